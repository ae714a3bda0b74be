"""How far from optimal a beam can be: a proven upper bound on the gain of any weights that meet its mask.

It covers every beam that counts as met, so each limit is relaxed by the mask's tolerance. It is for continuous weights
at one frequency. It gets the time that the beam leaves, and its set-up and one step may overrun a deadline.
"""

import math

import numpy as np
from threadpoolctl import threadpool_limits

from beamctl.array.model import ArrayModel
from beamctl.errors import TooLargeError
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.samples import Samples
from beamctl.mask.verdict import Verdict
from beamctl.models.config import Config
from beamctl.models.result import INFEASIBLE_DBI
from beamctl.synthesis.task import Task
from beamctl_solvers import dual
from beamctl_solvers.arrays import Bounds, Integers
from beamctl_solvers.fields import FieldMap
from beamctl_solvers.problem import Problem

MAX_ELEMENTS = 256
#: Leaving directions out only loosens the bound.
MAX_DIRECTIONS = 12_000
FIRST_SAMPLES_PER_LOBE = 2
#: Covers the dense check's own error, so that no reported gain can pass the bound.
MARGIN_DB = 0.001
#: A DRR this close to its limit is taken to be held by it.
BINDING_DRR = 0.95


def refuse_if_too_large(model: ArrayModel) -> None:
    if model.ports.size > MAX_ELEMENTS:
        raise TooLargeError(
            f"upper_bound: this array has {model.ports.size:,} working elements; the limit for a bound is "
            f"{MAX_ELEMENTS}. Remove upper_bound (or --bound) to solve without one"
        )


def upper_bound_dbi(task: Task, verdict: Verdict, config: Config) -> float | None:
    """`verdict` is on the beam that was found, whose extremes show where the mask binds."""
    model = task.check.model
    samples, first = _directions(task, verdict)
    lower, upper, main = task.check.mask.bounds(samples)
    slack = 10 ** (TOLERANCE_DB / 20)
    bounds = Bounds(np.where(main, lower, lower / slack), upper * slack, main)
    fields = FieldMap(task.check.rows(samples) / task.check.scales[0], model.power_matrix)
    problem = Problem(fields, bounds, _drr(task, verdict, config), deadline=task.deadline)
    with threadpool_limits(1):  # SciPy has a BLAS of its own, which may have loaded since the solve began.
        bound = dual.upper_bound_dbi(problem, first, INFEASIBLE_DBI)
    return bound if bound is None or bound == INFEASIBLE_DBI else bound + MARGIN_DB


def _drr(task: Task, verdict: Verdict, config: Config) -> float:
    """Only a limit that the user stated, and only where it binds: it adds two rows for each element."""
    stated = task.beam.max_drr, config.hardware.max_drr if config.hardware else None
    limit, reached = min(each or math.inf for each in stated), verdict.metrics().drr
    return max(limit, reached) * (1 + 1e-4) if reached > BINDING_DRR * limit else math.inf


def _directions(task: Task, verdict: Verdict) -> tuple[Samples, Integers]:
    """The beam's extremes, then the dense check's grid; and which of them to begin with, tightest first."""
    # The mask at one frequency, with no room for errors, asks no more than the whole request.
    check, is_first = task.check, verdict.extremes.frequency_numbers == 0
    extremes = verdict.extremes.picked(is_first).at(0)
    room_db = np.where(check.mask.is_main[extremes.parts], 0, -verdict.excesses_db[is_first])
    extremes = extremes.picked(np.argsort(room_db, kind="stable")[: dual.MAX_ROWS])
    first = np.arange(extremes.size)
    if task.deadline.passed:
        return extremes, first
    grid = Samples.joined(check.lines.samples, check.areas.thinned(1)) if check.areas else check.lines.samples
    stride = math.ceil(grid.size / MAX_DIRECTIONS)
    samples = Samples.joined(extremes, grid.picked(np.arange(0, grid.size, stride)))
    coarse = np.flatnonzero(check.lines.thinned(FIRST_SAMPLES_PER_LOBE, 2 * FIRST_SAMPLES_PER_LOBE)[::stride])
    return samples, np.concatenate([first, first.size + coarse])
