"""A beam from a classic taper: steered, corrected for the channels' errors, and rounded so as to keep its shape."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beamctl.array.directions import phasors, unit_vectors
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl.mask.check import MIN_POWER
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.verdict import Verdict
from beamctl.models.beam import Beam
from beamctl.models.region import Sidelobe
from beamctl.synthesis.given import clipping, misfit, no_states_within
from beamctl.synthesis.quantise import quantise
from beamctl.synthesis.task import Found, Task
from beamctl.synthesis.windows import Aperture
from beamctl_solvers.arrays import Complexes, Flags, Reals
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.problem import StopReason
from beamctl_solvers.states import GOLDEN_TURN, States

NAME = "taper"
ROUNDINGS, TOPS, CHECKED = 96, 12, 6
#: Codes keep the taper's shape while their misfit is within this factor of the best rounding's, or under this share.
MISFIT_GROWTH, SMALL_MISFIT = 4.0, 0.01
#: A taper that itself misses its mask by more than this is not searched on from.
HOPELESS_DB = 3.0
BALANCINGS = 20
SHALLOW_NULL_DB, DEEP_NULL_DB = -25.0, -45.0


def null_depth_db(beam: Beam, model: ArrayModel, verdict: Verdict) -> float | None:
    """A difference beam's level at its centre, from the lower of its lobes. None for any other beam."""
    if beam.taper is None or beam.taper.null_plane is None:
        return None
    power = abs(model.field(unit_vectors(*beam.centre_deg), verdict.weights)[0]) ** 2
    return 10 * math.log10(max(power / model.mean_power(verdict.weights), MIN_POWER)) - verdict.gain_dbi


def design(task: Task, array: PhasedArray, task_for: Callable[[Beam], Task]) -> Found:
    beam, model = task.beam, task.check.model
    assert beam.taper
    aperture = Aperture.of(beam.taper, model.positions_wl)
    amplitudes = model.ports.means(aperture.amplitudes)
    if beam.taper.null_plane and not amplitudes.min() < 0 < amplitudes.max():
        raise InvalidRequestError("taper.difference: needs a working element on each side of the array's middle")
    wanted = _steered(model, aperture.amplitudes, beam)
    ideal = _clipped(wanted, task.max_drr)
    null_row = model.responses(unit_vectors(*beam.centre_deg))[0] if beam.taper.null_plane else None
    if null_row is not None:
        ideal = _balanced(ideal, null_row, amplitudes < 0, task.max_drr)
    codes, found = None, Found(task.check(ideal), StopReason.CONVERGED)
    if array.config.hardware is not None:
        codes, found = _quantised(task, array.port_channels, found.verdict, null_row, task_for)

    warnings = clipping(array, wanted, beam.max_drr, f"{beam.taper.kind} taper")
    if model.ports.element_counts.max() > 1:
        warnings.append(
            "a subarray's elements share one weight, so the taper goes in steps, which raise its sidelobes; "
            "without a taper, the solver designs for the subarrays"
        )
    if not aperture.is_filled or model.ports.element_counts.sum() < len(model.positions_wl):
        warnings.append(
            "the taper is for a full grid, and elements that are missing or have failed raise its sidelobes; "
            "without a taper, the solver designs around them"
        )
    worst = max(aperture.sides, key=lambda side: side.sidelobe_db if side.amplitudes.size > 2 else -math.inf)
    if (
        beam.taper.kind == "taylor"
        and not beam.taper.null_plane
        and worst.sidelobe_db > beam.taper.level_db + TOLERANCE_DB
    ):
        warnings.append(
            f"on {worst.amplitudes.size} elements, this taper's own sidelobes are at {worst.sidelobe_db:.1f} dB; "
            "chebyshev holds its level on any number"
        )
    if (depth_db := null_depth_db(beam, model, found.verdict)) is not None and depth_db > SHALLOW_NULL_DB:
        warnings.append(f"the difference beam's null is shallow: {depth_db:.1f} dB from its lobes")
    return Found(found.verdict, found.stop_reason, codes, ideal if codes else None, NAME, tuple(warnings))


