"""Phase-only synthesis by manifold ADMM, with a ripple limit and a level for each sidelobe region.

After Shen et al., "Phase-Only Transmit Beampattern Synthesis With Maximum Mainlobe Gain via Manifold ADMM".

    maximise t^2   subject to   A w = z,   lower_i t <= |z_i| <= upper_i t,   |w_n| = 1

With scaled duals u, each iteration minimises -t^2 + rho |A w - z + u|^2 / 2 over (z, t), adds A w - z to u, and
descends |A w - (z - u)|^2 on the product of unit circles. With G = A^H A and b = A^H (z - u), the Riemannian gradient
is j w_n Im(conj(w_n) (G w - b)_n). A step along it is pulled back by normalising each weight, and halved until
Armijo's condition holds.

-t^2 is replaced by a tangent, which has the same stationary points and keeps the step in (z, t) convex for any rho:
that step is `splitting`'s. The aim is the mainlobe's field at a fixed input power. It is the directivity where the
power matrix is diagonal, as on a half-wavelength line; elsewhere the two differ a little.
"""

import math

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import inner, kernel, power_of
from beamctl_solvers.problem import Problem, Solution, StopReason
from beamctl_solvers.products import multiply
from beamctl_solvers.splitting import TINY, TOLERANCE, balanced, rms, update_copy

#: A pencil has no ripple to settle, and needs fewer.
STAGES, PENCIL_STAGES = 40, 8
ITERATIONS_PER_STAGE, PENCIL_ITERATIONS_PER_STAGE = 30, 15
DESCENT_STEPS = 1
#: The tangent's slope over rho, in units of the mainlobe's summed field. It falls, so that the mask holds at the end.
FIRST_REWARD, LAST_REWARD = 0.4, 0.006
ARMIJO_FRACTION = 0.1
MAX_HALVINGS = 20


def solve(problem: Problem, start: Complexes) -> Solution:
    rows, limits = balanced(problem)
    gram = rows.conj().T @ rows
    weights = np.exp(1j * np.angle(start))
    main = rows[problem.bounds.main]
    level = rms(main @ np.exp(1j * np.angle(main.conj().T @ (main @ weights))))
    reward = FIRST_REWARD * len(main) * level
    is_pencil = len(main) == 1
    stages, iterations = (PENCIL_STAGES, PENCIL_ITERATIONS_PER_STAGE) if is_pencil else (STAGES, ITERATIONS_PER_STAGE)
    decay = (LAST_REWARD / FIRST_REWARD) ** (1 / stages)
    step = 1 / max(float(gram.diagonal().real.max()), TINY)
    by_direction, by_weight = np.zeros((3, len(rows)), np.complex128), np.zeros((4, start.size), np.complex128)
    duals = by_direction[0]

    for _ in range(stages):
        if problem.deadline.passed:
            return Solution(weights, StopReason.DEADLINE)
        level, moved = _iterate(rows, gram, limits, weights, by_direction, by_weight, reward, level, step, iterations)
        if moved < TOLERANCE * level:
            return Solution(weights, StopReason.CONVERGED)
        reward *= decay
        duals *= decay
    return Solution(weights, StopReason.MAX_ITERATIONS)


@kernel
def _iterate(
    rows: Complexes,
    gram: Complexes,
    limits: Reals,
    weights: Complexes,
    by_direction: Complexes,
    by_weight: Complexes,
    reward: float,
    level: float,
    step: float,
    iterations: int,
) -> tuple[float, float]:
    duals, targets, fields, pull, b = by_direction[0], by_direction[1], by_direction[2], by_weight[0], by_weight[1]
    longest, moved = step, math.inf
    multiply(gram, weights, pull)
    for _ in range(iterations):
        multiply(rows, weights, fields)
        level, moved = update_copy(fields, duals, targets, limits, reward, level)
        # b = A^H targets = G w + A^H (targets - fields), and few targets differ from their fields.
        for n in range(b.size):
            b[n] = pull[n]
        for i in range(fields.size):
            miss = targets[i] - fields[i]
            for n in range(b.size if power_of(miss) > 1e-24 * level * level else 0):
                b[n] += rows[i, n].conjugate() * miss
        # Trying a little more than last time spares most of the halvings.
        step = min(longest, 1.05 * descend(gram, b, weights, pull, by_weight[2:], step, DESCENT_STEPS))
    return level, moved


@inner
def descend(
    gram: Complexes, b: Complexes, weights: Complexes, pull: Complexes, work: Complexes, step: float, count: int
) -> float:
    """Move unit `weights` down w^H G w / 2 - Re b^H w, by `count` Riemannian gradient steps of at most `step`.

    `pull` is G w, and is kept so. `work` has two rows to spare. Returns the last step taken.
    """
    trial, trial_pull = work[0], work[1]
    for _ in range(count):
        for _ in range(MAX_HALVINGS):
            promised, gained = 0.0, 0.0
            for n in range(b.size):
                slope = (weights[n].conjugate() * (pull[n] - b[n])).imag
                moved = weights[n] * complex(1.0, -step * slope)
                trial[n] = moved * (1 / math.sqrt(power_of(moved)))
                promised += step * slope * slope
            multiply(gram, trial, trial_pull)
            for n in range(b.size):
                gained += ((weights[n] - trial[n]).conjugate() * (0.5 * (pull[n] + trial_pull[n]) - b[n])).real
            if gained >= ARMIJO_FRACTION * promised:
                break
            step /= 2
        else:
            return step * (1 << MAX_HALVINGS)
        for n in range(b.size):
            weights[n], pull[n] = trial[n], trial_pull[n]
    return step
