"""The search for continuous weights: scout from several starts, then finish the most promising."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from beamctl.synthesis.exchange import finish
from beamctl.synthesis.sampling import coarse_problem
from beamctl.synthesis.starts import starts
from beamctl.synthesis.task import Design, Task
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.lagrangian import Run
from beamctl_solvers.problem import StopReason

SCOUT_ROUNDS = 4
SCOUT_ITERATIONS = 60
WARM_STIFFNESS = 16.0


class Budget(NamedTuple):
    starts: int
    finalists: int


BUDGETS = {"fast": Budget(1, 1), "normal": Budget(4, 1), "thorough": Budget(64, 4)}


def design(task: Task) -> Design:
    budget = BUDGETS[task.beam.effort]
    problem = coarse_problem(task)
    runs = []
    for start, _ in zip(starts(task.check, task.random), range(budget.starts), strict=False):
        run = Run(problem, start)
        for _ in range(SCOUT_ROUNDS):
            run.advance(SCOUT_ITERATIONS)
        runs.append(run)
    runs.sort(key=lambda run: -run.promise_db)
    verdict, reason = max((finish(task, run) for run in runs[: budget.finalists]), key=lambda end: end[0].rank())
    return Design(verdict, "lagrangian", reason)


def polish(task: Task, weights: Complexes) -> Design:
    """The nearest optimum to weights that are already close to one."""
    verdict, reason = finish(task, Run(coarse_problem(task), weights, WARM_STIFFNESS))
    return Design(verdict, "lagrangian", reason)
