"""Layouts whose elements sit on a regular grid in a plane, however it is thinned or staggered."""

import math
from dataclasses import dataclass

import numpy as np

from beamctl.array.directions import phasors
from beamctl_solvers.arrays import Complexes, Integers, Reals

TOLERANCE_WL = 1e-7
MAX_SITES_PER_ELEMENT = 4


@dataclass(frozen=True)
class Lattice:
    origin_wl: Reals
    pitch_wl: Reals
    #: Each element's (column, row).
    places: Integers

    @classmethod
    def find(cls, positions_wl: Reals) -> "Lattice | None":
        origin = positions_wl.min(axis=0)
        offsets = positions_wl - origin
        pitch = np.array([_pitch(offsets[:, 0]), _pitch(offsets[:, 1])])
        places = np.rint(offsets[:, :2] / pitch).astype(np.int64)
        fits = np.abs(offsets[:, :2] - places * pitch).max() < TOLERANCE_WL and offsets[:, 2].max() < TOLERANCE_WL
        if not fits or np.prod(places.max(axis=0) + 1.0) > MAX_SITES_PER_ELEMENT * len(places):
            return None
        return cls(origin, pitch, places)

    @property
    def shape(self) -> tuple[int, int]:
        columns, rows = self.places.max(axis=0) + 1
        return int(columns), int(rows)

    def laid_out(self, weights: Complexes) -> Complexes:
        grid = np.zeros(self.shape, np.complex128)
        grid[self.places[:, 0], self.places[:, 1]] = weights
        return grid

    def array_factor(self, directions: Reals, weights: Complexes) -> Complexes:
        """The sum over elements, exactly, as two short sums: far fewer exponentials than one for each element."""
        grid = self.laid_out(weights)
        turns = directions[:, :2] * self.pitch_wl
        if 1 in grid.shape:
            # A line folds into a square whose rows are `side` pitches apart.
            side = math.isqrt(grid.size - 1) + 1
            turns = np.outer(turns[:, int(grid.shape[0] == 1)], [side, 1])
            grid = np.append(grid, np.zeros(side**2 - grid.size, np.complex128)).reshape(side, side)
        first, second = (np.vander(phasors(turns[:, axis]), grid.shape[axis], increasing=True) for axis in (0, 1))
        return np.asarray(np.einsum("dn,dn->d", first @ grid, second) * phasors(directions @ self.origin_wl))


def _pitch(offsets: Reals) -> float:
    gaps = np.diff(np.sort(offsets))
    gaps = gaps[gaps > TOLERANCE_WL]
    return float(offsets.max() / np.rint(offsets.max() / gaps.min())) if gaps.size else 1.0
