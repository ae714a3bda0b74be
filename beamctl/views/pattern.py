"""A pattern against its mask, as numbers ready to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from beamctl.array.assembly import array_model
from beamctl.array.channels import channel_tables
from beamctl.array.correction import corrected
from beamctl.array.directions import unit_vectors
from beamctl.array.failures import all_weights
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.result import BeamResult, Metrics, Violation
from beamctl.views import grids
from beamctl.views.limits import Part, limits, parts_of
from beamctl_solvers.arrays import Complexes, Flags, Reals
from beamctl_solvers.channels import Channels, Codes

if TYPE_CHECKING:
    from beamctl.synthesis.check import DenseCheck

#: A true null is drawn at this.
FLOOR_DBI = -200.0
#: A violation this near to a cut is on it.
ON_CUT_DEG = 1e-3
#: A close-up shows so many lobes on each side of the mainlobe, and is wanted if that spans less than this.
CLOSE_LOBES, CLOSE_DEG = 8, 20.0


class Figures(NamedTuple):
    """What the dense check found. Nothing here is read off a drawing's grid."""

    mask_met: bool
    metrics: Metrics
    violations: list[Violation]

    @classmethod
    def of(cls, result: BeamResult) -> "Figures":
        return cls(result.mask_met, result.metrics, result.violations)


@dataclass(frozen=True)
class View:
    pattern_dbi: Reals
    #: The most that the mask allows at each point: a ceiling, an exact level or the ripple's top. NaN where it is free.
    limit_dbi: Reals
    #: Whether each point is in the mainlobe, whose floor is `figures.metrics.gain_dbi`.
    main: Flags
    #: The mask's regions. Draw points and cuts from these: a map's grid misses them.
    parts: tuple[Part, ...]
    #: None without a beam.
    figures: Figures | None


@dataclass(frozen=True)
class Cut(View):
    """Along azimuth at one elevation, or the other way round. The angles rise, in uneven steps."""

    angles_deg: Reals
    along: grids.Along
    at_deg: float

    @property
    def az_el_deg(self) -> tuple[Reals, Reals]:
        fixed = np.full_like(self.angles_deg, self.at_deg)
        return (self.angles_deg, fixed) if self.along == "az" else (fixed, self.angles_deg)

    def points(self) -> list[tuple[float, Part]]:
        """The regions that meet the cut at one angle alone, each with that angle."""
        thin = [(part.region, part) for part in self.parts if part.region.cone_deg is None]
        if self.along == "az":
            return [(it.span_deg[0], part) for it, part in thin if it.is_point and it.el == self.at_deg]
        return [(it.el, part) for it, part in thin if it.span_deg[0] <= self.at_deg <= it.span_deg[1]]

    def violations(self) -> list[tuple[float, Violation]]:
        """Those that lie on the cut, worst first, each with its angle."""
        found = self.figures.violations if self.figures else []
        placed = [(it.az, it.el, it) if self.along == "az" else (it.el, it.az, it) for it in found]
        return [(angle, it) for angle, across, it in placed if abs(across - self.at_deg) < ON_CUT_DEG]


@dataclass(frozen=True)
class Map(View):
    """The front hemisphere in u = cos el sin az and v = sin el. Arrays are by [v, u], and NaN past the horizon."""

    u: Reals
    v: Reals


