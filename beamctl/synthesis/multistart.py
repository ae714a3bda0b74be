"""The problem has many local optima, so short descents from varied starts race until enough agree on the best."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import phasors
from beamctl.mask.check import DenseCheck
from beamctl.synthesis.task import Task
from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.lagrangian import FIRST_STIFFNESS, WARM_STIFFNESS, Run
from beamctl_solvers.problem import Problem, Solution

ITERATIONS = 60
TOLERANCE, PENCIL_TOLERANCE = 1e-4, 2e-3
AGREEMENT_DB = 0.015
#: For each start tried. The best of more starts may be trusted under a tighter mask.
SLACK_SENSITIVITY = 0.002
#: After this many fresh starts, every other one is a mutation of one of the best runs.
BREEDING_FROM = 48
PARENTS = 6
#: Of the time to a deadline. Only finishing makes the mask hold between samples, so it keeps the most.
SHARE_OF_TIME = 0.35
#: A named solver: one run from one start, on a problem whose directions are all rows of a matrix.
Method = Callable[[Problem, Complexes], Solution]
SAMPLES_PER_LOBE = 2
AREA_STRIDE = 3
#: Of the noise added to a start, over its rms amplitude.
NOISES = (0.03, 0.1, 0.3, 1)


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
    #: So many runs that agree end it before the fewest starts.
    landslide: float = math.inf


class Multistart:
    def __init__(self, task: Task, problem: Problem, method: Method | None, budget: Budget) -> None:
        self._task, self._method, self._budget = task, method, budget
        self._unhurried, self._problem = problem, replace(problem, deadline=task.deadline.share(SHARE_OF_TIME))
        self._promises_db: list[list[float]] = [[] for _ in budget.stages]
        self._leaders: list[Run] = []
        #: Whether the race ended because enough runs agreed.
        self.is_agreed = False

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
            self.is_agreed = self._is_decided(number + 1, agreeing)
            if self.is_agreed or self._problem.deadline.passed:
                break
        # The race's own problem is let go, as it holds a copy of the matrix.
        finalists, self._leaders, self._problem = self._leaders[: self._budget.finalists], [], self._unhurried
        for run in finalists:
            run.problem = self._unhurried
        return finalists

    def _is_decided(self, tried: int, agreeing: int) -> bool:
        if self._budget.is_hasty:
            # A pencil has one optimum, or nearly; and so has a wide beam that its limits hardly touch.
            if self._task.check.mask.is_pencil:
                return True
            may_be_slack = tried >= 2 and self._task.beam.ripple_db is None
            if may_be_slack and 0 < self._leaders[0].mask_sensitivity < SLACK_SENSITIVITY * tried:
                return True
        return agreeing >= (self._budget.agreeing if tried >= self._budget.starts[0] else self._budget.landslide)

    def _run_from(self, start: Complexes) -> Run:
        if self._method is None:
            return Run(self._problem, start, FIRST_STIFFNESS)
        return Run(self._problem, self._method(self._problem, start).weights, WARM_STIFFNESS)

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


def starts(check: DenseCheck, random: np.random.Generator) -> Iterator[Complexes]:
    """An endless, varied supply.

    A sector can be filled in two ways. A chirp gives each part of the aperture its own part of the sector, and keeps
    amplitudes even. A sinc-like taper fills it from one spot, and gives the steepest skirts when that spot is off
    centre. Each start is the matched filter to a field that mixes the two, so it serves any geometry and element.
    """
    model = check.model
    samples = check.scan(0).coarse_samples(SAMPLES_PER_LOBE, None, AREA_STRIDE)
    main = samples.picked(check.mask.is_main[samples.parts])
    matched = model.responses(main.directions).conj()
    matched *= np.reshape(check.mask.shape(main.parts, main.directions), (-1, 1))
    lobes = [(main.parts == number).nonzero()[0] for number in sorted(set(main.parts.tolist()))]
    paths = [_paths_wl(main.directions[lobe], model.extent_wl) for lobe in lobes]
    to_middle = main.directions.dot(model.middle_wl)
    while True:
        chirp, *offset = (random.random(4) * [1.1, 0.9, 0.9, 0.9] - [0, 0.45, 0.45, 0.45]).tolist()
        noise, turns, share = NOISES[random.integers(len(NOISES))], to_middle.copy(), 1 - min(chirp, 1)
        for lobe, path in zip(lobes, paths, strict=True):
            sign = 2 * int(random.integers(2)) - 1
            turns[lobe] += path.dot([share * offset[0], share * offset[1], sign * chirp]) + random.random()
            share = -share
        weights = phasors(turns).dot(matched)
        real, imag = random.normal(scale=noise / math.sqrt(2), size=(2, weights.size))
        yield weights / max(math.sqrt(np.vdot(weights, weights).real / weights.size), 1e-150) + (real + 1j * imag)


def mutated(weights: Complexes, other: Complexes, random: np.random.Generator) -> Complexes:
    """One stretch of the elements scrambled, turned, or taken from other weights."""
    length = random.integers(1, weights.size // 2 + 2)
    stretch = (random.integers(weights.size) + np.arange(length)) % weights.size
    result, kind = weights.copy(), random.integers(3)
    if kind == 0:
        result[stretch] *= phasors(random.random(length))
    else:
        result[stretch] = (weights if kind == 1 else other)[stretch] * phasors(random.random(1))
    return result


def _paths_wl(directions: Reals, extent_wl: Reals) -> Reals:
    """Towards each direction: the path from a spot one aperture off centre in x, the same in y, and a full chirp's."""
    low, high = directions.min(axis=0)[:2], directions.max(axis=0)[:2]
    across = directions[:, :2] - (high + low) / 2
    chirp = (across * across).dot(extent_wl[:2] / (2 * np.maximum(high - low, 1e-9)))
    return np.concatenate([across * extent_wl[:2], chirp[:, None]], axis=1)
