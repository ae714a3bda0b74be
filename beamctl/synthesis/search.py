"""The search for continuous weights: scout from several starts, then finish the most promising."""

import math

from beamctl.array.directions import phasors
from beamctl.errors import TooLargeError
from beamctl.models.region import unit_vector
from beamctl.synthesis.check import Verdict
from beamctl.synthesis.exchange import finish
from beamctl.synthesis.methods import METHODS
from beamctl.synthesis.sampling import coarse_problem
from beamctl.synthesis.scouting import Budget, Scouting
from beamctl.synthesis.task import Design, Task
from beamctl_solvers.arrays import Complexes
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
#: A phase-only flat top has so many optima that three starts often agree on a poor one. Larger arrays cannot afford it.
FLAT_TOP_BUDGET = Budget(starts=(32, 240), agreeing=6, stages=(2, 2, 2, 2), finalists=3)
MAX_FLAT_TOP_ELEMENTS = 256
#: No other start will meet a mask that is missed by more than this.
WITHIN_REACH_DB = 4.0
#: A wide beam's local optima differ little until its mask costs this many dB of gain for each dB.
HARD_TENSION = 0.03
MAX_NAMED_ELEMENTS = 512


def design(task: Task) -> Design:
    method = METHODS.get(task.beam.solver)
    if method is not None and task.check.model.working.size > MAX_NAMED_ELEMENTS:
        raise TooLargeError(f'solver: "{task.beam.solver}" takes at most {MAX_NAMED_ELEMENTS} elements; use "auto"')
    name = task.beam.solver if method else "lagrangian"
    if not task.check.weights_matter:
        return plain_pencil(task, name)
    problem = coarse_problem(task, dense=method is not None)
    ends: list[tuple[Verdict, StopReason]] = []
    for budget in _budgets(task):
        finalists = Scouting(task, problem, method, budget).finalists()
        for run in finalists:
            ends.append(finish(task, run, to_beat_db=max((end.rank()[1] for end, _ in ends), default=-math.inf)))
        verdict, reason = max(ends, key=lambda end: end[0].rank())
        if task.deadline.passed or not _is_hard(task, verdict, finalists[0]):
            break
    return Design(verdict, name, reason)


def plain_pencil(task: Task, solver: str) -> Design:
    """The answer when weights can change nothing."""
    model = task.check.model
    weights = phasors(-model.positions_wl[model.working] @ unit_vector(*task.beam.centre_deg))
    return Design(task.check(weights), solver, StopReason.CONVERGED)


def _budgets(task: Task) -> list[Budget]:
    budgets = BUDGETS[task.beam.effort]
    is_flat_top = task.max_drr == 1 and task.beam.ripple_db is not None and not task.check.mask.is_pencil
    if is_flat_top and task.beam.effort == "normal" and task.check.model.working.size <= MAX_FLAT_TOP_ELEMENTS:
        return [budgets[0], FLAT_TOP_BUDGET]
    return budgets


def _is_hard(task: Task, verdict: Verdict, run: Run) -> bool:
    if not verdict.mask_met:
        return verdict.excess_db < WITHIN_REACH_DB
    return not task.check.mask.is_pencil and run.tension > HARD_TENSION


def polish(task: Task, weights: Complexes) -> Design:
    """The nearest optimum to weights that are already close to one."""
    verdict, reason = finish(task, Run(coarse_problem(task), weights, WARM_STIFFNESS))
    return Design(verdict, "lagrangian", reason)