class Viewer:
    """Makes views for one array. Weights have one entry for each element, as in a beam's result."""

    def __init__(self, config: Config, calibration: Calibration | None = None) -> None:
        self.config, self.calibration = config, calibration
        self.model = corrected(array_model(config.array), calibration)
        self._checked: tuple[Beam, DenseCheck] | None = None

    @cached_property
    def _channels(self) -> Channels:
        return channel_tables(self.config)

    def weights(self, phase_codes: Sequence[int], attenuator_codes: Sequence[int]) -> Complexes:
        """What the hardware applies for these codes, with 0 for an element that has failed."""
        applied = self._channels.weights(Codes(np.array(phase_codes), np.array(attenuator_codes)))
        return all_weights(self.model, applied[self.model.working])

    def view(self, weights: Complexes, beam: Beam | None, figures: Figures | None = None) -> Cut | Map:
        """One cut if that shows it all, or else a map. `figures`, if known already, save the dense check."""
        if self.is_one_cut(beam):
            return self.cut(weights, beam, figures)
        return self.map(weights, beam, figures)

    def is_one_cut(self, beam: Beam | None) -> bool:
        if self.model.extent_wl[1] > 1e-7:
            return False
        if beam is None:
            return True
        regions = [*beam.main, *beam.sidelobes, *(level.region for level in beam.levels)]
        in_one = all(region.cone_deg is None and region.el == regions[0].el for region in regions)
        return in_one and (self.model.is_line or beam.envelope is None)

    def cut(
        self,
        weights: Complexes,
        beam: Beam | None,
        figures: Figures | None = None,
        along: grids.Along = "az",
        at_deg: float | None = None,
    ) -> Cut:
        """By default the cut passes through the beam's centre."""
        if at_deg is None:
            at_deg = centre_deg(beam)[along == "az"] if beam else 0.0
        angles = grids.cut_angles_deg(self.model, beam, along, at_deg)
        directions = unit_vectors(angles, at_deg) if along == "az" else unit_vectors(at_deg, angles)
        mask = self._mask(weights, beam, figures, directions)
        return Cut(self.directivity_dbi(weights, directions), *mask, angles, along, at_deg)

    def map(
        self, weights: Complexes, beam: Beam | None, figures: Figures | None = None, min_side: int = grids.MIN_MAP_SIDE
    ) -> Map:
        u, v = grids.map_axes(self.model, min_side)
        field, directions, depth = grids.map_field(self.model, weights[self.model.working], u, v)
        pattern_dbi, limit_dbi = np.full((2, *depth.shape), np.nan)
        main, visible = np.zeros(depth.shape, np.bool_), depth >= 0
        pattern_dbi[visible] = self._in_dbi(field, weights)
        limit_dbi[visible], main[visible], parts, figures = self._mask(weights, beam, figures, directions)
        return Map(pattern_dbi, limit_dbi, main, parts, figures, u, v)

    def close_up_deg(self, cut: Cut) -> tuple[float, float] | None:
        """The angles about a mainlobe that is too narrow to be seen in the whole cut."""
        if not cut.main.any():
            return None
        reach = CLOSE_LOBES / max(float(self.model.extent_wl.max()), 1.0)
        sines = np.sin(np.radians(cut.angles_deg[cut.main][[0, -1]])) + np.array([-reach, reach])
        low, high = np.degrees(np.arcsin(sines.clip(-1, 1))).tolist()
        return (low, high) if high - low < CLOSE_DEG else None

    def figures(self, weights: Complexes, beam: Beam) -> Figures:
        # The check brings Numba, which a caller that has its figures need not wait for.
        from beamctl.synthesis.check import DenseCheck
        from beamctl.synthesis.mask import Mask

        checked = self._checked
        if checked is None or checked[0] != beam:
            checked = self._checked = beam, DenseCheck(self.model, Mask(beam))
        verdict = checked[1](weights[self.model.working])
        return Figures(verdict.mask_met, verdict.metrics(), verdict.violations(checked[1].mask))

    def directivity_dbi(self, weights: Complexes, directions: Reals) -> Reals:
        return self._in_dbi(self.model.field(directions, weights[self.model.working]), weights)

    def isotropic_db(self, weights: Complexes) -> float:
        """The 20 log10 |field| that is 0 dBi."""
        return 10 * float(np.log10(max(self.model.mean_power(weights[self.model.working]), 1e-300)))

    def _in_dbi(self, field: Complexes, weights: Complexes) -> Reals:
        with np.errstate(divide="ignore"):
            return np.asarray(np.maximum(20 * np.log10(np.abs(field)) - self.isotropic_db(weights), FLOOR_DBI))

    def _mask(
        self, weights: Complexes, beam: Beam | None, figures: Figures | None, directions: Reals
    ) -> tuple[Reals, Flags, tuple[Part, ...], Figures | None]:
        if beam is None:
            return np.full(len(directions), np.nan), np.zeros(len(directions), np.bool_), (), None
        figures = figures or self.figures(weights, beam)
        gain_dbi = figures.metrics.gain_dbi
        return *limits(beam, gain_dbi, directions, on_line=self.model.is_line), parts_of(beam, gain_dbi), figures


def centre_deg(beam: Beam) -> tuple[float, float]:
    """The middle of the first mainlobe. That of several may lie between them, where there is no beam."""
    return beam.main[0].centre_deg
