"""A design's pattern against its mask, as numbers ready to draw. No figure is read off these grids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.mask.charts import MIRROR
from beamctl.mask.geometry import along as along_arc
from beamctl.mask.geometry import arcs_of
from beamctl.mask.mask import Part
from beamctl.models.region import wrapped_deg
from beamctl.models.result import Violation
from beamctl.synthesis.design import Design
from beamctl.views import grids, words
from beamctl.views.spread import errors_in, spread_dbi
from beamctl_solvers.arrays import Complexes, Flags, Reals

#: A violation this near to a cut is on it.
ON_CUT_DEG = 1e-3
#: A close-up shows so many lobes on each side of the mainlobe, and is wanted if that spans less than this.
CLOSE_LOBES, CLOSE_DEG = 8, 20.0
#: A printed map is finer than a live one.
PRINTED_MAP_SIDE = 301
OUTLINE_POINTS = 181


@dataclass(frozen=True)
class Trace:
    design: Design
    pattern_dbi: Reals
    #: The most that the mask allows at each point: a limit, an exact level or the ripple's top. NaN where it is free.
    limit_dbi: Reals
    #: Whether each point is in the mainlobe, which has a floor.
    main: Flags
    #: What the mask's levels are from: the mainlobe's lowest point, at the carrier.
    zero_dbi: float

    def level_dbi(self, part: Part) -> float:
        return self.zero_dbi + part.level_db


@dataclass(frozen=True)
class Cut(Trace):
    """Along azimuth at one elevation, or the other way round. The angles rise, in uneven steps."""

    angles_deg: Reals
    along: grids.Along
    at_deg: float

    @property
    def az_el_deg(self) -> tuple[Reals, Reals]:
        fixed = np.full_like(self.angles_deg, self.at_deg)
        return (self.angles_deg, fixed) if self.along == "az" else (fixed, self.angles_deg)

    @cached_property
    def directions(self) -> Reals:
        return unit_vectors(*self.az_el_deg)

    @cached_property
    def floor_dbi(self) -> Reals:
        """`gain_dbi`, with the mainlobe's shape. NaN outside the mainlobe."""
        return self.design.metrics.gain_dbi + self.design.mask.floor_db(self.directions)

    @cached_property
    def edges_dbi(self) -> dict[float, Reals]:
        """The pattern at a band's edges, by their multiples of the carrier."""
        tuned = {ratio: self._tuned(ratio) for ratio in self.design.beam.band or ()}
        return {ratio: array.directivity_dbi(weights, self.directions) for ratio, (array, weights) in tuned.items()}

    @cached_property
    def spread_dbi(self) -> tuple[Reals, Reals] | None:
        """At each angle, `confidence` of the arrays within the tolerance lie between these, at a band's edges too."""
        beam, errors = self.design.beam, errors_in(self.design)
        if errors is None or beam.tolerance is None:
            return None
        low, high = beam.band or (1.0, 1.0)
        ratios, share = {low, high, min(max(1.0, low), high)}, beam.tolerance.confidence
        spreads = np.array([spread_dbi(*self._tuned(ratio), self.directions, errors.rms, share) for ratio in ratios])
        return spreads[:, 0].min(axis=0), spreads[:, 1].max(axis=0)

    def _tuned(self, ratio: float) -> tuple[PhasedArray, Complexes]:
        array, result = self.design.array.at(ratio), self.design.result
        if result.phase_codes is None or result.attenuator_codes is None:
            return array, self.design.weights
        return array, array.weights_of(result.phase_codes, result.attenuator_codes)

    def points(self) -> list[tuple[float, Part]]:
        """The regions that meet the cut at one angle alone, each with that angle."""
        mask = self.design.mask
        thin = [(it.region, it) for n, it in enumerate(mask.parts) if n not in mask.areas and it.role != "envelope"]
        if self.along == "az":
            return [(it.span_deg[0], part) for it, part in thin if it.is_point and it.el == self.at_deg]
        return [(it.el, part) for it, part in thin if it.spans(self.at_deg)]

    def violations(self) -> list[tuple[float, Violation]]:
        """Those that lie on the cut, worst first, each with its angle."""
        found = words.placed(self.design.result.violations)
        placed = [(it.az, it.el, it) if self.along == "az" else (it.el, it.az, it) for it in found]
        return [(angle, it) for angle, across, it in placed if abs(wrapped_deg(across - self.at_deg)) < ON_CUT_DEG]

    def close_up_deg(self) -> tuple[float, float] | None:
        """The angles about a mainlobe that is too narrow to be seen in the whole cut."""
        if not self.main.any():
            return None
        reach = CLOSE_LOBES / max(float(self.design.array.model.extent_wl.max()), 1.0)
        ends_deg, reaches = self.angles_deg[self.main][[0, -1]], np.array([-reach, reach])
        if self.angles_deg[-1] > 90:
            low, high = (ends_deg + np.degrees(reaches)).clip(-180, 180).tolist()
        else:
            low, high = np.degrees(np.arcsin((np.sin(np.radians(ends_deg)) + reaches).clip(-1, 1))).tolist()
        return (low, high) if high - low < CLOSE_DEG else None

    def continuous_dbi(self) -> Reals | None:
        weights = self.design.continuous_weights
        return None if weights is None else self.design.array.directivity_dbi(weights, unit_vectors(*self.az_el_deg))


