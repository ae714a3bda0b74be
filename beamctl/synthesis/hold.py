"""A held steer: codes that meet a beam's mask where it has been moved to. Three ways are tried, the quickest first."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.elements import Cosine, Isotropic
from beamctl.array.model import ArrayModel
from beamctl.errors import MaskNotMetError
from beamctl.mask.check import DenseCheck
from beamctl.mask.held import held_mask
from beamctl.mask.samples import MIN_EXTENT_WL, Samples
from beamctl.mask.verdict import Verdict
from beamctl.models.adjustment import Null
from beamctl.models.beam import Beam
from beamctl.models.region import Region, unit_vector
from beamctl.models.result import BeamResult
from beamctl.synthesis import search
from beamctl.synthesis.quantise import quantise
from beamctl.synthesis.steer import SECTORS, Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.synthesis.task import Found
from beamctl.synthesis.windows import on_its_lobes
from beamctl_solvers.arrays import Complexes, Integers, Reals
from beamctl_solvers.channels import Codes
from beamctl_solvers.code_descent import GAP, MAIN, SIDELOBES, Arcs, Effort, Parts, Shift, descend
from beamctl_solvers.problem import StopReason
from beamctl_solvers.states import States

SAMPLES_PER_LOBE = 12
MIN_SAMPLES = 9
#: Under this, single precision and cubics between samples are not to be trusted without the dense check.
DEEPEST_DB = -50.0
#: The descent keeps a power matrix, and the responses at every sample.
MAX_PORTS, MAX_ENTRIES = 1024, 1 << 22
#: The descent's own check errs by far less than the rest of the mask's tolerance.
ALLOWANCE_DB = 0.08
#: Codes that lose more than this from the shifted beam's gain are kept only if the slower ways do no better.
MAX_LOSS_DB = 0.25
ON_CUTS = Effort(12, 500, 10 ** (ALLOWANCE_DB / 10), 10 ** (MAX_LOSS_DB / 10), 4.0, 0.15)
AT_PEAKS = ON_CUTS._replace(attempts=1, allowance=1.0)
#: How often the dense check may add the peaks that a descent has pushed up.
ROUNDS = 12
NO_SHIFT = Shift(0.0, 1.0, 0.0)

ChannelCodes = tuple[list[int], list[int]]


class _Answer(NamedTuple):
    ranks: Integers
    loss_db: float


class HeldBeam:
    """A beam's codes and mask, ready to be moved. The same direction always gives the same codes."""

    def __init__(
        self, synthesiser: Synthesiser, beam: Beam, phase_codes: Sequence[int], attenuator_codes: Sequence[int]
    ) -> None:
        self._synthesiser, self._array = synthesiser, synthesiser.array
        self._model, self._beam, self._centre_deg = self._array.model, beam, beam.centre_deg
        self._centre = unit_vector(*self._centre_deg)
        working = self._model.ports.working
        self._weights = self._array.weights_of(phase_codes, attenuator_codes)[working]
        self._states = States(self._array.port_channels)
        ranked = self._states.ranked
        loss = self._array.channels.attenuator[self._array.channels.table, np.array(attenuator_codes)][working]
        self._start = np.zeros((2, working.size), np.int64)
        self._start[1] = np.abs(ranked.attenuator[ranked.table] - loss[:, None]).argmin(axis=1)
        shaped = any(region.shape_db for region in beam.main)
        self._can_descend = working.size <= MAX_PORTS and not (shaped or beam.band or beam.tolerance or beam.levels)
        self._cuts = self._as_cuts() if self._can_descend else None
        self._x_wl, self._y_wl = np.ascontiguousarray(self._model.port_positions_wl.T[:2])

    def codes(self, az_deg: float, el_deg: float, nulls: tuple[Null, ...] = ()) -> ChannelCodes:
        """The phase and attenuator codes of every channel. Raises MaskNotMetError if none are found."""
        answer = None if nulls else self._along_cuts(az_deg, el_deg)
        if answer is None or answer.loss_db > MAX_LOSS_DB:
            codes = self._checked_densely(az_deg, el_deg, nulls, answer)
        else:
            codes = self._states.codes(Codes(*answer.ranks))
        if self._weights.size < self._model.ports.channel_count:
            codes = self._array.all_codes(codes)
        return codes.phase.tolist(), codes.attenuator.tolist()

    def _along_cuts(self, az_deg: float, el_deg: float) -> _Answer | None:
        """One call of the kernel, which checks its own answer."""
        if self._cuts is None:
            return None
        u, v, depth = unit_vector(az_deg, el_deg)
        du, dv, (arcs, main_low, main_high, exponent) = u - self._centre[0], v - self._centre[1], self._cuts
        if depth <= 0 or max(-main_low - du, main_high + du) ** 2 >= 1 - v * v:
            return None
        ranks, turns = self._start.copy(), self._x_wl * du + self._y_wl * dv if dv else self._x_wl * du
        loss = descend(arcs, self._parts, self._weights, turns, Shift(du, 1 - v * v, exponent), ON_CUTS, ranks)
        return _Answer(ranks, 10 * math.log10(loss)) if loss < math.inf else None

    def _checked_densely(self, az_deg: float, el_deg: float, nulls: tuple[Null, ...], best: _Answer | None) -> Codes:
        beam = mask_at(self._beam, self._model, az_deg, el_deg, nulls)
        if beam.band or beam.tolerance:
            return self._solved_afresh(beam)
        task = self._synthesiser.task(beam, phase_only=beam.solver == "phase-only")
        start = self._weights * phasors(self._lead_turns(*self._centre_deg) - self._lead_turns(az_deg, el_deg))
        shifted = task.check(start)
        if best is None and self._can_descend:
            best = self._at_peaks(task.check, shifted)
        found: list[Found] = []

        def is_good(codes: Codes | None) -> bool:
            assert codes is not None
            verdict = task.check.completed(task.check(self._array.port_channels.weights(codes)))
            found.append(Found(verdict, StopReason.CONVERGED, codes))
            value_db = task.objective.value_db
            return verdict.mask_met and value_db(verdict) >= value_db(shifted) - MAX_LOSS_DB

        if not (best and is_good(self._states.codes(Codes(*best.ranks)))):
            is_good(quantise(task, self._array.port_channels, search.polish(task, start)).codes)
        if met := [each for each in found if each.verdict.mask_met]:
            codes = max(met, key=lambda each: task.objective.value_db(each.verdict)).codes
            assert codes is not None
            return codes
        return self._solved_afresh(beam)

    def _solved_afresh(self, beam: Beam) -> Codes:
        result, working = solved_afresh(self._synthesiser, beam), self._model.ports.working
        return Codes(np.array(result.phase_codes)[working], np.array(result.attenuator_codes)[working])

    def _at_peaks(self, check: DenseCheck, shifted: Verdict) -> _Answer | None:
        """For any array and any regions: descend on the extremes that the dense check has found so far."""
        watched, verdict, ranks = Samples.none(), shifted, self._start.copy()
        for _ in range(ROUNDS):
            is_near = (verdict.excesses_db > -4) | (
                check.mask.is_main[verdict.extremes.parts] & (verdict.levels_db < 1)
            )
            watched = Samples.joined(watched, verdict.extremes.picked(is_near))
            if watched.size * self._weights.size > MAX_ENTRIES:
                return None
            bounds, index = check.mask.bounds(watched), np.arange(watched.size)
            runs = np.column_stack([index, index + 1, np.where(bounds.main, MAIN, SIDELOBES)])
            arcs = _arcs(self._model.responses(watched.directions), runs, bounds.upper**-2.0, np.zeros(watched.size))
            if descend(arcs, self._parts, verdict.weights, 0 * self._x_wl, NO_SHIFT, AT_PEAKS, ranks) == math.inf:
                return None
            verdict = check(self._states.ranked.weights(Codes(*ranks)))
            if verdict.excess_db <= ALLOWANCE_DB:
                return _Answer(ranks, shifted.gain_dbi - verdict.gain_dbi)
        return None

    def _lead_turns(self, az_deg: float, el_deg: float) -> Reals:
        return self._steering.lead(az_deg, el_deg)[self._model.ports.working] / SECTORS

    @cached_property
    def _steering(self) -> Steering:
        return Steering(self._array)

    @cached_property
    def _parts(self) -> Parts:
        limits, ranked, count = self._array.limits, self._states.ranked, self._weights.size
        design_drr = 1.0 if self._beam.solver == "phase-only" else limits.design_drr(self._beam.max_drr)
        max_drr = limits.code_drr(self._beam.max_drr, design_drr)
        low, high = self._states.window(float(np.abs(self._weights).max()), max_drr)
        # EIRP is the mainlobe's level alone, whatever is radiated.
        is_eirp = self._beam.objective == "eirp"
        power = np.zeros((count, count), np.complex128) if is_eirp else np.ascontiguousarray(self._model.power_matrix)
        return Parts(*ranked, np.angle(ranked.phase), low, high, power, float(is_eirp))

    def _as_cuts(self) -> tuple[Arcs, float, float, float] | None:
        """The arcs, the mainlobe's ends in u, and the element's exponent; None unless a slope shifts them exactly."""
        beam, model = self._beam, self._model
        regions = [*beam.main, *beam.sidelobes]
        if (
            not (model.is_flat and isinstance(model.elements, Isotropic | Cosine) and _drives_one_each(model))
            or (beam.envelope or beam.min_gain_dbi is not None or (beam.taper and beam.taper.null_plane))
            or any(it.is_area or it.el != regions[0].el or max(map(abs, it.span_deg)) > 90 for it in regions)
            or any(abs(az) == 90 for it in beam.main for az in it.span_deg)
            or any(side.level_db < DEEPEST_DB for side in beam.sidelobes)
        ):
            return None
        step = 1 / (SAMPLES_PER_LOBE * max(float(model.extent_wl[0]), MIN_EXTENT_WL))
        is_pencil = len(beam.main) == 1 and beam.main[0].is_point
        ripple_db = math.inf if beam.ripple_db is None or is_pencil else beam.ripple_db
        spans = [(*_span_u(it), MAIN, ripple_db) for it in beam.main]
        main_low, main_high = min(it[0] for it in spans), max(it[1] for it in spans)
        for side in beam.sidelobes:
            low, high = _span_u(side)
            if isinstance(side.az, tuple):  # What reached the horizon still does, wherever the beam goes.
                low = self._centre[0] - 2 if side.az[0] == -90 else low
                high = self._centre[0] + 2 if side.az[1] == 90 else high
            spans.append((low, high, SIDELOBES, side.level_db))
        if covering_db := [side.level_db for side in beam.sidelobes if side.covers_gap]:
            ordered = sorted(spans)
            reached = np.maximum.accumulate([it[1] for it in ordered]).tolist()
            if not model.is_line or ordered[0][0] > -1 or reached[-1] < 1 or max(covering_db) > -6:
                return None
            gaps = [(end, after[0]) for end, (_, after) in zip(reached, pairwise(ordered), strict=False)]
            spans += [(low - step, high + step, GAP, max(covering_db)) for low, high in gaps if high > low]
        counts = [max(math.ceil((high - low) / step) + 1, MIN_SAMPLES) if high > low else 1 for low, high, *_ in spans]
        if sum(counts) * self._weights.size > MAX_ENTRIES:
            return None
        u = np.concatenate([np.linspace(it[0], it[1], count) for it, count in zip(spans, counts, strict=True)])
        # Seen from the aperture's middle, the field turns most slowly.
        x_wl, y_wl = (model.port_positions_wl - model.middle_wl).T[:2]
        rows = phasors(np.outer(u, x_wl) + self._centre[1] * y_wl) * model.ports.gains
        stops = np.cumsum(counts)
        runs = np.column_stack([stops - counts, stops, [it[2] for it in spans]])
        inverse_limit = np.repeat([10 ** (-it[3] / 10) for it in spans], counts)
        # The field at a depth of one half tells the power's exponent in depth squared.
        exponent = -math.log2(abs(model.elements.pattern(np.array([[math.sqrt(0.75), 0, 0.5]]))[0, 0]))
        return _arcs(rows, runs, inverse_limit, u), main_low, main_high, float(exponent)


