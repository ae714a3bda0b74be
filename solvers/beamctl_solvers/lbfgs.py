"""Limited-memory BFGS on the merit function, with a weak Wolfe line search."""

import numpy as np

from beamctl_solvers.arrays import Reals
from beamctl_solvers.jit import kernel
from beamctl_solvers.merit import Merit, evaluate

MEMORY = 12
SUFFICIENT_DECREASE = 1e-4
CURVATURE = 0.9
MAX_TRIALS = 25
#: Progress is judged over this many iterations, since single steps along a curved valley can be tiny.
WINDOW = 8


@kernel
def minimise(merit: Merit, x: Reals, metric: Reals, max_iterations: int, tolerance: float) -> float:
    """Move `x` downhill until `WINDOW` iterations gain less than `tolerance`. Returns the merit there.

    `metric` is a guess at the inverse Hessian, to any scale, or is empty for none.
    """
    size = x.size
    steps, changes, curvatures = np.zeros((MEMORY, size)), np.zeros((MEMORY, size)), np.zeros(MEMORY)
    gradient, trial, trial_gradient, direction = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    cost = evaluate(merit, x, gradient)
    recent = np.full(WINDOW, np.inf)
    stored, iteration = 0, 0
    while iteration < max_iterations and recent[iteration % WINDOW] - cost > tolerance:
        recent[iteration % WINDOW] = cost
        iteration += 1
        _descent_direction(gradient, steps, changes, curvatures, stored, metric, direction)
        slope = _dot(gradient, direction)
        length, short, long, trial_cost = 1.0, 0.0, np.inf, cost
        for _ in range(MAX_TRIALS):
            for k in range(size):
                trial[k] = x[k] + length * direction[k]
            trial_cost = evaluate(merit, trial, trial_gradient)
            if not trial_cost <= cost + SUFFICIENT_DECREASE * length * slope:
                long = length
                parabola = -slope * length * length / (2 * (trial_cost - cost - slope * length))
                length = max(short + 0.1 * (long - short), min(parabola, (short + long) / 2))
            elif _dot(trial_gradient, direction) < CURVATURE * slope:
                short = length
                length = min(4 * length, (short + long) / 2)
            else:
                break
        if not trial_cost < cost:
            return evaluate(merit, x, gradient)
        slot = stored % MEMORY
        for k in range(size):
            steps[slot, k], changes[slot, k] = trial[k] - x[k], trial_gradient[k] - gradient[k]
            x[k], gradient[k] = trial[k], trial_gradient[k]
        curvatures[slot] = _dot(steps[slot], changes[slot])
        stored = stored + 1 if curvatures[slot] > 0 else 0
        cost = trial_cost
    return cost


@kernel
def _descent_direction(
    gradient: Reals, steps: Reals, changes: Reals, curvatures: Reals, stored: int, metric: Reals, direction: Reals
) -> None:
    """The two-loop recursion: minus the gradient, times the inverse Hessian that the stored pairs imply."""
    for k in range(direction.size):
        direction[k] = -gradient[k]
    oldest, shares = max(0, stored - MEMORY), np.empty(MEMORY)
    for age in range(stored - 1, oldest - 1, -1):
        slot = age % MEMORY
        shares[slot] = _dot(steps[slot], direction) / curvatures[slot]
        for k in range(direction.size):
            direction[k] -= shares[slot] * changes[slot, k]
    newest = (stored - 1) % MEMORY
    if metric.size:
        scaled = np.dot(metric, direction)
        for k in range(direction.size):
            direction[k] = scaled[k]
        scale = curvatures[newest] / _dot(changes[newest], np.dot(metric, changes[newest])) if stored else 0.3
    elif stored:
        scale = curvatures[newest] / _dot(changes[newest], changes[newest])
    else:
        scale = 0.1 / (_dot(gradient, gradient) ** 0.5 + 1e-3)
    for k in range(direction.size):
        direction[k] *= scale
    for age in range(oldest, stored):
        slot = age % MEMORY
        share = shares[slot] - _dot(changes[slot], direction) / curvatures[slot]
        for k in range(direction.size):
            direction[k] += share * steps[slot, k]


@kernel
def _dot(first: Reals, second: Reals) -> float:
    total = 0.0
    for k in range(first.size):
        total += first[k] * second[k]
    return total
