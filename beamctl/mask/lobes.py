"""A pattern's highest lobes, from a grid over all its directions. The daemon, which has no compiler, uses this too.

The search covers the front hemisphere of a flat array, whose back is a mirror image or nothing, and the whole sphere
of any other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import angles_deg, unit_vectors, vectors
from beamctl.array.model import ArrayModel, Field
from beamctl.mask.charts import STENCIL, highest_around, interpolate_peaks, newton_step
from beamctl.mask.samples import MAX_SAMPLES, MIN_EXTENT_WL
from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals

SAMPLES_PER_LOBE = 5
LINE_SAMPLES_PER_LOBE = 12
#: A lobe between a steep skirt and the horizon is narrow on any array. Where samples are cheap, they find it.
MIN_SEPARABLE_SIDE = 129
#: Directions times elements. Past this, as on a sparse array thousands of wavelengths across, there is no search.
MAX_TERMS = 1 << 27
#: So many of the highest sampled lobes are climbed, in the mainlobe and again outside it.
CLIMBED = 24
#: The spacing of each stencil, in grid steps.
CLIMB_STEPS = (1 / 2, 1 / 4, 1 / 16)
#: A point that still rises by this share is on a slope. It climbs on a little, and if that ends nowhere, is no lobe.
RISING, EXTRA_CLIMBS = 2e-4, 5
#: Lobes this nearly equal are equals, and the nearest to what was asked for is the peak.
TIE = 10 ** (-0.005 / 20)
#: The mainlobe is all that joins it above half power, or above its own lowest point if that is no lower than this.
DEEPEST_JOIN = 10 ** (-10 / 20)
#: The ports cannot tell a grating lobe from the mainlobe: their responses to the two are at least this alike.
GRATING_LIKENESS = math.sqrt(0.5)


class Lobes(NamedTuple):
    """The last is the highest of the directions that were asked for. A flat pattern, or a ridge, peaks there."""

    directions: Reals
    amplitude: Reals
    #: Whether each is a true top, and whether it is in the mainlobe that was asked for.
    is_top: Flags
    is_asked: Flags
    #: Lobes that join above `joining_level` share a number.
    islands: Integers

    @property
    def peak(self) -> int:
        best = int(np.where(self.is_asked, self.amplitude / TIE, self.amplitude).argmax())
        if not self.is_asked[best]:
            nearness = self.directions @ self.directions[-1]
            return int(np.where(self.amplitude >= TIE * self.amplitude[best], nearness, -np.inf).argmax())
        return len(self.amplitude) - 1 if self.amplitude[-1] >= (1 - 1e-12) * self.amplitude[best] else best


def joining_level(lowest_asked: float, highest: float) -> float:
    return min(max(0.9 * lowest_asked, DEEPEST_JOIN * highest), math.sqrt(0.5) * highest)


class _Grid(NamedTuple):
    ticks: tuple[Reals, Reals]
    #: By [first, second] coordinate. NaN where there is no direction.
    amplitude: Reals
    directions_at: Callable[[Reals], Reals]
    coordinates_of: Callable[[Reals], Reals]

    @property
    def step(self) -> Reals:
        return np.array([each[1] - each[0] if each.size > 1 else 0.0 for each in self.ticks])

    def cells_of(self, directions: Reals) -> tuple[Integers, ...]:
        places = (self.coordinates_of(directions) - [each[0] for each in self.ticks]) / np.maximum(self.step, 1e-300)
        return tuple(np.rint(places).clip(0, np.array(self.amplitude.shape) - 1).astype(np.int64).T)


def peak_deg(model: ArrayModel, weights: Complexes) -> tuple[float, float] | None:
    """Of equal peaks, the nearest to boresight. None for an array that is too large to search."""
    found = highest_lobes(model, weights, unit_vectors(0, 0))
    return found and angles_deg(found.directions[found.peak])


def highest_lobes(model: ArrayModel, weights: Complexes, main: Reals) -> Lobes | None:
    """`main` has directions from all parts of the mainlobe that was asked for. None if the array is too large."""
    field = model.field_of(weights)
    grid = _sampled(model, weights, field)
    if grid is None:
        return None
    height = np.fmax(interpolate_peaks(grid.amplitude), -1.0)
    highest, asked, asked_cells = height.max(), np.abs(field(main)), grid.cells_of(main)
    tops = (height == highest_around(height)) & (height > 1e-9 * highest)
    islands = _islands(height >= joining_level(asked.min(), highest), wraps=not model.is_flat)
    is_asked_island = np.bincount(islands[asked_cells], minlength=islands.max() + 1) > 0
    is_asked_island[0] = False
    # A shaped mainlobe has low parts, which its samples cross more coarsely than the grid does.
    crossed = np.zeros(height.shape, np.bool_)
    crossed[asked_cells] = True
    in_main = is_asked_island[islands] | (highest_around(crossed) if np.count_nonzero(crossed) > 2 else crossed)

    cells = np.concatenate([_highest(height, tops & in_main), _highest(height, tops & ~in_main)])
    points = np.column_stack([each[index] for each, index in zip(grid.ticks, cells.T, strict=True)])
    directions, amplitude, is_top = _climb(field, grid, points)
    directions = np.vstack([directions, main[asked.argmax()]])
    places = grid.cells_of(directions)
    return Lobes(
        directions, np.append(amplitude, asked.max()), np.append(is_top, False), in_main[places], islands[places]
    )


def _sampled(model: ArrayModel, weights: Complexes, field: Field) -> _Grid | None:
    if not model.is_flat:
        half = math.ceil(np.pi / 2 * SAMPLES_PER_LOBE * max(model.size_wl, MIN_EXTENT_WL))
        if 8 * half**2 * len(model.positions_wl) > MAX_TERMS:
            return None
        ticks = np.linspace(-180, 180, 4 * half + 1), np.linspace(-90, 90, 2 * half + 1)
        directions = unit_vectors(ticks[0][:, None], ticks[1])
        amplitude: Reals = np.abs(field(directions.reshape(-1, 3))).reshape(directions.shape[:2])
        return _Grid(ticks, amplitude, lambda points: unit_vectors(points[..., 0], points[..., 1]), _az_el_deg)

    # Like elements in a line make fans, and each fan is highest in the line's own plane.
    is_fan = model.is_separable & (model.extent_wl[:2] < 1e-7)
    per_lobe = LINE_SAMPLES_PER_LOBE if is_fan.any() else SAMPLES_PER_LOBE
    sizes = np.where(is_fan, 1, 2 * np.ceil(per_lobe * np.maximum(model.extent_wl[:2], MIN_EXTENT_WL)) + 1)
    if model.is_separable and not is_fan.any():
        sizes = np.maximum(sizes, MIN_SEPARABLE_SIDE)
    terms = sizes.prod() * (1 if model.lattice else len(model.positions_wl) / (16 if model.is_separable else 1))
    if sizes.prod() > MAX_SAMPLES or terms > MAX_TERMS:
        return None
    u, v = (np.linspace(-1, 1, int(size)) if size > 1 else np.zeros(1) for size in sizes)
    if is_fan.any():
        points = np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1)
        amplitude = np.abs(field(_in_front(points).reshape(-1, 3))).reshape(points.shape[:2])
    else:
        amplitude = model.amplitude_on_grid(u, v, weights)[0].T
        # The cells just past the horizon stand for it, or its staircase would have peaks of its own.
        rim = np.nonzero(np.isnan(amplitude) & highest_around(~np.isnan(amplitude)))
        amplitude[rim] = np.abs(field(_in_front(np.column_stack([u[rim[0]], v[rim[1]]]))))
    return _Grid((u, v), amplitude, _in_front, lambda directions: directions[:, :2] * ~is_fan)


def _in_front(cosines: Reals) -> Reals:
    """What lies past the horizon is put on it."""
    u, v = cosines[..., 0], cosines[..., 1]
    square = u * u + v * v
    length = np.sqrt(np.maximum(square, 1))
    return vectors(u / length, v / length, np.sqrt(np.maximum(1 - square, 0)))


def _az_el_deg(directions: Reals) -> Reals:
    x, y, z = directions.T
    return np.asarray(np.degrees(np.column_stack([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])))


def _islands(is_high: Flags, *, wraps: bool) -> Integers:
    """A number for each connected stretch, and 0 elsewhere. If it `wraps`, the first row is also the last."""
    from scipy.ndimage import label  # SciPy is slow to load, and a line of like elements needs none of it.

    islands = np.asarray(label(is_high, np.ones((3, 3)))[0], np.int64)
    while wraps and (apart := np.flatnonzero((islands[0] != islands[-1]) & is_high[0] & is_high[-1])).size:
        islands[islands == islands[-1, apart[0]]] = islands[0, apart[0]]
    return islands


def _highest(height: Reals, among: Flags) -> Integers:
    cells = np.nonzero(among)
    return np.transpose(cells)[np.argsort(-height[cells], kind="stable")[:CLIMBED]]


def _climb(field: Field, grid: _Grid, points: Reals) -> tuple[Reals, Reals, Flags]:
    """The top of the lobe about each point, the amplitude there, and whether it is a top."""

    def amplitude_at(trials: Reals) -> Reals:
        return np.abs(field(grid.directions_at(trials).reshape(-1, 3))).reshape(trials.shape[:2])

    step, amplitude, rising = grid.step, np.zeros(len(points)), np.arange(len(points))
    for number, fraction in enumerate((*CLIMB_STEPS, *CLIMB_STEPS[-1:] * EXTRA_CLIMBS), 1):
        around = points[rising, None] + STENCIL * (fraction * step)
        heights = amplitude_at(around)
        ahead = around[:, :1] + newton_step(heights, 2 / fraction)[:, None] * (fraction * step)
        trials, heights = np.hstack([around, ahead]), np.hstack([heights, amplitude_at(ahead)])
        best = np.arange(rising.size), heights.argmax(axis=1)
        points[rising], amplitude[rising] = trials[best], heights[best]
        if number >= len(CLIMB_STEPS) and not (rising := rising[heights[best] > (1 + RISING) * heights[:, 0]]).size:
            break
    return grid.directions_at(points), amplitude, np.bincount(rising, minlength=len(points)) == 0
