"""`adjust`: set levels and nulls on the codes that the array holds, with the least change to the beam.

One step of response control, within the DRR limit, is followed by the search over codes. Codes that already meet the
request are kept. On a beam that steering has spoilt, the search can find more gain in another shape; a plain rounding
that meets the request is then preferred.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from beamctl.array.directions import angles_deg
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.shift import shifted
from beamctl.mask.verdict import Verdict
from beamctl.models.adjustment import AdjustmentJob, NullingPlan, is_same_direction
from beamctl.models.beam import Beam
from beamctl.models.region import Level, Sidelobe
from beamctl.synthesis.quantise import quantise
from beamctl.synthesis.response_control import NAME, SETTLED_DB, axis_of, levels_of, refuse_too_many
from beamctl.synthesis.task import Found, Task
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.problem import Deadline, StopReason, limit_drr
from beamctl_solvers.response_control import Limits, control

#: A change can move a wide mainlobe's lowest point, which the levels are relative to.
MAX_PASSES = 6
MAX_CLIPPINGS = 20
#: How far over the continuous answer's own sidelobes and ripple the codes may go, and the effort, in each try.
TRIES = ((0.5, "fast"), (1.5, "fast"), (3.0, "normal"))
MAX_GUARD_DB = 100.0
#: Codes with this much more gain than the continuous answer have left its shape. Plain roundings are then tried.
WANDERED_DB = 0.3
ROUNDINGS = 32
#: Errors may make any dip of the mainlobe that is this near to the lowest one the lowest. So many are read.
LOW_POINT_DB, MAX_LOW_POINTS = 1.0, 5


class Adjusted(NamedTuple):
    """The task and the verdict are of the mainlobe with the levels and nulls alone."""

    task: Task
    found: Found
    #: The fields that an adjustment's result adds to a beam's.
    figures: dict[str, Any]


def adjust(job: AdjustmentJob, array: PhasedArray, task_for: Callable[[Beam], Task]) -> Adjusted:
    beam = shifted(job.beam, job.az, job.el)
    if beam.taper and beam.taper.null_plane:
        raise InvalidRequestError("op: adjust would move the active difference beam's null; send a sum beam first")
    task = task_for(_asked(job, beam))
    model = task.check.model
    refuse_too_many("levels and nulls, with those set earlier", len(job.adjustment.named), model)
    channels = array.port_channels
    codes = Codes(np.array(job.phase_codes)[model.ports.working], np.array(job.attenuator_codes)[model.ports.working])
    before = task.check(channels.weights(codes))
    original = task_for(_plain(beam)).check

    found = Found(before, StopReason.CONVERGED, codes)
    if job.deepened:
        codes = Codes(*(np.array(each)[model.ports.working] for each in job.deepened))
        found = Found(task.check(channels.weights(codes)), StopReason.CONVERGED, codes)
    elif not before.mask_met:
        ideal = _least_change(task, before)
        tries = _quantised(task, channels, original(ideal), beam, task_for)
        found = next(tries)
        while not found.verdict.mask_met and (other := next(tries, None)):
            found = min(found, other, key=lambda it: it.verdict.excess_db)
        found = _nearer(task, channels, task.check(ideal), found) or found

    parts = task.check.mask.parts
    parts[:] = [part._replace(name=part.name.replace("sidelobes", "nulls")) for part in parts]
    whole = _whole_mask(beam)
    check = task_for(whole).check if whole.envelope or whole.band else original
    against_whole = check.reviewed(check(found.verdict.weights, found.codes), found.codes)
    figures = _figures(job, whole, before, found.verdict, against_whole)
    if not job.measured:
        found = found._replace(warnings=(*found.warnings, *_recomputed(job, before)))
    elif not job.deepened:
        figures["plan"] = list(_plan(job, array, task, found))
    return Adjusted(task, found._replace(solver=NAME), figures)


def _plan(job: AdjustmentJob, array: PhasedArray, task: Task, found: Found) -> NullingPlan:
    assert found.codes is not None
    verdict, codes = found.verdict, array.all_codes(found.codes)
    levels_db = np.where(verdict.mask.is_main[verdict.extremes.parts], verdict.levels_db, np.inf)
    low_points: dict[tuple[float, float], float] = {}
    for index in np.argsort(levels_db)[: np.count_nonzero(levels_db <= LOW_POINT_DB)]:
        direction = verdict.extremes.directions[index]
        field_db = 20 * np.log10(abs(task.check.model.field(direction[None], verdict.weights)[0]))
        az_deg, el_deg = (round(float(angle), 6) for angle in angles_deg(direction))
        low_points[az_deg, el_deg] = float(field_db - verdict.lowest_db.min() - levels_db[index])
    return NullingPlan(
        codes.phase.tolist(),
        codes.attenuator.tolist(),
        job.new_nulls,
        [(*direction_deg, shape_db) for direction_deg, shape_db in low_points.items()][:MAX_LOW_POINTS],
        float(task.max_code_drr or task.max_drr),
    )


def _recomputed(job: AdjustmentJob, before: Verdict) -> list[str]:
    """A measured null is one that the model finds too shallow, and so sets again."""
    missed = {violation.region for violation in before.violations()}
    return [
        f"the earlier null at az {null.az:g}, el {null.el:g} was computed again; if it was measured, measure it again"
        for number, null in enumerate(job.adjustment.nulls)
        if number >= job.new_nulls and f"nulls[{number}]" in missed
    ]


def _asked(job: AdjustmentJob, beam: Beam) -> Beam:
    for name, point in job.adjustment.named.items():
        if point.level_db < 0 and any(main.overlaps(point.region) for main in beam.main):
            raise InvalidRequestError(
                f"{name}: az {point.az:g}, el {point.el:g} is in the active beam's mainlobe; steer away from it, "
                "or send a beam that leaves it out"
            )
    nulls = tuple(Sidelobe(az=it.az, el=it.el, level_db=it.level_db) for it in job.adjustment.nulls)
    return Beam(
        main=beam.main,
        sidelobes=nulls,
        levels=job.adjustment.levels,
        max_drr=beam.max_drr,
        objective="eirp" if beam.objective == "eirp" else None,
    )


def _plain(beam: Beam) -> Beam:
    return Beam(main=beam.main, sidelobes=beam.sidelobes, levels=beam.levels, ripple_db=beam.ripple_db)


def _whole_mask(beam: Beam) -> Beam:
    """With the envelope too, unless steering has broadened the mainlobe into it."""
    outside = beam.enveloped
    fits = outside is not None and not any(main.overlaps(outside) for main in beam.main)
    return _plain(beam).model_copy(update={"envelope": beam.envelope if fits else None, "band": beam.band})


def _least_change(task: Task, verdict: Verdict) -> Complexes:
    """Continuous weights. Control and clipping take turns until the amplitudes are within the DRR limit."""
    check = task.check
    levels = levels_of(check.model, task.beam.levels)
    null_rows, depths = levels_of(check.model, task.beam.sidelobes)
    nulls = Limits(null_rows, np.zeros_like(depths), depths)
    weights = verdict.weights
    for _ in range(MAX_PASSES):
        axis = axis_of(check, verdict)
        if abs(field := axis.row @ weights) > 0:
            axis = axis._replace(slopes=(axis.derivatives @ weights / field).real)  # the peak stays where it is
        for _ in range(MAX_CLIPPINGS):
            free = control(weights, axis, levels, nulls)
            weights = limit_drr(free, task.max_drr)
            if np.linalg.norm(weights - free) <= 2e-3 * np.linalg.norm(free):
                break
        if check.mask.is_pencil or (verdict := check(weights)).excess_db <= SETTLED_DB:
            break
    return weights


def _quantised(
    task: Task, channels: Channels, ideal: Verdict, beam: Beam, task_for: Callable[[Beam], Task]
) -> Iterator[Found]:
    """Codes under ever looser guards. The search seeks gain, and unguarded would trade the beam's shape for it."""
    asked = task.beam
    points = [*asked.levels, *(Level(az=it.span_deg[0], el=it.el, level_db=it.level_db) for it in asked.sidelobes)]
    own_levels = tuple(it for it in beam.levels if not any(is_same_direction(it, point) for point in points))
    reached_db = np.full(len(beam.main) + len(beam.sidelobes) + len(beam.levels), -np.inf)
    np.maximum.at(reached_db, ideal.extremes.parts, ideal.levels_db)
    for number, (margin_db, effort) in enumerate(TRIES):
        guards = [
            side.model_copy(update={"level_db": _guard_db(side.level_db, peak_db, margin_db, number)})
            for side, peak_db in zip(beam.sidelobes, reached_db[len(beam.main) :], strict=False)
        ]
        fields = {
            "sidelobes": (*asked.sidelobes, *guards),
            "levels": asked.levels + (() if number else own_levels),
            "ripple_db": _guard_db(beam.ripple_db or 0, ideal.ripple_db, margin_db, number),
            "effort": effort,
        }
        guarded = task_for(asked.model_copy(update=fields))
        found = quantise(guarded, channels, Found(guarded.check(ideal.weights), StopReason.CONVERGED))
        yield found._replace(verdict=task.check(found.verdict.weights))


