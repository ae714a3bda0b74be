"""The simulated array's tabulated patterns: local cubics through the files' own components, polarised afterwards."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from beamctl_drivers.contract import PatternTable

Reals = NDArray[np.float64]


class SimulatedTables:
    def __init__(self, table: PatternTable) -> None:
        self._table = table
        self._thetas = np.radians(table.theta_deg)
        # Three turns, so that the seam has neighbours on both sides.
        self._phis = np.concatenate([np.radians(table.phi_deg) + turn * 2 * np.pi for turn in (-1, 0, 1)])
        self._sources_wl = np.array(table.held_wl) + np.array(table.centre_wl)

    def fields(self, direction: Sequence[float]) -> NDArray[np.complex128]:
        """What each element radiates towards a unit vector, less the phase of its position."""
        x, y, z = direction
        theta, phi = math.atan2(math.hypot(x, y), z), math.atan2(y, x) % (2 * math.pi)
        if theta > self._thetas[-1] + 1e-9:
            return np.zeros(1, np.complex128)
        components = np.zeros(self._table.fields.shape[2:], np.complex128)
        for row, row_share in _cubic(self._thetas, theta):
            for column, column_share in _cubic(self._phis, phi):
                sine, around = math.sin(self._thetas[row]), self._phis[column]
                node = (sine * math.cos(around), sine * math.sin(around), math.cos(self._thetas[row]))
                delays = np.exp(-2j * np.pi * (self._sources_wl @ node))[:, None]
                components += (
                    row_share * column_share * delays * self._table.fields[row, column % len(self._table.phi_deg)]
                )
        return np.asarray(components @ _probe(self._table.polarisation, phi).conj())


def _cubic(nodes: Reals, at: float) -> list[tuple[int, float]]:
    """The four nearest nodes, each with its Lagrange weight."""
    first = min(max(int(np.searchsorted(nodes, at)) - 2, 0), len(nodes) - 4)
    near = range(first, first + 4)
    return [(i, math.prod((at - nodes[j]) / (nodes[i] - nodes[j]) for j in near if j != i)) for i in near]


def _probe(polarisation: str, phi: float) -> NDArray[np.complex128]:
    """A polarisation's unit vector, along theta and phi. A right-handed field turns from theta towards phi."""
    cos, sin, half = math.cos(phi), math.sin(phi), math.sqrt(0.5)
    vectors: dict[str, tuple[complex, complex]] = {
        "theta": (1, 0),
        "phi": (0, 1),
        "x": (cos, -sin),
        "y": (sin, cos),
        "rhcp": (half, -1j * half),
        "lhcp": (half, 1j * half),
    }
    return np.array(vectors[polarisation], np.complex128)
