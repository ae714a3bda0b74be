"""Quick upper bounds on a pattern over the front hemisphere, between samples too.

Inside a cell of a grid, a field differs from the bilinear blend of its corners by at most
(h_x^2 |F_xx| + h_y^2 |F_yy|) / 8, and that blend is no larger than the largest corner. So with that error added to
each sample, no direction has more field than the highest of the samples within whose `reach_rad` it lies.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import TooLargeError
from beamctl.mask.charts import by_angles, highest_around
from beamctl.mask.samples import MAX_MATRIX_ENTRIES, MAX_SAMPLES, MIN_EXTENT_WL
from beamctl.models.envelope import Rows
from beamctl_solvers.arrays import Complexes, Reals

SAMPLES_PER_LOBE = 10
MATRIX_SAMPLES_PER_LOBE = 8
LINE_SAMPLES_PER_LOBE = 32
#: Of the sum of the amplitudes: far more than single precision loses.
ROUNDING = 1e-5
#: Second differences stand for the curvature of a pattern that has no formula, with this factor in hand.
CURVATURE_SAFETY = 2.0
BIN_DEG = 0.02
BINS = round(180 / BIN_DEG) + 1
#: Samples' reaches are rounded up to powers of this, so that few tables serve them all.
REACH_RATIO = 1.1
#: A design is never asked for less than this share of the envelope's amplitude.
DEEPEST_SHARE = 0.3


class PatternBound(ABC):
    """For a line of elements the grid is the cut at zero elevation."""

    directions: Reals
    reach_rad: Reals
    #: What is added to each sample, about, as a share of a pencil's peak.
    allowance: float

    @abstractmethod
    def __call__(self, weights: Complexes) -> Reals:
        """The bound at each of `directions`."""


def pattern_bound(model: ArrayModel) -> PatternBound:
    return _Separable(model) if model.is_separable else _Tabulated(model)


class _Separable(PatternBound):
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
        excitations = self._model.ports.to_elements(weights)
        grid = np.zeros(self._shape, np.complex64)
        np.add.at(grid, (self._columns, self._rows), excitations.astype(np.complex64))
        bound: Reals = np.abs(self._along_x @ grid @ self._along_y).ravel()
        bound += float(self._errors @ np.abs(excitations))
        bound *= self._pattern
        return bound


class _Tabulated(PatternBound):
    """Any array, from a kept matrix. The grid's coordinates are the angle from boresight, in right angles."""

    def __init__(self, model: ArrayModel) -> None:
        extent_wl = np.pi / 2 * np.hypot(model.extent_wl[:2], model.extent_wl[2])
        ticks, steps = _ticks(model, extent_wl, MATRIX_SAMPLES_PER_LOBE)
        _refuse_past(ticks[0].size * ticks[1].size * model.ports.size, MAX_MATRIX_ENTRIES)
        points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
        radius, diagonal = np.hypot(points[..., :1], points[..., 1:]), math.hypot(*steps)
        directions = by_angles(points)
        used = radius[..., 0] <= 1 + diagonal

        rows = np.empty((*used.shape, model.ports.size), np.complex64)
        for index, strip in enumerate(directions):
            rows[index] = model.responses(strip) * phasors(-strip @ model.middle_wl)[:, None]
        bends = np.zeros(used.shape)
        bends[1:-1] += np.abs(np.diff(rows, 2, axis=0)).sum(axis=-1)
        if used.shape[1] > 1:
            bends[:, 1:-1] += np.abs(np.diff(rows, 2, axis=1)).sum(axis=-1)
        peak = float(np.abs(rows).sum(axis=-1).max())
        self._errors = CURVATURE_SAFETY * highest_around(bends)[used] / 8 + ROUNDING * peak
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


class EnvelopeGuard:
    """Whether weights keep to an envelope about a direction: quick enough for every tick, and never hopeful."""

    def __init__(self, array: PhasedArray, envelope: Rows) -> None:
        self._array, self._model = array, array.model
        self._bound = pattern_bound(array.model)
        self._angles_deg, self._levels_db = np.array(envelope).T
        self._lowest = float(10 ** (self._levels_db.min() / 20))

        # The lowest limit in each bin of off-axis angle, and then within each reach of each bin.
        edges_db = np.interp(np.arange(BINS + 1) * BIN_DEG, self._angles_deg, self._levels_db, left=np.inf)
        bins_db = np.minimum(edges_db[:-1], edges_db[1:])
        np.minimum.at(bins_db, (self._angles_deg / BIN_DEG).astype(int), self._levels_db)
        powers = np.ceil(np.log(np.degrees(self._bound.reach_rad) / BIN_DEG) / math.log(REACH_RATIO))
        reaches, table_of = np.unique(np.ceil(REACH_RATIO**powers).astype(int) + 1, return_inverse=True)
        limits = 10 ** (bins_db / 20)
        from scipy.ndimage import minimum_filter1d  # Slow to load, and only an envelope needs it.

        self._limits = np.concatenate([minimum_filter1d(limits, 2 * reach + 1, mode="nearest") for reach in reaches])
        self._table_starts = table_of * BINS

    def pattern(self, phase: list[int], attenuator: list[int]) -> tuple[Complexes, Reals]:
        """What `passes` needs to know of a set of codes, whatever the direction."""
        weights = self._array.weights_of(phase, attenuator)[self._array.ports.working]
        return weights, self._bound(weights)

    def passes(self, pattern: tuple[Complexes, Reals], direction: tuple[float, float, float]) -> bool:
        weights, bound = pattern
        axis = np.array(direction)
        centre = float(abs(self._model.responses(axis[None])[0] @ weights))
        high = np.flatnonzero(bound > centre * self._lowest)
        off_axis_rad = np.arccos((self._bound.directions.take(high, axis=0) @ axis).clip(-1, 1))
        index = self._table_starts[high] + (off_axis_rad * (180 / math.pi / BIN_DEG)).astype(np.int64)
        return centre > 0 and bool((bound[high] <= centre * self._limits[index]).all())

    def tightened(self, direction: tuple[float, float, float], noise: float, scale: float) -> Rows:
        """The envelope to design for, so that steered codes pass. `noise` is an amplitude, relative to the centre."""
        near = self._bound.directions @ direction >= math.cos(math.radians(self._angles_deg[0]))
        reach_deg = math.degrees(np.median(self._bound.reach_rad[near])) if near.any() else 0.0
        shift_deg = min(REACH_RATIO * reach_deg * math.sqrt(scale), self._angles_deg[0] / 3)
        # Where the envelope falls, it is met early; where it rises, late.
        angles_deg = self._angles_deg - shift_deg
        late_db = np.interp(angles_deg - shift_deg, self._angles_deg, self._levels_db)
        limits = 10 ** (np.minimum(self._levels_db, late_db) / 20)
        limits = np.maximum(limits * 0.92**scale - scale * (noise + self._bound.allowance), DEEPEST_SHARE * limits)
        return tuple(zip(angles_deg.tolist(), np.maximum(20 * np.log10(limits), -150).tolist(), strict=True))
