"""What a pattern does, whatever its mask asks: where it peaks, how wide it is there, and its highest sidelobe.

The search covers the front hemisphere of a flat array, whose back is a mirror image or nothing, and the whole sphere
of any other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label, maximum_filter

from beamctl.array.directions import angles_deg, unit_vectors
from beamctl.array.model import ArrayModel
from beamctl.mask.charts import STENCIL, interpolate_peaks, newton_step
from beamctl.mask.samples import MAX_SAMPLES, MIN_EXTENT_WL
from beamctl.models.region import separation_deg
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
#: Lobes this nearly equal are equals, and the one that was asked for is the peak.
TIE = 10 ** (-0.005 / 20)
#: The mainlobe is all that joins it above half power, or above its own lowest point if that is no lower than this.
DEEPEST_JOIN = 10 ** (-10 / 20)
#: The ports cannot tell a grating lobe from the mainlobe: their responses to the two are at least this alike.
GRATING_LIKENESS = math.sqrt(0.5)
MAX_WIDTH_STEPS = 1 << 13


class Lobe(NamedTuple):
    az_deg: float
    el_deg: float
    #: From the peak.
    level_db: float


class Readouts(NamedTuple):
    peak: Lobe
    #: Between the half-power points on the cuts through the peak, along azimuth and along elevation.
    beamwidths_deg: tuple[float | None, float | None]
    highest_sidelobe: Lobe | None
    grating_lobe: Lobe | None
    squint_deg: float | None = None

    def worst_of(self, others: list["Readouts"]) -> "Readouts":
        """With the highest lobes that any of them has."""

        def highest(lobes: list[Lobe | None]) -> Lobe | None:
            return max(filter(None, lobes), key=lambda lobe: lobe.level_db, default=None)

        return self._replace(
            highest_sidelobe=highest([each.highest_sidelobe for each in (self, *others)]),
            grating_lobe=highest([each.grating_lobe for each in (self, *others)]),
        )

    def metrics(self) -> dict[str, float | None]:
        return {
            "squint_deg": self.squint_deg,
            "peak_az": self.peak.az_deg,
            "peak_el": self.peak.el_deg,
            "beamwidth_az_deg": self.beamwidths_deg[0],
            "beamwidth_el_deg": self.beamwidths_deg[1],
            "sidelobe_level_db": self.highest_sidelobe.level_db if self.highest_sidelobe else None,
        }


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


def peak_deg(model: ArrayModel, weights: Complexes) -> tuple[float, float]:
    """Of equal peaks, the nearest to boresight. Boresight too for an array that is too large to search."""
    found = read_out(model, weights, unit_vectors(0, 0))
    return (found.peak.az_deg, found.peak.el_deg) if found else (0.0, 0.0)


def squint_deg(found: list[Readouts], ratios: list[float], centre_deg: tuple[float, float] | None) -> float:
    """The furthest that the first peak moves. A wide beam's hops from ripple to ripple, so its centre is followed."""
    if centre_deg is None:
        return max(separation_deg(found[0].peak[:2], other.peak[:2]) for other in found[1:])
    sine = math.sin(math.radians(separation_deg(centre_deg, (0, 0))))
    return max(abs(math.degrees(math.asin(min(sine / ratio, 1)) - math.asin(sine))) for ratio in ratios)


