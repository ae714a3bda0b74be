"""The search for continuous weights: scout from several starts, then finish the most promising."""

import math
from dataclasses import replace

from beamctl.synthesis.exchange import finish
from beamctl.synthesis.methods import METHODS
from beamctl.synthesis.sampling import coarse_problem
from beamctl.synthesis.scouting import Budget, Scouting
from beamctl.synthesis.task import Design, Task
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.lagrangian import WARM_STIFFNESS, Run

#: Each effort's budget, and then the one that it goes on to if the mask is missed but seems within reach.
BUDGETS = {
    "fast": [Budget(starts=(1, 1), agreeing=1, stages=(3,), finalists=1)],
    "normal": [
        Budget(starts=(3, 12), agreeing=3, stages=(3, 2), finalists=1),
        Budget(starts=(12, 48), agreeing=3, stages=(3, 2, 2, 2), finalists=2),
    ],
    "thorough": [Budget(starts=(48, 600), agreeing=6, stages=(3, 2, 2, 2), finalists=5)],
}
WITHIN_REACH_DB = 4.0


def design(task: Task) -> Design:
    name, method = task.beam.solver, METHODS.get(task.beam.solver)
    if method is not None:
        task = replace(task, max_drr=method.drr_limit(task.beam, task.max_drr))
    problem = coarse_problem(task, dense=method is not None)
    best = None
    for budget in BUDGETS[task.beam.effort]:
        for run in Scouting(task, problem, method, budget).finalists():
            to_beat_db = best.verdict.rank()[1] if best else -math.inf
            verdict, reason = finish(task, run, to_beat_db)
            if best is None or verdict.rank() > best.verdict.rank():
                best = Design(verdict, name if method else "lagrangian", reason)
        assert best is not None
        if best.verdict.mask_met or best.verdict.excess_db > WITHIN_REACH_DB or task.deadline.passed:
            break
    assert best is not None
    return best


def polish(task: Task, weights: Complexes) -> Design:
    """The nearest optimum to weights that are already close to one."""
    verdict, reason = finish(task, Run(coarse_problem(task), weights, WARM_STIFFNESS))
    return Design(verdict, "lagrangian", reason)
