"""Limited-memory BFGS on the merit function, with a weak Wolfe line search."""

import math

import numpy as np

from beamctl_solvers.arrays import Reals, Singles
from beamctl_solvers.jit import inner, kernel
from beamctl_solvers.lanes import LANES, load, spread, store, total
from beamctl_solvers.merit import Merit, Terms, evaluate

MEMORY = 12
SUFFICIENT_DECREASE = 1e-4
CURVATURE = 0.9
MAX_TRIALS = 25
#: Single precision cannot tell whether a step gained this little.
LEAST_GAIN = 2e-8
#: Progress is judged over this many iterations, since single steps along a curved valley can be tiny.
WINDOW = 8

#: The rows of the vectors that `minimise` works in. The last are `MEMORY` steps, and as many changes of gradient.
X, GRADIENT, TRIAL, TRIAL_GRADIENT, DIRECTION, STEPS = range(6)
CHANGES, VECTORS = STEPS + MEMORY, STEPS + 2 * MEMORY
#: The rows of its history, each `MEMORY` long.
INVERSE_CURVATURES, SHARES, COSTS = range(3)


@kernel
def minimise(
    merit: Merit, terms: Terms, vectors: Singles, history: Reals, metric: Singles, max_iterations: int, tolerance: float
) -> float:
    """Moves row `X` downhill until `WINDOW` iterations gain less than `tolerance`. Gives the merit there.

    `metric` is empty, or else M^T M is a guess at the inverse Hessian, to any scale. Single precision could not hold
    that product itself.
    """
    cost, stored = evaluate(merit, terms, vectors[X], vectors[GRADIENT]), 0
    for iteration in range(max_iterations):
        if iteration >= WINDOW and not history[COSTS, iteration % WINDOW] - cost > tolerance:
            break
        history[COSTS, iteration % WINDOW] = cost
        _set_direction(vectors, history, stored, metric)
        slope = _dot(vectors[GRADIENT], vectors[DIRECTION])
        length, short, long, trial_cost = 1.0, 0.0, math.inf, cost
        for _ in range(MAX_TRIALS):
            _combine(vectors, TRIAL, X, length, DIRECTION)
            trial_cost = evaluate(merit, terms, vectors[TRIAL], vectors[TRIAL_GRADIENT])
            if not trial_cost <= cost + SUFFICIENT_DECREASE * length * slope:
                if -length * slope < LEAST_GAIN:
                    break
                long = length
                parabola = -slope * length * length / (2 * (trial_cost - cost - slope * length))
                length = max(short + 0.1 * (long - short), min(parabola, (short + long) / 2))
            elif _dot(vectors[TRIAL_GRADIENT], vectors[DIRECTION]) < CURVATURE * slope:
                short = length
                length = min(4 * length, (short + long) / 2)
            else:
                break
        if not trial_cost < cost:
            return evaluate(merit, terms, vectors[X], vectors[GRADIENT])
        slot, cost = stored % MEMORY, trial_cost
        for k in range(0, vectors.shape[1], LANES):
            x, gradient = load(vectors, (TRIAL, k)), load(vectors, (TRIAL_GRADIENT, k))
            store(vectors, (STEPS + slot, k), x - load(vectors, (X, k)))
            store(vectors, (CHANGES + slot, k), gradient - load(vectors, (GRADIENT, k)))
            store(vectors, (X, k), x)
            store(vectors, (GRADIENT, k), gradient)
        curvature = _dot(vectors[STEPS + slot], vectors[CHANGES + slot])
        history[INVERSE_CURVATURES, slot], stored = 1 / curvature, stored + 1 if curvature > 1e-30 else 0
    return cost


@inner
def _set_direction(vectors: Singles, history: Reals, stored: int, metric: Singles) -> None:
    """The two-loop recursion: minus the gradient, times the inverse Hessian that the stored pairs imply."""
    direction, oldest, newest = vectors[DIRECTION], max(0, stored - MEMORY), (stored - 1) % MEMORY
    _combine(vectors, DIRECTION, GRADIENT, -2.0, GRADIENT)
    for age in range(stored - 1, oldest - 1, -1):
        slot = age % MEMORY
        history[SHARES, slot] = _dot(vectors[STEPS + slot], direction) * history[INVERSE_CURVATURES, slot]
        _combine(vectors, DIRECTION, DIRECTION, -history[SHARES, slot], CHANGES + slot)
    change, scaled = vectors[CHANGES + newest], vectors[TRIAL] if metric.size else direction
    steepness = 0.0 if metric.size else _dot(change, change)
    for k in range(0, metric.shape[1], LANES):
        store(scaled, k, spread(np.float32(0)))
    for row in range(len(metric)):
        share, along = _dot(metric[row], direction), _dot(metric[row], change)
        steepness += along * along
        for k in range(0, direction.size, LANES):
            store(scaled, k, load(scaled, k) + load(metric, (row, k)) * share)
    if stored:
        scale = 1 / (history[INVERSE_CURVATURES, newest] * steepness)
    else:
        scale = 0.3 if metric.size else 0.1 / (math.sqrt(_dot(direction, direction)) + 1e-3)
    for k in range(0, direction.size, LANES):
        store(direction, k, load(scaled, k) * scale)
    for age in range(oldest, stored):
        slot = age % MEMORY
        share = history[SHARES, slot] - _dot(vectors[CHANGES + slot], direction) * history[INVERSE_CURVATURES, slot]
        _combine(vectors, DIRECTION, DIRECTION, share, STEPS + slot)


@inner
def _combine(vectors: Singles, result: int, first: int, factor: float, second: int) -> None:
    """Of rows: result = first + factor second."""
    for k in range(0, vectors.shape[1], LANES):
        store(vectors, (result, k), load(vectors, (first, k)) + load(vectors, (second, k)) * factor)


@inner
def _dot(first: Singles, second: Singles) -> float:
    products = spread(np.float32(0))
    for k in range(0, first.size, LANES):
        products += load(first, k) * load(second, k)
    return float(total(products))