def read_out(model: ArrayModel, weights: Complexes, main: Reals) -> Readouts | None:
    """`main` has directions from all parts of the mainlobe that was asked for. None if the array is too large."""
    grid = _sampled(model, weights)
    if grid is None:
        return None
    height = np.nan_to_num(interpolate_peaks(grid.amplitude), nan=-1.0)
    tops = (height == maximum_filter(height, size=3, mode="nearest")) & (height > 1e-9 * height.max())
    asked = np.abs(model.field(main, weights))
    threshold = np.clip(0.9 * asked.min(), DEEPEST_JOIN * height.max(), math.sqrt(0.5) * height.max())
    islands = _islands(height >= threshold, wraps=not model.is_flat)
    asked_islands = np.setdiff1d(islands[grid.cells_of(main)], [0])
    # A shaped mainlobe has low parts, which its samples cross more coarsely than the grid does.
    crossed = np.zeros(height.shape, np.bool_)
    crossed[grid.cells_of(main)] = True
    in_main = np.isin(islands, asked_islands) | maximum_filter(crossed, size=3 if crossed.sum() > 2 else 1)

    cells = np.concatenate([_highest(height, tops & in_main), _highest(height, tops & ~in_main)])
    points = np.column_stack([each[index] for each, index in zip(grid.ticks, cells.T, strict=True)])
    directions, amplitude, is_top = _climb(model, weights, grid, points)
    # A pattern with no peak, or a ridge for one, then peaks where it was asked to.
    directions, amplitude = np.vstack([directions, main[asked.argmax()]]), np.append(amplitude, asked.max())
    places = grid.cells_of(directions)
    is_asked = in_main[places]
    best = int(np.where(is_asked, amplitude / TIE, amplitude).argmax())
    best = len(amplitude) - 1 if amplitude[-1] >= (1 - 1e-12) * amplitude[best] else best
    is_side = ~is_asked if is_asked[best] else islands[places] != islands[places][best]
    is_side &= np.append(is_top, False)

    def highest(which: Flags) -> Lobe | None:
        index = int(np.where(which, amplitude, -1).argmax())
        level_db = 20 * math.log10(max(amplitude[index], 1e-150) / max(amplitude[best], 1e-150))
        return Lobe(*angles_deg(directions[index]), min(level_db, 0.0)) if which[index] else None

    peak = Lobe(*angles_deg(directions[best]), 0.0)
    wanted = main[:: math.ceil(len(main) / 32)] if is_asked[best] else directions[best : best + 1]
    is_grating = is_side & (_likeness(model, directions, wanted) >= GRATING_LIKENESS)
    is_grating &= model.ports.size > 1
    return Readouts(peak, _beamwidths_deg(model, weights, peak, amplitude[best]), highest(is_side), highest(is_grating))


def _sampled(model: ArrayModel, weights: Complexes) -> _Grid | None:
    if not model.is_flat:
        half = math.ceil(np.pi / 2 * SAMPLES_PER_LOBE * max(math.hypot(*model.extent_wl), MIN_EXTENT_WL))
        if 8 * half**2 * len(model.positions_wl) > MAX_TERMS:
            return None
        ticks = np.linspace(-180, 180, 4 * half + 1), np.linspace(-90, 90, 2 * half + 1)
        directions = unit_vectors(ticks[0][:, None], ticks[1])
        amplitude: Reals = np.abs(model.field(directions.reshape(-1, 3), weights)).reshape(directions.shape[:2])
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
        amplitude = np.abs(model.field(_in_front(points).reshape(-1, 3), weights)).reshape(points.shape[:2])
    else:
        amplitude = model.amplitude_on_grid(u, v, weights)[0].T
        # The cells just past the horizon stand for it, or its staircase would have peaks of its own.
        rim = np.nonzero(np.isnan(amplitude) & maximum_filter(~np.isnan(amplitude), size=3))
        amplitude[rim] = np.abs(model.field(_in_front(np.column_stack([u[rim[0]], v[rim[1]]])), weights))
    return _Grid((u, v), amplitude, _in_front, lambda directions: directions[:, :2] * ~is_fan)


def _in_front(cosines: Reals) -> Reals:
    """What lies past the horizon is put on it."""
    square = np.sum(cosines**2, axis=-1, keepdims=True)
    depth = np.sqrt(np.maximum(1 - square, 0))
    return np.asarray(np.concatenate([cosines / np.sqrt(np.maximum(square, 1)), depth], axis=-1))


