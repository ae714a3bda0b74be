"""The true extremes of a pattern inside a mask's cones and outside them. Their edges are `lines`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamctl.array.model import ArrayModel, Field
from beamctl.mask import charts
from beamctl.mask.charts import STENCIL, highest_around, interpolate_peaks, newton_step
from beamctl.mask.geometry import Area, Cap
from beamctl.mask.mask import Mask
from beamctl.mask.samples import Probe, Samples, refuse_past
from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals

#: A sampled peak this far under its bound cannot reach it: the grid misses a peak by under 1 dB.
IGNORED_BELOW_DB = 3.0
#: In grid steps: the spacing of each stencil, and how far the step after it may go.
CLIMB_STEPS = (1 / 3, 1 / 5, 1 / 12)
REACH = 1.5
#: The whole of that step is tried, and half.
NEWTON_SHARES = np.array([[1.0], [0.5]])
#: Of all areas together, which count again where they overlap.
MAX_MEMBERS = 4_000_000


class Areas:
    """One grid over each hemisphere that has an area, and finer ones where peaks could hide between its samples."""

    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._areas = mask.areas
        whole = charts.hemisphere(model)
        behind: dict[int, Area] = {n: it for n, it in self._areas.items() if isinstance(it, Cap) and it.whole_sphere}
        sides = [(self._areas, whole), (behind, whole.mirrored())] if behind else [(self._areas, whole)]
        #: About how many samples `thinned(1)` has.
        self.size = sum(_share(areas, chart) for areas, chart in sides) * whole.ticks[0].size * whole.ticks[1].size
        refuse_past(self.size, MAX_MEMBERS, "directions")
        self._hemispheres = [_Survey(model, mask, areas, chart) for areas, chart in sides]
        self._surveys = list(self._hemispheres)
        if model.is_flat:
            rim = charts.rim(whole.step.min())
            self._surveys += [
                _Survey(model, mask, areas, rim if it.side > 0 else rim.mirrored()) for areas, it in sides
            ]
        for number, cap in self._areas.items():
            if not isinstance(cap, Cap) or mask.is_main[number]:
                continue
            if (radius_rad := math.acos(cap.min_cosine)) < charts.MIN_CONE_STEPS * whole.step.max():
                self._surveys.append(_Survey(model, mask, {number: cap}, charts.cone(cap.axis, radius_rad)))

    def thinned(self, stride: int) -> Samples:
        """Every `stride`-th sample of each hemisphere, each way."""
        return self.members(np.vstack([survey.thinned(stride) for survey in self._hemispheres]))[0]

    def members(self, directions: Reals) -> tuple[Samples, Integers]:
        """Those of the directions that lie in each area, and where in the list they were."""
        found = [np.flatnonzero(area.holds(directions)) for area in self._areas.values()]
        index = np.concatenate(found)
        parts = np.repeat(list(self._areas), [len(part) for part in found])
        return Samples(directions[index], parts), index

    def extremes(self, weights: Complexes, field: Field, main_power: float) -> tuple[Samples, Reals]:
        """Local extremes and the power there, but for peaks well under their bound relative to `main_power`."""
        highest = dict.fromkeys(self._areas, 0.0)
        found = [each for survey in self._surveys for each in survey.extremes(weights, field, main_power, highest)]
        samples = Samples.joined(Samples.none(), *(each for each, _ in found))
        return samples, np.concatenate([np.zeros(0), *(power for _, power in found)])


def _share(areas: dict[int, Area], chart: charts.Chart) -> float:
    """About how much of a hemisphere's chart the areas take, added up."""
    coarse = chart.directions_at(np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 33)]), axis=-1))
    return sum(float(np.mean(area.holds(coarse) & (chart.side * coarse[..., 2] >= 0))) for area in areas.values())


class _Patch(NamedTuple):
    """An area on a chart, cropped to the cells that bear on it."""

    cells: tuple[slice, slice]
    inside: Flags
    #: Inside, and off the chart's border, which is another chart's inside or the horizon.
    may_peak: Flags
    slope: Reals | float


