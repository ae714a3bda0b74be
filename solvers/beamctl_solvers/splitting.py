"""What the ADMM solvers share: a copy of the fields, held inside the mask, and the level that the mask hangs from.

Given points y, the copy z and the level t minimise

    -reward t + |z - y|^2 / 2   subject to   lower_i t <= |z_i| <= upper_i t

For a fixed t, z_i is y_i with its modulus clipped. What is left is convex and piecewise quadratic in t. On the piece
where the bounds b_i clip, its minimum is at t = (reward + sum b_i |y_i|) / sum b_i^2, which is Newton's step.
"""

import math

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import inner, inner_sum, power_of
from beamctl_solvers.problem import Problem

TINY = 1e-100
#: A run has converged when the copy is this close to the fields and moves this little, relative to the level.
TOLERANCE = 1e-4
MAX_NEWTON_STEPS = 40
#: A direction bounded at level L has its row scaled by L^-DEPTH_EXPONENT, since its excess is judged in dB.
DEPTH_EXPONENT = 0.25


def balanced(problem: Problem) -> tuple[Complexes, Reals]:
    """The rows and their limits, each direction scaled for its depth. The mask is unchanged.

    The limits are the lower bounds, the upper bounds, and a row for `update_copy` to work in.
    """
    lower, upper, _ = problem.bounds
    scale = np.clip(upper, 1e-4, 1) ** -DEPTH_EXPONENT
    return np.ascontiguousarray(problem.fields.rows * scale[:, None]), np.array([lower, upper, lower]) * scale


def rms(values: Complexes) -> float:
    """Never zero, so that it can divide."""
    return max(math.sqrt(np.vdot(values, values).real / values.size), TINY)


@inner
def modulus(value: complex) -> float:
    return math.sqrt(power_of(value))


@inner_sum
def best_level(moduli: Reals, lower: Reals, upper: Reals, reward: float, level: float) -> float:
    """The t above, by Newton's method from `level`, with bisection where a step leaves the bracket."""
    below, above = 0.0, math.inf
    for _ in range(MAX_NEWTON_STEPS):
        pull, curvature = reward, 0.0
        for i in range(moduli.size):
            bound = lower[i] if moduli[i] < lower[i] * level else upper[i] if moduli[i] > upper[i] * level else 0.0
            pull += bound * moduli[i]
            curvature += bound * bound
        step = pull / curvature if curvature > 0 else 2 * level
        if abs(step - level) <= 1e-12 * level:
            break
        if step > level:
            below = level
        else:
            above = level
        level = step if below < step < above else (below + above) / 2
    return level


@inner
def update_copy(
    fields: Complexes, duals: Complexes, targets: Complexes, limits: Reals, reward: float, level: float
) -> tuple[float, float]:
    """The copy's step, then the scaled duals' step. Fills `targets` with the fields that the weights should aim for.

    Returns the level, and the most that a dual or a target moved.
    """
    lower, upper, moduli = limits[0], limits[1], limits[2]
    for i in range(fields.size):
        moduli[i] = modulus(fields[i] + duals[i])
    level = best_level(moduli, lower, upper, reward, level)
    moved = 0.0
    for i in range(fields.size):
        point = fields[i] + duals[i]
        clipped = min(max(moduli[i], lower[i] * level), upper[i] * level)
        share = clipped / max(moduli[i], TINY) if clipped != moduli[i] else 1.0
        copy = complex(point.real * share if moduli[i] > TINY else clipped, point.imag * share)
        duals[i] = point - copy
        moved = max(moved, power_of(fields[i] - copy) + power_of(copy - duals[i] - targets[i]))
        targets[i] = copy - duals[i]
    return level, math.sqrt(moved)