def _az_el_deg(directions: Reals) -> Reals:
    x, y, z = directions.T
    return np.asarray(np.degrees(np.column_stack([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])))


def _islands(is_high: Flags, *, wraps: bool) -> Integers:
    """A number for each connected stretch, and 0 elsewhere. If it `wraps`, the first row is also the last."""
    islands = np.asarray(label(is_high, np.ones((3, 3)))[0], np.int64)
    while wraps and (apart := np.flatnonzero((islands[0] != islands[-1]) & is_high[0] & is_high[-1])).size:
        islands[islands == islands[-1, apart[0]]] = islands[0, apart[0]]
    return islands


def _highest(height: Reals, among: Flags) -> Integers:
    return np.argwhere(among)[np.argsort(-height[among], kind="stable")[:CLIMBED]]


def _climb(model: ArrayModel, weights: Complexes, grid: _Grid, points: Reals) -> tuple[Reals, Reals, Flags]:
    """The top of the lobe about each point, the amplitude there, and whether it is a top."""

    def amplitude_at(trials: Reals) -> Reals:
        return np.abs(model.field(grid.directions_at(trials).reshape(-1, 3), weights)).reshape(trials.shape[:2])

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
    return grid.directions_at(points), amplitude, ~np.isin(np.arange(len(points)), rising)


def _likeness(model: ArrayModel, directions: Reals, others: Reals) -> Reals:
    """Of the ports' responses towards each direction, to those towards the most alike of the others."""
    rows = model.responses(np.vstack([directions, others]))
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-150)
    return np.asarray(np.abs(rows[: len(directions)] @ rows[len(directions) :].conj().T).max(axis=1))


def _beamwidths_deg(
    model: ArrayModel, weights: Complexes, peak: Lobe, amplitude: float
) -> tuple[float | None, float | None]:
    """Walks out from the peak on all four sides at once, then looks closely at each step that crossed half power."""
    centre, ways = np.array([peak.az_deg, peak.el_deg]), np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    x_wl, y_wl, z_wl = model.extent_wl
    across_wl = np.repeat([x_wl + z_wl, abs(x_wl * math.sin(math.radians(peak.az_deg))) + y_wl + z_wl], 2)
    step_deg = np.degrees(1 / (SAMPLES_PER_LOBE * np.maximum(across_wl, MIN_EXTENT_WL)))
    reach_deg, each = np.array([180, 180, 90 - peak.el_deg, 90 + peak.el_deg]), np.arange(4)

    def first_fall(offsets_deg: Reals) -> tuple[Reals, Reals, Flags]:
        """The offsets on both sides of the first fall, the room over half power at each, and whether there is one."""
        az, el = np.moveaxis(centre + offsets_deg[..., None] * ways[:, None], -1, 0)
        room = np.abs(model.field(unit_vectors(az, el).reshape(-1, 3), weights)).reshape(4, -1) - amplitude / 2**0.5
        pair = np.maximum((room < 0).argmax(axis=1), 1)[:, None] + [-1, 0]
        return offsets_deg[each[:, None], pair], room[each[:, None], pair], room.min(axis=1) < 0

    for count in 32, min(math.ceil((reach_deg / step_deg).max()) + 1, MAX_WIDTH_STEPS):
        ends, _, falls = first_fall(np.minimum(np.outer(step_deg, np.arange(max(count, 2))), reach_deg[:, None]))
        if (falls | (count * step_deg > reach_deg + step_deg)).all():
            break
    ends, room, _ = first_fall(np.linspace(ends[:, 0], ends[:, 1], 25, axis=1))
    half_deg = ends[:, 0] + np.diff(ends)[:, 0] * room[:, 0] / np.maximum(room[:, 0] - room[:, 1], 1e-300)
    az_deg, el_deg = (float(half_deg[side].sum()) if falls[side].all() else None for side in (slice(2), slice(2, 4)))
    return az_deg, el_deg
