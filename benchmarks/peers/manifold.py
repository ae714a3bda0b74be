"""Shen et al.'s manifold ADMM for a phase-only pencil, with pymanopt's complex circle for the step in the weights.

    maximise t   subject to   A w = z,   |z_main| >= t,   |z_side| <= limits t,   |w_n| = 1

It has what helps beamctl's own `phase-only`: the Gram matrix, a gradient by hand, only a few warm steps of descent in
each iteration, and a reward for t that falls so that the mask comes to hold. It runs from one start, and stops as soon
as the mask holds on its grid and the gain has settled.
"""

from collections import deque
from typing import Any

import numpy as np
import pymanopt

from benchmarks.peers.grid import sampled
from tests.support.cases import Case

MAX_ITERATIONS = 3000
DESCENT_STEPS = 2
FIRST_REWARD, DECAY = 0.4, 0.9965
TOLERANCE_DB = 0.01
#: A shorter wait takes an early turning point, 0.08 dB low, for the end.
SETTLED_ITERATIONS = 100


def solve(case: Case) -> tuple[Any, int]:
    """The weights, and how many iterations they took."""
    x_wl, main, sides, limits = sampled(case)
    count = len(x_wl)
    rows = np.vstack([main, sides]) / np.sqrt(count)
    backward = rows.conj().T
    gram = backward @ rows
    circles = pymanopt.manifolds.ComplexCircle(count)
    pull = np.zeros(count, complex)

    @pymanopt.function.numpy(circles)
    def cost(w: Any) -> Any:
        return np.vdot(w, gram @ w / 2 - pull).real

    @pymanopt.function.numpy(circles)
    def gradient(w: Any) -> Any:
        return gram @ w - pull

    problem = pymanopt.Problem(circles, cost, euclidean_gradient=gradient)
    descent = pymanopt.optimizers.SteepestDescent(max_iterations=DESCENT_STEPS + 1, verbosity=0)  # it counts the start

    weights = main[0].conj() * np.exp(1j * np.random.default_rng(0).uniform(-1, 1, count))
    level = np.sqrt(count)
    reward, duals = FIRST_REWARD * level, np.zeros(len(rows), complex)
    gains_db: deque[float] = deque([0], SETTLED_ITERATIONS)
    for iteration in range(MAX_ITERATIONS):
        fields = rows @ weights
        gains_db.append(20 * np.log10(abs(fields[0])))
        excess_db = 20 * np.log10((abs(fields[1:]) / limits).max()) - gains_db[-1]
        if max(excess_db, max(gains_db) - min(gains_db)) < TOLERANCE_DB:
            return weights, iteration
        wanted = fields + duals
        moduli = abs(wanted)
        level = _level(moduli, limits, reward, level)
        copy = wanted * np.append(max(level / moduli[0], 1), np.minimum(limits * level / moduli[1:], 1))
        duals, reward = (wanted - copy) * DECAY, reward * DECAY
        pull[:] = backward @ (copy - duals)
        weights = descent.run(problem, initial_point=weights).point
    return weights, MAX_ITERATIONS


def _level(moduli: Any, limits: Any, reward: float, level: float) -> float:
    """The t that best trades its reward against the distance to the mask: Newton on a piecewise linear slope."""
    for _ in range(20):
        over = moduli[1:] > limits * level
        pressed = limits[over]
        previous, level = level, (reward + moduli[0] + pressed @ moduli[1:][over]) / (1 + pressed @ pressed)
        if level == previous:
            break
    return level
