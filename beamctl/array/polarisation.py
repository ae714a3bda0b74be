"""A far field's theta and phi components, as the wanted polarisation and the one orthogonal to it."""

import numpy as np

from beamctl.models.element_patterns import Polarisation
from beamctl_solvers.arrays import Complexes, Reals


def co_and_cross(theta: Complexes, phi: Complexes, phi_rad: Reals, wanted: Polarisation) -> tuple[Complexes, Complexes]:
    """x and y follow Ludwig's third definition, and the hands the IEEE's, with time as exp(+j w t)."""
    x, y = theta * np.cos(phi_rad) - phi * np.sin(phi_rad), theta * np.sin(phi_rad) + phi * np.cos(phi_rad)
    if wanted in ("x", "y"):
        first, second = x, y
    elif wanted in ("rhcp", "lhcp"):
        first, second = (x + 1j * y) / np.sqrt(2), (x - 1j * y) / np.sqrt(2)
    else:
        # These unit vectors reverse across boresight. A phase common to all elements keeps a cut through it smooth.
        first, second = theta * np.exp(1j * phi_rad), phi * np.exp(1j * phi_rad)
    return (first, second) if wanted in ("x", "rhcp", "theta") else (second, first)


def forward_shares(fields: Complexes, theta_deg: Reals, phi_deg: Reals, wanted: Polarisation) -> Reals:
    """Roughly, the share of each element's power in front of the array that has the wanted polarisation."""
    parts = co_and_cross(fields[..., 0], fields[..., 1], np.radians(phi_deg)[:, None], wanted)
    area = np.sin(np.radians(theta_deg)) * np.gradient(theta_deg) * (theta_deg <= 90)
    co, cross = (np.einsum("t,tpn->n", area, np.abs(part) ** 2) for part in parts)
    return np.asarray(co / np.maximum(co + cross, 1e-300))
