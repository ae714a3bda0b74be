"""The search for continuous weights: race from several starts, then finish the most promising.

Starts race on a coarse grid of directions. The dense check then finds the true peaks and dips. Those that the grid
missed are added, and the descent resumes until the two agree. A band is held at a few frequencies and checked at more,
and any that is worse joins the descent. With `shape_db`, the pattern is divided by the shape first.
"""

import math
from dataclasses import replace

import numpy as np

from beamctl.array.directions import phasors
from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.mask.samples import MAX_MATRIX_ENTRIES
from beamctl.mask.verdict import Verdict
from beamctl.models.beam import Beam
from beamctl.models.region import unit_vector
from beamctl.synthesis.multistart import Budget, Method, Multistart
from beamctl.synthesis.task import Found, Task, coarse_problem, rows_for
from beamctl_solvers import admm, penalty, phase_only, sca_drr
from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.lagrangian import WARM_STIFFNESS, Run
from beamctl_solvers.problem import StopReason

#: Each effort's budget, and then the one that it goes on to if the request proves hard.
BUDGETS = {
    "fast": [Budget(starts=(1, 1), agreeing=1, stages=(3,), finalists=1)],
    "normal": [
        Budget(starts=(5, 16), agreeing=3, stages=(2, 2), finalists=1, is_hasty=True),
        Budget(starts=(16, 48), agreeing=3, stages=(2, 2, 2), finalists=2),
    ],
    "thorough": [Budget(starts=(48, 600), agreeing=6, stages=(2, 2, 2, 2), finalists=5)],
}
#: A phase-only flat top has so many optima that a short race often agrees on a poor one. So it gets this one at both
#: normal and thorough effort, unless the array is too large to afford it.
FLAT_TOP_BUDGET = Budget(starts=(128, 600), agreeing=6, stages=(2, 2, 2, 2), finalists=5, landslide=16)
MAX_FLAT_TOP_ELEMENTS = 256
#: No other start will meet a mask that is missed by more than this.
WITHIN_REACH_DB = 4.0
#: A wide beam's local optima differ little until its mask costs this many dB of gain for each dB.
HARD_SENSITIVITY = 0.03
#: More starts lower a wide beam's sidelobes a little. Arrays with more elements than this cannot afford them.
MAX_LOWERED_AGAIN = 64
MAX_NAMED_ELEMENTS = 512
#: The solvers that a request may name. The shared finish follows every one, and holds any DRR.
METHODS: dict[str, Method] = {
    "admm": admm.solve,
    "penalty": penalty.solve,
    "phase-only": phase_only.solve,
    "sca-drr": sca_drr.solve,
}
MAX_ROUNDS, MAX_BAND_PASSES = 40, 6
#: Frequencies that are weighed more wrongly than this are worth another descent.
UNBALANCED_DB = 0.05
#: A wide beam's optimum lies along a long, flat valley. A pencil's does not.
ITERATIONS, PENCIL_ITERATIONS = 150, 60
TOLERANCE, PENCIL_TOLERANCE = 1e-5, 2e-4
#: Finished when the dense check is this close to what the descent believes.
SETTLED_DB = 0.02
#: A peak or dip is added when it is this much worse than any that the descent knows.
UNSEEN_DB = 0.005
MAX_ADDED = 256
#: A mask that is missed by less than this is tried again, with gain counting for much less.
INSIST_WITHIN_DB = 1.0


def refuse_what_the_solver_cannot_take(beam: Beam) -> None:
    """Only the request's own fields are ever refused, never a limit that comes from the hardware."""
    if beam.levels and beam.solver in METHODS:
        raise InvalidRequestError(
            f'levels: solver "{beam.solver}" cannot hold exact levels; use solver = "auto", or give them as sidelobes'
        )
    if beam.objective not in (None, "directivity") and beam.solver not in ("auto", "lagrangian"):
        raise InvalidRequestError(f'objective: solver "{beam.solver}" seeks only directivity; use solver = "auto"')
    shape = next((region.shape_db for region in beam.main if region.shape_db is not None), None)
    for key, value in ("band", beam.band), ("tolerance", beam.tolerance), ("shape_db", shape):
        if value is not None and beam.solver == "response-control":
            raise InvalidRequestError(f'{key}: solver "{beam.solver}" cannot design for it; use solver = "auto"')
    if beam.max_drr is not None and beam.solver in ("admm", "penalty", "response-control"):
        raise InvalidRequestError(
            f'max_drr: solver "{beam.solver}" cannot limit the amplitudes; '
            'use solver = "auto" or "sca-drr", or remove max_drr'
        )


