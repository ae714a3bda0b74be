"""Runs a named solver alone, with no polish, on its own coarse grid."""

import itertools
import math

import numpy as np
from threadpoolctl import threadpool_limits

from beamctl.array.model import ArrayModel
from beamctl.mask.check import DenseCheck
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.synthesis.multistart import starts
from beamctl.synthesis.task import as_matrix
from beamctl_solvers.problem import Problem


def posed(array, beam):
    """The problem, and its starts."""
    check = DenseCheck(ArrayModel.of(ArrayConfig.model_validate(array)), Beam.model_validate(beam))
    fields, samples = as_matrix(check)
    return Problem(fields, check.bounds(samples), beam.get("max_drr", math.inf)), starts(
        check, np.random.default_rng(0)
    )


def best(solve, array, beam, count=3):
    """The weights from the best of `count` starts, with their gain and excess on the grid."""
    problem, supply = posed(array, beam)
    with threadpool_limits(1):
        found = [solve(problem, start).weights for start in itertools.islice(supply, count)]
    weights = max(found, key=lambda weights: np.dot(problem.score(weights), [1, -10]))
    return weights, *problem.score(weights)
