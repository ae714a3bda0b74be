"""A race between short descents on the coarse grid, until enough of them agree on the best optimum."""

import statistics
from dataclasses import replace
from typing import NamedTuple

from beamctl.synthesis.methods import Method
from beamctl.synthesis.starts import mutated, starts
from beamctl.synthesis.task import Task
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.lagrangian import FIRST_STIFFNESS, WARM_STIFFNESS, Run
from beamctl_solvers.problem import Problem

ITERATIONS = 60
TOLERANCE, PENCIL_TOLERANCE = 1e-4, 2e-3
AGREEMENT_DB = 0.015
#: For each start tried. The best of more starts may be trusted under a tighter mask.
SLACK_TENSION = 0.002
#: After this many fresh starts, every other one is a mutation of one of the best runs.
BREEDING_FROM = 48
PARENTS = 6
#: Of the time to a deadline. Only finishing makes the mask hold between samples, so it keeps the most.
SHARE_OF_TIME = 0.35


class Budget(NamedTuple):
    #: The fewest and the most.
    starts: tuple[int, int]
    #: The race ends when this many runs from fresh starts promise the same best gain.
    agreeing: int
    #: The rounds in each stage. After each, a run in the worse half of all that got so far is dropped.
    stages: tuple[int, ...]
    finalists: int
    #: Whether an easy request may end the race sooner.
    is_hasty: bool = False


class Scouting:
    def __init__(self, task: Task, problem: Problem, method: Method | None, budget: Budget) -> None:
        self._task, self._method, self._budget = task, method, budget
        self._problem = replace(problem, deadline=task.deadline.share(SHARE_OF_TIME))
        self._promises_db: list[list[float]] = [[] for _ in budget.stages]
        self._leaders: list[Run] = []

    def finalists(self) -> list[Run]:
        """At least one run, the most promising first."""
        fresh, fresh_promises_db = starts(self._task.check, self._task.random), []
        for number in range(self._budget.starts[1]):
            is_bred = number >= BREEDING_FROM and number % 2 == 1
            run = self._run_from(self._bred() if is_bred else next(fresh))
            if self._survives(run):
                self._leaders = sorted([*self._leaders, run], key=lambda each: -each.promise_db)[:PARENTS]
                fresh_promises_db += [] if is_bred else [run.promise_db]
            agreeing = sum(each > self._leaders[0].promise_db - AGREEMENT_DB for each in fresh_promises_db)
            if self._is_decided(number + 1, agreeing) or self._problem.deadline.passed:
                break
        for run in self._leaders:
            run.extend(replace(run.problem, deadline=self._task.deadline))
        return self._leaders[: self._budget.finalists]

    def _is_decided(self, tried: int, agreeing: int) -> bool:
        if self._budget.is_hasty:
            # A pencil has one optimum, or nearly; and so has a wide beam that its limits hardly touch.
            is_slack = self._task.beam.ripple_db is None and 0 < self._leaders[0].tension < SLACK_TENSION * tried
            if self._task.check.mask.is_pencil or (is_slack and tried >= 2):
                return True
        return tried >= self._budget.starts[0] and agreeing >= self._budget.agreeing

    def _run_from(self, start: Complexes) -> Run:
        if self._method is None:
            return Run(self._problem, start, FIRST_STIFFNESS)
        return Run(self._problem, self._method.solve(self._problem, start).weights, WARM_STIFFNESS)

    def _bred(self) -> Complexes:
        first, second = self._task.random.integers(len(self._leaders), size=2)
        return mutated(self._leaders[first].weights, self._leaders[second].weights, self._task.random)

    def _survives(self, run: Run) -> bool:
        for rounds, promises_db in zip(self._budget.stages, self._promises_db, strict=True):
            # A named solver has done the descent, and one round ranks its work.
            for _ in range(1 if self._method else rounds):
                if self._problem.deadline.passed:
                    return not self._leaders
                run.advance(ITERATIONS, PENCIL_TOLERANCE if self._task.check.mask.is_pencil else TOLERANCE)
            promises_db.append(run.promise_db)
            if run.promise_db < statistics.median(promises_db) - AGREEMENT_DB:
                return False
        return True