def _nearer(task: Task, channels: Channels, ideal: Verdict, found: Found) -> Found | None:
    """If the search has wandered, a rounding that meets the request with no search."""
    no_search = replace(task, deadline=Deadline(0))
    for _ in range(ROUNDINGS if found.verdict.gain_dbi > ideal.gain_dbi + WANDERED_DB else 0):
        rounded = quantise(no_search, channels, found._replace(verdict=ideal))
        if rounded.verdict.mask_met:
            return rounded._replace(stop_reason=StopReason.CONVERGED)
    return None


def _guard_db(limit_db: float, reached_db: float, margin_db: float, number: int) -> float:
    """The first try keeps to the beam's own limit wherever the continuous answer does."""
    if not number and reached_db <= limit_db + TOLERANCE_DB:
        return limit_db
    return min(max(limit_db, float(reached_db) + margin_db), MAX_GUARD_DB)


def _figures(job: AdjustmentJob, mask: Beam, before: Verdict, after: Verdict, against_mask: Verdict) -> dict[str, Any]:
    old, new = before.weights, after.weights
    likeness = abs(np.vdot(old, new)) / (np.linalg.norm(old) * np.linalg.norm(new))
    # A point has one extreme, and the nulls come before the levels in the mask.
    reached_db = [
        float(after.levels_db[after.extremes.parts == number][0]) for number in np.unique(after.extremes.parts)
    ]
    nulls_db, levels_db = np.split(reached_db[len(mask.main) :], [len(job.adjustment.nulls)])
    return {
        "adjustment": job.adjustment.model_dump(),
        "levels_db": levels_db.tolist(),
        "nulls_db": nulls_db.tolist(),
        "gain_change_db": after.gain_dbi - before.gain_dbi,
        "weight_change": float(np.sqrt(max(1 - likeness**2, 0))),
        "readings": None,
        "measured_nulls_db": None,
        "original_mask": mask.model_dump(exclude_none=True),
        "original_mask_met": against_mask.mask_met,
        "original_mask_excess_db": against_mask.excess_db,
    }
