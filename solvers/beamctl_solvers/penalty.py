"""Flat-top synthesis by a penalty function and steepest descent.

After Zeng and Feng, "Penalty Function Solution to Pattern Synthesis of Antenna Array by a Descent Algorithm".

Each direction has a target T_i for its power P_i = |F_i|^2: beta over the mainlobe, alpha = beta / r over the
sidelobes, and a straight ramp between them. The cost is

    sum over all directions of (T_i - P_i)^2   +   sum outside the mainlobe of (P_i / T_i)^m

A step goes down the gradient g. It starts at 1.99 |g|^2 / (g^T H g), nearly the longest for which the quadratic model
falls, and is shortened until the cost falls by a set share of what the model promised. Only the curvature along g is
needed, so the Hessian H is never formed, and a trial step costs no matrix product.

The paper lets alpha move too, but the cost then falls as alpha and the weights shrink together, and the pattern
fades. Here beta stays near where the paper's two solutions have it. For m < 1 the penalty has a cusp at every null,
where descent stalls, so it is rounded off: P_i / T_i gains a small constant.

The cost flattens the mainlobe, but has no notion of gain, a ripple limit or a DRR limit, and ignores them.
"""

import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import inner, inner_sum, kernel, power_of
from beamctl_solvers.problem import Deadline, Problem, Solution, StopReason
from beamctl_solvers.products import multiply, norm_of

#: beta. The paper's solutions have 3.1 and 3.5.
MAIN_POWER = 3.0
#: m, for a request. Above 1, the penalty falls mostly on the directions that break the mask.
EXPONENT = 2.0
CUSP = 1e-3
#: The paper's c0 and c1, for which it gives no values.
ACCEPTED_SHARE, SHORTENING = 0.1, 0.5
MAX_SHORTENINGS = 60
STAGES = 10
ITERATIONS_PER_STAGE = 50
#: Converged when a stage lowers the cost by less than this share, or an impossible mask has faded the weights to it.
TOLERANCE = 1e-6


class Cost(NamedTuple):
    rows: Complexes
    targets: Reals
    #: 1 / target where the penalty applies, and 0 over the mainlobe.
    penalties: Reals
    exponent: float


def solve(problem: Problem, start: Complexes) -> Solution:
    """A mask says nothing between its regions, so there is no ramp. Each region's level is its target."""
    main = problem.bounds.main
    targets = MAIN_POWER * np.where(main, 1, problem.bounds.upper) ** 2
    cost = Cost(problem.fields.rows, targets, np.where(main, 0, 1 / targets), EXPONENT)
    return descend(cost, start, problem.deadline)


def descend(cost: Cost, start: Complexes, deadline: Deadline, stages: int = STAGES) -> Solution:
    main_power = np.mean(np.abs(cost.rows[cost.penalties == 0] @ start) ** 2)
    weights = start * math.sqrt(MAIN_POWER / main_power) if main_power > 1e-30 else np.ones_like(start)
    backward, before = np.ascontiguousarray(cost.rows.conj().T), math.inf
    faded, gradient = TOLERANCE * np.vdot(weights, weights).real, np.empty_like(weights)
    work, derivatives = np.zeros((3, len(cost.rows)), np.complex128), np.empty((2, len(cost.rows)))
    for _ in range(stages):
        if deadline.passed:
            return Solution(weights, StopReason.DEADLINE)
        value = _iterate(cost, backward, weights, gradient, work, derivatives)
        if value >= before * (1 - TOLERANCE) or np.vdot(weights, weights).real < faded:
            return Solution(weights, StopReason.CONVERGED)
        before = value
    return Solution(weights, StopReason.MAX_ITERATIONS)


@kernel
def _iterate(
    cost: Cost, backward: Complexes, weights: Complexes, gradient: Complexes, work: Complexes, derivatives: Reals
) -> float:
    fields, along, pulls, slopes, bends = work[0], work[1], work[2], derivatives[0], derivatives[1]
    multiply(cost.rows, weights, fields)
    value = value_at(cost, fields, along, 0.0, slopes, bends)
    for _ in range(ITERATIONS_PER_STAGE):
        for i in range(fields.size):
            pulls[i] = 2 * slopes[i] * fields[i]
        multiply(backward, pulls, gradient)
        multiply(cost.rows, gradient, along)
        fall, curvature = norm_of(gradient), curvature_along(fields, along, slopes, bends)
        if not fall > 0:
            break
        step = 1.99 * fall / curvature if curvature > 0 else math.sqrt(norm_of(weights) / fall)
        for _ in range(MAX_SHORTENINGS):
            trial = value_at(cost, fields, along, step, slopes, bends)
            if value - trial >= ACCEPTED_SHARE * step * (fall - step * curvature / 2):
                break
            step *= SHORTENING
        else:
            break
        value = trial
        for n in range(weights.size):
            weights[n] -= step * gradient[n]
        for i in range(fields.size):
            fields[i] -= step * along[i]
    return value


@inner
def value_at(cost: Cost, fields: Complexes, along: Complexes, step: float, slopes: Reals, bends: Reals) -> float:
    """The cost at `fields - step * along`. Fills in each term's first and second derivatives by its power."""
    total, m = 0.0, cost.exponent
    for i in range(fields.size):
        power = power_of(fields[i] - step * along[i])
        miss = power - cost.targets[i]
        total += miss * miss
        slopes[i], bends[i] = 2 * miss, 2.0
        if cost.penalties[i] > 0:
            ratio = power * cost.penalties[i] + CUSP
            term, rate = ratio * ratio if m == 2 else ratio**m, cost.penalties[i] / ratio
            total += term
            slopes[i] += m * term * rate
            bends[i] += m * (m - 1) * term * rate * rate
    return total


@inner_sum
def curvature_along(fields: Complexes, along: Complexes, slopes: Reals, bends: Reals) -> float:
    total = 0.0
    for i in range(fields.size):
        rise = 2 * (fields[i].real * along[i].real + fields[i].imag * along[i].imag)
        total += bends[i] * rise * rise + 2 * slopes[i] * power_of(along[i])
    return total
