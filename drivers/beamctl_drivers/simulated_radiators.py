"""The simulated array's element patterns. A direction is turned into each element's own frame, and read there."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from beamctl_drivers.contract import Radiator

KINDS = ("isotropic", "cosine", "dipole")

Reals = NDArray[np.float64]


class SimulatedRadiators:
    def __init__(self, radiators: Sequence[Radiator]) -> None:
        if unknown := {each.kind for each in radiators}.difference(KINDS):
            raise ValueError(f"element: the simulator knows {', '.join(KINDS)}, not {min(unknown)!r}")
        self._kinds = np.array([KINDS.index(each.kind) for each in radiators])
        self._exponents, self._lengths_wl, self._efficiencies = np.array(
            [(each.exponent, each.length_wl, each.efficiency) for each in radiators]
        ).T
        self._angles_rad = np.radians([(each.az_deg, each.el_deg, each.roll_deg) for each in radiators]).T

    def fields(self, direction: Sequence[float]) -> Reals:
        """What each element radiates towards a unit vector, for unit excitation."""
        x, y, z = (np.array(part) for part in direction)
        az, el, roll = self._angles_rad
        z, x = _turned_back(z, x, az)
        z, y = _turned_back(z, y, el)
        x, y = _turned_back(x, y, roll)
        cosine = np.sqrt(np.clip(z, 0, 1) ** self._exponents)
        # The far field of a standing wave of current on a wire along x, as a product that is finite on the axis.
        length = self._lengths_wl
        dipole = (
            (np.pi * length) ** 2 / 2 * np.hypot(y, z) * np.sinc(length * (1 + x) / 2) * np.sinc(length * (1 - x) / 2)
        )
        return np.asarray(np.sqrt(self._efficiencies) * np.choose(self._kinds, [np.ones_like(z), cosine, dipole]))


def _turned_back(first: Reals, second: Reals, angle_rad: Reals) -> tuple[Reals, Reals]:
    """Two coordinates, in a frame whose first axis has turned by an angle towards its second."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return first * cos + second * sin, second * cos - first * sin
