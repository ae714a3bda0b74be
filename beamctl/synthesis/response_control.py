"""`response-control`: set the levels, then pull the dense check's peaks onto the mask, step after step.

The shared polish would move the beam's axis, so it runs only when the hardware's DRR limit leaves no choice.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from beamctl.array.directions import phasors, tangents, unit_vectors
from beamctl.array.model import ArrayModel
from beamctl.errors import InvalidRequestError
from beamctl.mask.check import DenseCheck
from beamctl.mask.verdict import Verdict
from beamctl.models.region import Level, Sidelobe
from beamctl.synthesis.multistart import starts
from beamctl.synthesis.search import plain_pencil, polish
from beamctl.synthesis.task import Found, Task
from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.problem import StopReason
from beamctl_solvers.response_control import Axis, Levels, Limits, control

NAME = "response-control"
MAX_STEPS = {"fast": 15, "normal": 60, "thorough": 200}
WIDE_STARTS = {"fast": 1, "normal": 4, "thorough": 16}
#: A run ends after this many steps that bring it no nearer to the mask.
PATIENCE = 8
SETTLED_DB = 0.02
MAX_PEAKS = 160
#: The method does not seek gain. A wide mainlobe gets it from being flat, so each start first tries this ripple.
FLAT_DB = 0.5
DERIVATIVE_STEP_RAD = 1e-5


def design(task: Task) -> Found:
    refuse_too_many("levels", len(task.beam.levels), task.check.model)
    if not task.check.weights_matter:
        return plain_pencil(task)._replace(solver=NAME)
    ends = []
    for weights, ripple_db in _attempts(task):
        ends.append(_run(task, weights, ripple_db))
        if task.deadline.passed:
            break
    verdict, reason = max(ends, key=lambda end: task.objective.rank(end[0]))
    if verdict.metrics().drr > task.max_drr * (1 + 1e-12):
        return polish(task, verdict.weights)._replace(solver=f"{NAME}+lagrangian")
    return Found(verdict, StopReason.DEADLINE if task.deadline.passed else reason, solver=NAME)


def refuse_too_many(field: str, count: int, model: ArrayModel) -> None:
    most = max(model.ports.size - 2, 0)
    if count > most:
        raise InvalidRequestError(
            f"{field}: response control holds at most {most} directions with {model.ports.size} working elements, "
            f"not {count}; ask for fewer"
        )


def axis_of(check: DenseCheck, verdict: Verdict) -> Axis:
    """A pencil's own direction, with its peak to be held there; otherwise the mainlobe's lowest point."""
    main = np.flatnonzero(check.mask.is_main[verdict.extremes.parts])
    direction = verdict.extremes.directions[main[verdict.levels_db[main].argmin()]]
    steps = DERIVATIVE_STEP_RAD * (_resolved(check.model, direction) if check.mask.is_pencil else np.zeros((0, 3)))
    rows = check.model.responses(np.vstack([direction, direction + steps, direction - steps]))
    ahead, behind = np.split(rows[1:], 2)
    return Axis(rows[0], (ahead - behind) / (2 * DERIVATIVE_STEP_RAD), np.zeros(len(steps)))


def levels_of(model: ArrayModel, levels: Sequence[Level | Sidelobe]) -> Levels:
    az_deg, el_deg, level_db = np.array([(it.az, it.el, it.level_db) for it in levels]).reshape(-1, 3).T
    return Levels(model.responses(unit_vectors(az_deg, el_deg)), 10 ** (level_db / 20))


def _resolved(model: ArrayModel, direction: Reals) -> Reals:
    """The ways across the sky in which the weights can move a peak: one for a line of elements, two for a panel."""
    across = np.array(tangents(direction))
    seen = model.port_positions_wl @ across.T
    _, spreads_wl, ways = np.linalg.svd(seen - seen.mean(axis=0), full_matrices=False)
    return np.asarray(ways[spreads_wl > 1e-6] @ across)


def _attempts(task: Task) -> Iterator[tuple[Complexes, float]]:
    """Starting weights, each with the ripple to aim for. The first is matched to the whole mainlobe, in phase."""
    check, beam = task.check, task.beam
    main = check.main_directions
    matched = phasors(main @ check.model.middle_wl) @ check.model.responses(main).conj()
    if check.mask.is_pencil:
        yield matched, math.inf
        return
    allowed_db = math.inf if beam.ripple_db is None else beam.ripple_db
    for weights in itertools.islice(itertools.chain([matched], starts(check, task.random)), WIDE_STARTS[beam.effort]):
        for ripple_db in sorted({min(FLAT_DB, allowed_db), allowed_db}):
            yield weights, ripple_db


def _run(task: Task, weights: Complexes, ripple_db: float) -> tuple[Verdict, StopReason]:
    check = task.check
    levels = levels_of(check.model, task.beam.levels)
    verdict = check(weights)
    # The levels and the axis come first, so that they hold however soon the deadline falls.
    best = verdict = check(control(weights, axis_of(check, verdict), levels))
    least_db, stalled = math.inf, 0
    for _ in range(MAX_STEPS[task.beam.effort]):
        miss_db = max(verdict.excess_db, verdict.ripple_db - ripple_db)
        if miss_db <= SETTLED_DB:
            return max(verdict, best, key=task.objective.rank), StopReason.CONVERGED
        least_db, stalled = min(least_db, miss_db), 0 if miss_db < least_db else stalled + 1
        if stalled >= PATIENCE or task.deadline.passed:
            break
        # The levels go in as limits, which lets their phases turn to suit the mask. Then they are made exact again.
        axis = axis_of(check, verdict)
        weights = control(verdict.weights, axis, levels_of(check.model, ()), _peaks(check, verdict, ripple_db))
        verdict = check(control(weights, axis, levels) if task.beam.levels else weights)
        best = max(best, verdict, key=task.objective.rank)
    return best, StopReason.MAX_ITERATIONS


def _peaks(check: DenseCheck, verdict: Verdict, ripple_db: float) -> Limits:
    """The mainlobe's peaks and dips, the levels, and the sidelobes nearest to the mask or furthest over it."""
    bounds = check.mask.bounds(verdict.extremes)
    index = np.flatnonzero(~(bounds.main & check.mask.is_pencil))
    index = index[np.argsort(-np.where(bounds.lower > 0, np.inf, verdict.excesses_db)[index])[:MAX_PEAKS]]
    upper = np.where(bounds.main, 10 ** (ripple_db / 20), bounds.upper)
    return Limits(check.model.responses(verdict.extremes.directions[index]), bounds.lower[index], upper[index])