def _steered(model: ArrayModel, amplitudes: Reals, beam: Beam) -> Complexes:
    """The weights that make the elements radiate these amplitudes, in phase towards the beam's centre."""
    centre = unit_vectors(*beam.centre_deg)
    # A zero would have no phase to keep when it is clipped.
    wanted = np.where(amplitudes == 0, 1e-15, amplitudes) * np.exp(-1j * np.angle(model.elements.pattern(centre)[0]))
    return model.ports.nearest_to(wanted * phasors(-model.positions_wl @ centre[0]))


def _clipped(weights: Complexes, max_drr: float) -> Complexes:
    amplitudes = np.abs(weights) / np.abs(weights).max()
    return np.asarray(np.maximum(amplitudes, 1 / max_drr) * np.exp(1j * np.angle(weights)))


def _balanced(weights: Complexes, null_row: Complexes, is_left: Flags, max_drr: float) -> Complexes:
    """Failed and clipped elements fill the null, so the stronger half is turned down until the two cancel."""
    for _ in range(BALANCINGS):
        left, right = (abs(null_row[half] @ weights[half]) for half in (is_left, ~is_left))
        if not min(left, right) or math.isclose(left, right, rel_tol=1e-6):
            break
        weights = _clipped(weights * np.where(is_left, right, left), max_drr)
    return weights


def _quantised(
    task: Task, channels: Channels, ideal: Verdict, null_row: Complexes | None, task_for: Callable[[Beam], Task]
) -> tuple[Codes, Found]:
    """The truest rounding. Only if it misses the mask are others tried, and then the search over codes."""
    roundings = _roundings(task, channels, ideal.weights, null_row)
    codes, verdict = roundings[0], task.check(channels.weights(roundings[0]))
    most_misfit = max(MISFIT_GROWTH * misfit(verdict.weights, ideal.weights), SMALL_MISFIT)
    if ideal.excess_db > HOPELESS_DB:
        return codes, Found(verdict, StopReason.CONVERGED)

    def consider(other: Codes) -> None:
        nonlocal codes, verdict
        weights = channels.weights(other)
        if misfit(weights, ideal.weights) <= most_misfit and (its := task.check(weights)).excess_db < verdict.excess_db:
            codes, verdict = other, its

    for other in roundings[1:CHECKED]:
        if not (verdict.mask_met or task.deadline.passed):
            consider(other)
    if not (verdict.mask_met or task.deadline.passed):
        guarded = task
        if (depth_db := null_depth_db(task.beam, task.check.model, verdict)) is not None:
            az, el = task.beam.centre_deg
            null = Sidelobe(az=az, el=el, level_db=min(max(depth_db, DEEP_NULL_DB), 0))
            guarded = task_for(task.beam.model_copy(update={"sidelobes": (*task.beam.sidelobes, null)}))
        start = Found(guarded.check(ideal.weights), StopReason.CONVERGED)
        consider(quantise(replace(guarded, deadline=task.deadline), channels, start).codes or codes)
    return codes, Found(verdict, StopReason.CONVERGED)


def _roundings(task: Task, channels: Channels, ideal: Complexes, null_row: Complexes | None) -> list[Codes]:
    """At many common phases and gains, the truest first. A difference beam's null counts with its shape."""
    states, max_drr = States(channels), task.max_code_drr or task.max_drr
    found: list[tuple[float, Codes]] = []
    tops = states.tops(TOPS)
    for number in range(ROUNDINGS + tops.size):
        if found and (number >= ROUNDINGS or task.deadline.passed):
            break
        top = tops[number % TOPS if number < ROUNDINGS else number - ROUNDINGS]
        common = np.exp(
            min(states.attenuator_step, 0.3) * (number * math.sqrt(2) % 1) + 2j * np.pi * number * GOLDEN_TURN
        )
        if ranks := states.nearest(ideal * top * common, states.window(top, max_drr)):
            made = states.ranked.weights(ranks)
            leak = 0 if null_row is None else abs(null_row @ made) ** 2 / (np.sum(abs(null_row * made) ** 2) + 1e-300)
            found.append((round(misfit(made, ideal) + float(leak), 12), states.codes(ranks)))
    if not found:
        raise no_states_within(max_drr)
    return [codes for _, codes in sorted(found, key=lambda it: it[0])]