@dataclass(frozen=True)
class Map(Trace):
    """A hemisphere in u = cos el sin az and v = sin el. Arrays are by [v, u], and NaN past the horizon."""

    u: Reals
    v: Reals
    is_back: bool = False

    def shows(self, directions: Reals) -> Flags:
        return np.asarray((-1 if self.is_back else 1) * directions[:, 2] >= -1e-9)

    def outlines(self, part: Part) -> list[Reals]:
        """The stretches of a cut, or of an area's edges, that lie on this side, as rows of (u, v)."""
        found, count = [], 1 if part.region.is_point else OUTLINE_POINTS
        for arc in arcs_of(part.region):
            points = along_arc(arc.frame[None], np.linspace(arc.start, arc.stop, count))
            runs = np.split(points, np.flatnonzero(np.diff(self.shows(points))) + 1)
            found += [run[:, :2] for run in runs if self.shows(run)[0] and len(run) >= min(count, 2)]
        return found


def needs_map(design: Design) -> bool:
    return bool(design.array.model.extent_wl[1] > 1e-7 or not design.mask.is_one_cut)


class BeamView:
    """All that is shown or exported of one design."""

    def __init__(self, design: Design, map_side: int = PRINTED_MAP_SIDE) -> None:
        self.design, self._map_side = design, map_side

    @cached_property
    def zero_dbi(self) -> float:
        """A level is from the mainlobe at its own frequency, while `gain_dbi` is the worst over a band."""
        array, beam = self.design.array, self.design.mask.beam
        if beam.band is None or not beam.band[0] <= 1 <= beam.band[1]:
            return self.design.metrics.gain_dbi
        from beamctl.mask.check import DenseCheck  # It brings Numba, which other views do without.

        return DenseCheck(array.model, beam)(self.design.weights[array.ports.working]).gain_dbi

    @cached_property
    def azimuth_cut(self) -> Cut:
        return self.cut("az")

    @property
    def telling_cut(self) -> Cut:
        """For where there is room for one alone. A column's pattern changes only with elevation."""
        x_wl, y_wl, _ = self.design.array.model.extent_wl
        return self.cut("el") if x_wl < 1e-7 < y_wl else self.azimuth_cut

    @cached_property
    def cuts(self) -> list[Cut]:
        """Along azimuth and, beside a map, along elevation."""
        return [self.azimuth_cut] if self.map is None else [self.azimuth_cut, self.cut("el")]

    @cached_property
    def map(self) -> Map | None:
        """The front hemisphere. None if one cut shows it all."""
        return self._hemisphere(is_back=False) if needs_map(self.design) else None

    @cached_property
    def back_map(self) -> Map | None:
        """None too if neither the array nor the mask calls for it."""
        is_wanted = needs_map(self.design) and grids.is_all_round(self.design.array.model, self.design.beam)
        return self._hemisphere(is_back=True) if is_wanted else None

    def _hemisphere(self, *, is_back: bool) -> Map:
        array, weights = self.design.array, self.design.weights
        u, v = grids.map_axes(array.model, self._map_side)
        amplitude, directions = array.model.amplitude_on_grid(u, v, weights[array.ports.working])
        if is_back:
            directions, visible = directions * MIRROR, ~np.isnan(amplitude)
            amplitude[visible] = np.abs(array.model.field(directions[visible], weights[array.ports.working]))
        limit_dbi, main = self._limits(directions.reshape(-1, 3))
        limit_dbi, main = limit_dbi.reshape(amplitude.shape), main.reshape(amplitude.shape)
        return Map(self.design, array.in_dbi(amplitude, weights), limit_dbi, main, self.zero_dbi, u, v, is_back)

    def cut(self, along: grids.Along) -> Cut:
        """Through the middle of the first mainlobe. That of several may lie between them, where there is no beam."""
        array, beam = self.design.array, self.design.beam
        at_deg = self.design.mask.beam.main[0].centre_deg[along == "az"]
        angles = grids.cut_angles_deg(array.model, beam, along, at_deg)
        directions = unit_vectors(angles, at_deg) if along == "az" else unit_vectors(at_deg, angles)
        pattern_dbi = array.directivity_dbi(self.design.weights, directions)
        return Cut(self.design, pattern_dbi, *self._limits(directions), self.zero_dbi, angles, along, at_deg)

    def _limits(self, directions: Reals) -> tuple[Reals, Flags]:
        limit_db, main = self.design.mask.limits_db(directions)
        return self.zero_dbi + limit_db, main
