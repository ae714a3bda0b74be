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
from beamctl_solvers.jit import kernel, power_of
from beamctl_solvers.problem import Problem, Solution, StopReason
from beamctl_solvers.splitting import TINY, TOLERANCE, balanced, rms, update_copy

#: A pencil has no ripple to settle, and needs fewer.
STAGES, PENCIL_STAGES = 40, 12
ITERATIONS_PER_STAGE = 30
DESCENT_STEPS = 2
#: The tangent's slope over rho, in units of the mainlobe's summed field. It falls, so that the mask holds at the end.
FIRST_REWARD, LAST_REWARD = 0.4, 0.006
ARMIJO_FRACTION = 0.1
MAX_HALVINGS = 20


def solve(problem: Problem, start: Complexes) -> Solution:
    rows, lower, upper = balanced(problem)
    backward = np.ascontiguousarray(rows.conj().T)
    gram = backward @ rows
    weights = np.exp(1j * np.angle(start))
    main = rows[problem.bounds.main]
    level = rms(main @ np.exp(1j * np.angle(main.conj().T @ (main @ weights))))
    reward = FIRST_REWARD * len(main) * level
    stages = PENCIL_STAGES if len(main) == 1 else STAGES
    decay = (LAST_REWARD / FIRST_REWARD) ** (1 / stages)
    step = 1 / max(float(gram.diagonal().real.max()), TINY)
    duals, targets = np.zeros((2, len(rows)), np.complex128)

    for _ in range(stages):
        if problem.deadline.passed:
            return Solution(weights, StopReason.DEADLINE)
        level, moved = _iterate(
            rows, backward, gram, lower, upper, weights, duals, targets, reward, level, step, ITERATIONS_PER_STAGE
        )
        if moved < TOLERANCE * level:
            return Solution(weights, StopReason.CONVERGED)
        reward *= decay
        duals *= decay
    return Solution(weights, StopReason.MAX_ITERATIONS)


@kernel
def _iterate(
    rows: Complexes,
    backward: Complexes,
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
    fields, b, moved = np.empty_like(duals), np.empty_like(weights), math.inf
    for _ in range(iterations):
        np.dot(rows, weights, fields)
        level, moved = update_copy(fields, duals, targets, lower, upper, reward, level)
        np.dot(backward, targets, b)
        descend(gram, b, weights, step, DESCENT_STEPS)
    return level, moved


@kernel
def descend(gram: Complexes, b: Complexes, weights: Complexes, step: float, count: int) -> None:
    """Move unit `weights` down w^H G w / 2 - Re b^H w, by `count` Riemannian gradient steps of at most `step`."""
    pull, trial, trial_pull = np.empty_like(b), np.empty_like(b), np.empty_like(b)
    np.dot(gram, weights, pull)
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
            return
        for n in range(b.size):
            weights[n], pull[n] = trial[n], trial_pull[n]
