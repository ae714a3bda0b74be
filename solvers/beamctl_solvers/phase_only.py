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
from beamctl_solvers.fields import add_adjoint
from beamctl_solvers.jit import kernel, power_of
from beamctl_solvers.problem import Problem, Solution, StopReason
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
    rows, lower, upper = balanced(problem)
    gram = rows.conj().T @ rows
    weights = np.exp(1j * np.angle(start))
    main = rows[problem.bounds.main]
    level = rms(main @ np.exp(1j * np.angle(main.conj().T @ (main @ weights))))
    reward = FIRST_REWARD * len(main) * level
    is_pencil = len(main) == 1
    stages, iterations = (PENCIL_STAGES, PENCIL_ITERATIONS_PER_STAGE) if is_pencil else (STAGES, ITERATIONS_PER_STAGE)
    decay = (LAST_REWARD / FIRST_REWARD) ** (1 / stages)
    step = 1 / max(float(gram.diagonal().real.max()), TINY)
    duals, targets = np.zeros((2, len(rows)), np.complex128)

    for _ in range(stages):
        if problem.deadline.passed:
            return Solution(weights, StopReason.DEADLINE)
        level, moved = _iterate(rows, gram, lower, upper, weights, duals, targets, reward, level, step, iterations)
        if moved < TOLERANCE * level:
            return Solution(weights, StopReason.CONVERGED)
        reward *= decay
        duals *= decay
    return Solution(weights, StopReason.MAX_ITERATIONS)


@kernel
def _iterate(
    rows: Complexes,
    gram: Complexes,
    lower: Reals,
    upper: Reals,
    weights: Complexes,
    duals: Complexes,
    targets: Complexes,
    reward: float,
    level: float,
    step: float,
    iterations: int,
) -> tuple[float, float]:
    fields, pull, moved = np.empty_like(duals), np.dot(gram, weights), math.inf
    longest = step
    for _ in range(iterations):
        np.dot(rows, weights, fields)
        level, moved = update_copy(fields, duals, targets, lower, upper, reward, level)
        # b = A^H targets = G w + A^H (targets - fields), and few targets differ from their fields.
        for i in range(fields.size):
            miss = targets[i] - fields[i]
            fields[i] = miss if power_of(miss) > 1e-24 * level * level else 0j
        b = pull.copy()
        add_adjoint(rows, fields, b)
        # Trying a little more than last time spares most of the halvings.
        step = min(longest, 1.05 * descend(gram, b, weights, pull, step, DESCENT_STEPS))
    return level, moved


@kernel
def descend(gram: Complexes, b: Complexes, weights: Complexes, pull: Complexes, step: float, count: int) -> float:
    """Move unit `weights` down w^H G w / 2 - Re b^H w, by `count` Riemannian gradient steps of at most `step`.

    `pull` is G w, and is kept so. Returns the last step taken.
    """
    trial, trial_pull = np.empty_like(b), np.empty_like(b)
    for _ in range(count):
        for _ in range(MAX_HALVINGS):
            promised, gained = 0.0, 0.0
            for n in range(b.size):
                slope = (weights[n].conjugate() * (pull[n] - b[n])).imag
                moved = weights[n] * complex(1.0, -step * slope)
                trial[n] = moved * (1 / math.sqrt(power_of(moved)))
                promised += step * slope * slope
            np.dot(gram, trial, trial_pull)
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
