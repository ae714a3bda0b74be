"""Quick upper bounds on a pattern over the front hemisphere, between samples too.

Inside a cell of a grid, a field differs from the bilinear blend of its corners by at most
(h_x^2 |F_xx| + h_y^2 |F_yy|) / 8, and that blend is no larger than the largest corner. So with that error added to
each sample, no direction has more field than the highest of the samples within whose `reach_rad` it lies.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.ndimage import maximum_filter

from beamctl.array.directions import phasors
from beamctl.array.elements import AlikeElements
from beamctl.array.failures import all_weights
from beamctl.array.model import ArrayModel
from beamctl.errors import TooLargeError
from beamctl.synthesis.charts import by_angles
from beamctl.synthesis.samples import MAX_MATRIX_ENTRIES, MAX_SAMPLES, MIN_EXTENT_WL
from beamctl_solvers.arrays import Complexes, Reals

SAMPLES_PER_LOBE = 10
MATRIX_SAMPLES_PER_LOBE = 8
LINE_SAMPLES_PER_LOBE = 32
#: Of the sum of the amplitudes: far more than single precision loses.
ROUNDING = 1e-5
#: Second differences stand for the curvature of a pattern that has no formula, with this factor in hand.
CURVATURE_SAFETY = 2.0


class Ceiling(ABC):
    """For a line of elements the grid is the cut at zero elevation."""

    directions: Reals
    reach_rad: Reals
    #: What is added to each sample, about, as a share of a pencil's peak.
    allowance: float

    @abstractmethod
    def __call__(self, weights: Complexes) -> Reals:
        """The bound at each of `directions`."""


def ceiling_for(model: ArrayModel) -> Ceiling:
    return _Separable(model) if model.is_flat and isinstance(model.elements, AlikeElements) else _Tabulated(model)


class _Separable(Ceiling):
    """A flat array's factor, on a grid of direction cosines, is a product of small matrices."""

    def __init__(self, model: ArrayModel) -> None:
        self._model = model
        ticks, steps = _ticks(model, model.extent_wl[:2], SAMPLES_PER_LOBE)
        _refuse_past(ticks[0].size * ticks[1].size, MAX_SAMPLES)
        places_wl = (model.positions_wl - model.middle_wl)[:, :2]
        self._errors = np.sum((2 * np.pi * places_wl * steps) ** 2, axis=1) / 8 + ROUNDING
        self.allowance = float(self._errors.mean())

        (xs, columns), (ys, self._rows) = (np.unique(axis.round(9), return_inverse=True) for axis in places_wl.T)
        self._columns, self._shape = columns, (xs.size, ys.size)
        self._along_x = phasors(np.outer(ticks[0], xs)).astype(np.complex64)
        self._along_y = phasors(np.outer(ys, ticks[1])).astype(np.complex64)

        points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 2)
        radius, diagonal = np.hypot(*points.T), math.hypot(*steps)
        depth, deepest, shallowest = (_depth(radius + step) for step in (0, -diagonal, diagonal))
        self.directions = np.column_stack([points / np.maximum(radius, 1)[:, None], depth])
        self.reach_rad = 2 * np.arcsin(np.hypot(diagonal, np.maximum(deepest - depth, depth - shallowest)) / 2)
        # These patterns never rise away from boresight. Samples whose cells are all out of sight count for nothing.
        nearest = np.column_stack([np.sqrt(1 - deepest**2), np.zeros_like(deepest), deepest])
        self._pattern = (np.abs(model.elements.pattern(nearest)[:, 0]) * (radius <= 1 + diagonal)).astype(np.float32)

    def __call__(self, weights: Complexes) -> Reals:
        excitations = all_weights(self._model, weights * self._model.gains)
        if self._model.coupling is not None:
            excitations = self._model.coupling @ excitations
        grid = np.zeros(self._shape, np.complex64)
        np.add.at(grid, (self._columns, self._rows), excitations.astype(np.complex64))
        bound: Reals = np.abs(self._along_x @ grid @ self._along_y).ravel()
        bound += float(self._errors @ np.abs(excitations))
        bound *= self._pattern
        return bound


class _Tabulated(Ceiling):
    """Any array, from a kept matrix. The grid's coordinates are the angle from boresight, in right angles."""

    def __init__(self, model: ArrayModel) -> None:
        extent_wl = np.pi / 2 * np.hypot(model.extent_wl[:2], model.extent_wl[2])
        ticks, steps = _ticks(model, extent_wl, MATRIX_SAMPLES_PER_LOBE)
        _refuse_past(ticks[0].size * ticks[1].size * model.working.size, MAX_MATRIX_ENTRIES)
        points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
        radius, diagonal = np.hypot(points[..., :1], points[..., 1:]), math.hypot(*steps)
        directions = by_angles(points)
        used = radius[..., 0] <= 1 + diagonal

        rows = np.empty((*used.shape, model.working.size), np.complex64)
        for index, strip in enumerate(directions):
            rows[index] = model.responses(strip) * phasors(-strip @ model.middle_wl)[:, None]
        bends = np.zeros(used.shape)
        bends[1:-1] += np.abs(np.diff(rows, 2, axis=0)).sum(axis=-1)
        if used.shape[1] > 1:
            bends[:, 1:-1] += np.abs(np.diff(rows, 2, axis=1)).sum(axis=-1)
        peak = float(np.abs(rows).sum(axis=-1).max())
        self._errors = CURVATURE_SAFETY * maximum_filter(bends, size=3)[used] / 8 + ROUNDING * peak
        self._rows, self.directions = rows[used], directions[used]
        self.reach_rad = np.full(len(self.directions), np.pi / 2 * diagonal)
        self.allowance = float(np.median(self._errors)) / peak

    def __call__(self, weights: Complexes) -> Reals:
        return np.asarray(np.abs(self._rows @ weights.astype(np.complex64)) + self._errors * np.abs(weights).max())


def _ticks(model: ArrayModel, extent_wl: Reals, per_lobe: int) -> tuple[list[Reals], Reals]:
    halves = np.ceil((LINE_SAMPLES_PER_LOBE if model.is_line else per_lobe) * np.maximum(extent_wl, MIN_EXTENT_WL))
    _refuse_past(halves.max(), MAX_SAMPLES)
    ticks, steps = [np.linspace(-1, 1, 2 * int(half) + 1) for half in halves], 1 / halves
    if model.is_line:
        ticks[1], steps[1] = np.zeros(1), 0
    return ticks, steps


def _depth(radius: Reals) -> Reals:
    return np.asarray(np.sqrt(1 - radius.clip(0, 1) ** 2))


def _refuse_past(count: float, limit: int) -> None:
    if count > limit:
        raise TooLargeError(
            f"tracking: checking an envelope on this array needs {count:,.0f} samples at each update; "
            f"the limit is {limit:,}. Track without an envelope, or check the unit of the array's positions"
        )
