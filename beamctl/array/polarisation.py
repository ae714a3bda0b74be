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