def mask_at(beam: Beam, model: ArrayModel, az_deg: float, el_deg: float, nulls: tuple[Null, ...] = ()) -> Beam:
    """The request that a held steer answers. The mask is held as it was stated, so "sidelobes" lowers nothing."""
    plain = {
        "objective": "eirp" if beam.objective == "eirp" else None,
        "solver": "phase-only" if beam.solver == "phase-only" else "auto",
        "taper": None,
        "deadline_ms": None,
        "upper_bound": False,
    }
    return on_its_lobes(held_mask(beam, model, az_deg, el_deg, nulls), model).model_copy(update=plain)


def solved_afresh(synthesiser: Synthesiser, moved: Beam) -> BeamResult:
    """The last resort, and the way for all that only a whole solve can judge."""
    result = synthesiser.solve(moved)
    if not result.mask_met:
        places = [f" by {it.excess_db:.2f} dB at az {it.az:.1f}, el {it.el:.1f}" for it in result.violations[:1]]
        raise MaskNotMetError(
            f"the closest beam misses the moved mask{''.join(places)}, so nothing was changed; steer less far, "
            "relax the mask, or leave out hold_mask"
        )
    return result


def _drives_one_each(model: ArrayModel) -> bool:
    return model.ports.feed is None and model.ports.channel_count == len(model.positions_wl)


def _span_u(region: Region) -> tuple[float, float]:
    low, high = (unit_vector(az, region.el)[0] for az in region.span_deg)
    return low, high


def _arcs(rows: Complexes, runs: Integers, inverse_limit: Reals, u: Reals) -> Arcs:
    by_sample = np.ascontiguousarray(np.stack([rows.real, rows.imag], axis=1), np.float32)
    return Arcs(by_sample, by_sample.T.copy(), runs.astype(np.int64), inverse_limit.astype(np.float32), u)