class _Survey:
    """Some of the areas, on one chart."""

    def __init__(self, model: ArrayModel, mask: Mask, areas: dict[int, Area], chart: charts.Chart) -> None:
        self._model, self._mask, self._areas, self._chart = model, mask, areas, chart
        self._points, self._step = chart.points, chart.step
        self.directions = chart.directions_at(self._points)
        self._on_chart = chart.side * self.directions[..., 2] >= 0
        inside = {number: area.holds(self.directions) & self._on_chart for number, area in areas.items()}
        self._used = highest_around(np.logical_or.reduce(list(inside.values()))) & self._on_chart
        self._patches = {number: self._patch(number, where) for number, where in inside.items() if where.any()}
        self._amplitude = self._on_grid() if chart.is_of_cosines and model.is_separable else self._probed()

    def thinned(self, stride: int) -> Reals:
        return np.asarray(self.directions[::stride, ::stride][self._on_chart[::stride, ::stride]])

    def extremes(
        self, weights: Complexes, field: Field, main_power: float, highest: dict[int, float]
    ) -> list[tuple[Samples, Reals]]:
        """`highest` has each area's highest sample on the charts so far, and takes in this one's."""
        amplitude, found = self._amplitude(weights, field), []
        for number, (cells, inside, may_peak, slope) in self._patches.items():
            main, relative = self._mask.is_main[number], amplitude[cells] / slope
            highest[number] = max(highest[number], own := np.where(inside, relative, 0).max())
            # The highest peak counts however far under its bound it is, as it gives the margin.
            floor = min(math.sqrt(main_power) * self._mask.upper[number], highest[number]) / 10 ** (
                IGNORED_BELOW_DB / 20
            )
            if not main and own < floor:
                continue
            matters = may_peak if main else may_peak & (relative >= floor)
            tops = []
            for sign in (1, -1) if main else (1,):
                height = np.where(inside, interpolate_peaks(sign * relative), -np.inf)
                tops.append(self._points[cells][np.nonzero(matters & (height == highest_around(height)))])
            if (signs := np.repeat([1.0, -1.0][: len(tops)], [len(each) for each in tops])).size:
                directions, power = self._climb(number, np.concatenate(tops), signs[:, None], field)
                found.append((Samples(directions, np.full(power.size, number)), power))
        return found

    def _patch(self, number: int, inside: Flags) -> _Patch:
        rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
        cells = slice(max(rows[0] - 1, 0), rows[-1] + 2), slice(max(columns[0] - 1, 0), columns[-1] + 2)
        may_peak = np.zeros_like(inside)
        may_peak[1:-1, 1:-1] = inside[1:-1, 1:-1]
        return _Patch(cells, inside[cells], may_peak[cells], self._mask.slope(number, self.directions[cells]))

    def _on_grid(self) -> Callable[[Complexes, Field], Reals]:
        factor, pattern = self._model.factor_on_grid(*self._chart.ticks), self._model.elements.pattern
        used = np.where(self._used, np.abs(pattern(self.directions.reshape(-1, 3))).reshape(self._used.shape), np.nan)
        return lambda weights, _: np.abs(factor(weights)) * used

    def _probed(self) -> Callable[[Complexes, Field], Reals]:
        probe = Probe(self._model, self.directions[self._used])

        def amplitude(weights: Complexes, field: Field) -> Reals:
            found = np.full(self._used.shape, np.nan)
            found[self._used] = np.abs(probe.field(weights, field))
            return found

        return amplitude

    def _climb(self, number: int, points: Reals, signs: Reals, field: Field) -> tuple[Reals, Reals]:
        """From each point, to the best of a stencil and of Newton's step, staying inside the region."""

        def sounded(trials: Reals) -> tuple[Reals, Reals, Reals, Reals]:
            directions = self._chart.directions_at(trials)
            amplitude = np.abs(field(directions.reshape(-1, 3))).reshape(trials.shape[:2])
            return trials, directions, amplitude, amplitude * (signs / self._mask.slope(number, directions))

        each = np.arange(len(points))
        for fraction in CLIMB_STEPS:
            spacing, points = fraction * self._step, points[:, None]
            around = sounded(points + STENCIL * spacing)
            ahead = sounded(points + newton_step(around[-1], REACH / fraction)[:, None] * (NEWTON_SHARES * spacing))
            trials, directions, amplitude, height = (
                np.concatenate(it, axis=1) for it in zip(around, ahead, strict=True)
            )
            best = np.where(self._areas[number].holds(directions), height, -np.inf).argmax(axis=1)
            points = trials[each, best]
        return directions[each, best], amplitude[each, best] ** 2