def design(task: Task) -> Found:
    method = METHODS.get(task.beam.solver)
    if method is not None and task.check.model.ports.size > MAX_NAMED_ELEMENTS:
        raise TooLargeError(f'solver: "{task.beam.solver}" takes at most {MAX_NAMED_ELEMENTS} elements; use "auto"')
    name = task.beam.solver if method else "lagrangian"
    if not task.check.weights_matter:
        return plain_pencil(task)._replace(solver=name)
    _weigh_the_band(task)
    problem = coarse_problem(task, dense=method is not None)
    ends: list[Found] = []
    rank = task.objective.rank
    for budget in _budgets(task):
        race = Multistart(task, problem, method, budget)
        finalists = race.finalists()
        for run in finalists:
            ends.append(finish(task, run, to_beat_db=max((rank(end.verdict)[1] for end in ends), default=-math.inf)))
        best = max(ends, key=lambda end: rank(end.verdict))
        if task.deadline.passed or not _is_hard(task, best.verdict, finalists[0], race.is_agreed):
            break
    return _across_the_band(task, best)._replace(solver=name)


def _weigh_the_band(task: Task) -> None:
    """Before there is a design, a pencil shows how the radiated power changes with frequency."""
    check = task.check
    if len(check.frequencies) > 1:
        pencil = check.model.responses(check.main_directions[[len(check.main_directions) // 2]])[0].conj()
        task.objective.balance(check, check(pencil), may_relax=False)


def _across_the_band(task: Task, found: Found) -> Found:
    """Polishes until the descent weighs each frequency rightly, and none is worse than those watched."""
    check, objective, ends = task.check, task.objective, list[Found]()
    if len(check.frequencies) == 1:
        return found

    def polished() -> Found:
        return finish(task, Run(coarse_problem(task), found.verdict.weights, WARM_STIFFNESS))

    if objective.balance(check, found.verdict) > UNBALANCED_DB and not task.deadline.passed:
        found = max(found, polished(), key=lambda each: objective.rank(each.verdict))
    while True:
        ends.append(found._replace(verdict=check.reviewed(found.verdict)))
        lost_db = objective.value_db(found.verdict) - objective.value_db(ends[-1].verdict)
        is_held = (
            objective.excess_db(ends[-1].verdict) < max(objective.excess_db(found.verdict), SETTLED_DB) + SETTLED_DB
        )
        objective.balance(check, ends[-1].verdict, may_relax=False)  # Or passes could undo each other.
        if (is_held and lost_db < SETTLED_DB) or task.deadline.passed or len(ends) == MAX_BAND_PASSES:
            return max(ends, key=lambda end: objective.rank(end.verdict))
        found = polished()


def plain_pencil(task: Task) -> Found:
    """The answer when weights can change nothing."""
    model = task.check.model
    weights = phasors(-model.port_positions_wl @ unit_vector(*task.beam.centre_deg))
    return Found(task.check(weights), StopReason.CONVERGED)


def _budgets(task: Task) -> list[Budget]:
    budgets = BUDGETS[task.beam.effort]
    is_flat_top = task.max_drr == 1 and task.beam.ripple_db is not None and not task.check.mask.is_pencil
    if is_flat_top and task.beam.effort != "fast" and task.check.model.ports.size <= MAX_FLAT_TOP_ELEMENTS:
        return [FLAT_TOP_BUDGET]
    return budgets


def _is_hard(task: Task, verdict: Verdict, run: Run, is_agreed: bool) -> bool:
    if not verdict.mask_met:
        return verdict.excess_db < WITHIN_REACH_DB
    if task.objective.name == "eirp" and is_agreed:  # It wants even amplitudes, which leaves few optima.
        return False
    if task.objective.name == "sidelobes":
        return not task.check.mask.is_pencil and task.check.model.ports.size <= MAX_LOWERED_AGAIN
    return not task.check.mask.is_pencil and run.mask_sensitivity > HARD_SENSITIVITY


def polish(task: Task, weights: Complexes) -> Found:
    """The nearest optimum to weights that are already close to one."""
    return _across_the_band(task, finish(task, Run(coarse_problem(task), weights, WARM_STIFFNESS)))


def finish(task: Task, run: Run, to_beat_db: float = -math.inf) -> Found:
    """Descend, find the true peaks, add the directions that break the mask, and resume.

    Gives the best weights seen on the way. It gives up once it promises less than `to_beat_db`.
    """
    objective = task.objective
    best = verdict = task.check(run.weights)
    unseen, _ = _unseen(task, run, verdict)
    pace = (
        (PENCIL_ITERATIONS, PENCIL_TOLERANCE)
        if task.check.mask.is_pencil and objective.name == "directivity"
        else (ITERATIONS, TOLERANCE)
    )
    for _ in range(MAX_ROUNDS):
        if task.deadline.passed:
            return Found(best, StopReason.DEADLINE)
        if run.promise_db < to_beat_db - SETTLED_DB and run.promise_db > -math.inf:
            break
        _add_unseen(task, run, verdict, unseen)
        previous_db = objective.value_db(verdict)
        run.advance(*pace)
        verdict = task.check(run.weights)
        best = max(best, verdict, key=objective.rank)
        unseen, miss_db = _unseen(task, run, verdict)
        shortfall_db = 0 if objective.name == "directivity" else 10 * verdict.shortfall_db
        is_settled = max(miss_db, shortfall_db, abs(objective.value_db(verdict) - previous_db)) < SETTLED_DB
        if is_settled and not (SETTLED_DB < run.stretch_db < INSIST_WITHIN_DB and run.insist()):
            return Found(best, StopReason.CONVERGED)
    return Found(best, StopReason.MAX_ITERATIONS)


def _unseen(task: Task, run: Run, verdict: Verdict) -> tuple[Reals, float]:
    """By what factor each extreme is worse than the descent believes any to be, and the most dB that it is wrong by."""
    check, problem = task.check, run.problem
    fields, power = problem.fields.radiate(verdict.weights)
    seen = max(float(np.abs(fields[problem.bounds.main]).min()), 1e-150)
    if problem.goal.max_power < math.inf:
        loss_db = 10 * math.log10(seen**2 / max(power, 1e-300)) - verdict.gain_dbi
        run.problem = replace(problem, goal=task.objective.goal(loss_db))
    bounds, noise = check.bounds(verdict.extremes), check.noise(verdict.extremes)
    amplitudes = check.amplitudes(verdict) / seen
    heights = amplitudes if noise is None else amplitudes + noise * np.linalg.norm(verdict.weights) / seen
    over, under = heights / run.upper(bounds), bounds.lower / amplitudes
    dip_db, unseen = 20 * math.log10(under[bounds.main].max()), np.maximum(over, under)
    miss_db = dip_db + 20 * math.log10(max(over.max(), 1))
    if task.beam.levels:
        is_exact = check.mask.is_exact[verdict.extremes.parts]
        miss_db = max(miss_db, 20 * math.log10(under[is_exact].max(initial=1)) - max(run.stretch_db, 0))
        unseen[is_exact] = 0
    return unseen, miss_db


def _add_unseen(task: Task, run: Run, verdict: Verdict, unseen: Reals) -> None:
    room = (MAX_MATRIX_ENTRIES - run.problem.fields.rows.size) // verdict.weights.size
    worst = (-unseen).argsort()[: max(0, min(MAX_ADDED, room))]
    added = verdict.extremes.picked(worst[unseen[worst] > 10 ** (UNSEEN_DB / 20)])
    if added.size:
        run.extend(
            run.problem.with_rows(rows_for(task.check, added), task.check.bounds(added), task.check.noise(added))
        )
