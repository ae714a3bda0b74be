"""Finish a descent: solve on the coarse grid, find the true peaks, add the directions that break the mask, resume."""

import math

import numpy as np

from beamctl.synthesis.check import Verdict
from beamctl.synthesis.samples import MAX_MATRIX_ENTRIES
from beamctl.synthesis.sampling import rows_for
from beamctl.synthesis.task import Task
from beamctl_solvers.lagrangian import Run
from beamctl_solvers.problem import StopReason

MAX_ROUNDS = 40
#: A wide beam's optimum lies along a long, flat valley. A pencil's does not.
ITERATIONS, PENCIL_ITERATIONS = 150, 60
TOLERANCE, PENCIL_TOLERANCE = 1e-5, 2e-4
#: Finished when the dense check is this close to what the descent believes.
SETTLED_DB = 0.02
#: A peak or dip is added when it is this much worse than any that the descent knows.
UNSEEN_DB = 0.005
MAX_ADDED = 256
#: A mask that is missed by less than this is tried again, with gain counting for much less.
WITHIN_REACH_DB = 1.0


def finish(task: Task, run: Run, to_beat_db: float = -math.inf) -> tuple[Verdict, StopReason]:
    """The best weights seen on the way, and why it stopped. It gives up once it promises less than `to_beat_db`."""
    best = verdict = task.check(run.weights)
    seen_gain_dbi, _ = run.problem.score(verdict.weights)
    pace = (PENCIL_ITERATIONS, PENCIL_TOLERANCE) if task.check.mask.is_pencil else (ITERATIONS, TOLERANCE)
    for _ in range(MAX_ROUNDS):
        if task.deadline.passed:
            return best, StopReason.DEADLINE
        if run.promise_db < to_beat_db - SETTLED_DB and run.promise_db > -math.inf:
            break
        _add_unseen(task, run, verdict, seen_gain_dbi)
        previous_dbi = verdict.gain_dbi
        run.advance(*pace)
        verdict = task.check(run.weights)
        best = max(best, verdict, key=Verdict.rank)
        seen_gain_dbi, _ = run.problem.score(verdict.weights)
        gaps_db = (
            seen_gain_dbi - verdict.gain_dbi,
            abs(verdict.gain_dbi - previous_dbi),
            verdict.excess_db - run.stretch_db,
        )
        if max(gaps_db) < SETTLED_DB and not (SETTLED_DB < run.stretch_db < WITHIN_REACH_DB and run.insist()):
            return best, StopReason.CONVERGED
    return best, StopReason.MAX_ITERATIONS


def _add_unseen(task: Task, run: Run, verdict: Verdict, seen_gain_dbi: float) -> None:
    levels_db = verdict.levels_db - (seen_gain_dbi - verdict.gain_dbi)
    bounds = task.check.mask.bounds_of(verdict.extremes.regions)
    over_db = levels_db - 20 * np.log10(bounds.upper) - run.stretch_db
    unseen_db = np.where(bounds.main, np.maximum(over_db, -levels_db), np.where(bounds.lower > 0, -math.inf, over_db))
    room = (MAX_MATRIX_ENTRIES - run.problem.fields.rows.size) // verdict.weights.size
    worst = np.argsort(-unseen_db)[: max(0, min(MAX_ADDED, room))]
    added = verdict.extremes.picked(worst[unseen_db[worst] > UNSEEN_DB])
    if added.regions.size:
        run.extend(run.problem.with_rows(rows_for(task.check, added), task.check.mask.bounds_of(added.regions)))
