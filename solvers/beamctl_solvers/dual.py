"""A proven upper bound on the gain, from the Lagrangian dual.

Scale any weights that meet the mask so that the mainlobe's lowest field is 1. Each limit then reads
sign_k |row_k w|^2 >= floor_k. Add them up with any multipliers y_k >= 0, and write Q = sum y_k sign_k row_k^H row_k:

    floor . y <= w^H Q w <= lambda_max(Q, R) w^H R w,   so   gain = 1 / (w^H R w) <= lambda_max(Q, R) / (floor . y)

A DRR limit D adds t <= |w_n|^2 <= D^2 t. The unknown t drops out when the multipliers of the lower limits sum to at
least D^2 times those of the upper ones.

The proof is `_certified` alone. The rest only looks for good multipliers: it solves the semidefinite dual on a few of
the directions, adds those that the relaxed pattern breaks, and repeats. Stopping early loosens the bound, and no more.
"""

import math
import time

import numpy as np

from beamctl_solvers.arrays import Flags, Integers, Reals
from beamctl_solvers.problem import Deadline, Problem
from beamctl_solvers.semidefinite import Constraints, Point, iterates

#: The relative error allowed for in each row, and in the sums and the eigenvalue made from them.
ROW_ERROR = 1e-12
#: The error allowed for in the power matrix and its eigenvalues, relative to its norm, for each element.
POWER_ERROR = 4 * np.finfo(float).eps
MAX_ROUNDS = 6
#: Past this many elements a round takes seconds, and those after the second gain about 0.01 dB.
LARGE_SIZE, MAX_ROUNDS_IF_LARGE = 128, 2
#: The most directions in one round, whose time goes as the square of this.
MAX_ROWS = 700
#: Finished when the limits left out are worth less than this share of the bound: 0.01 dB.
SETTLED = 2e-3


def upper_bound_dbi(problem: Problem, first: Integers, floor_dbi: float) -> float | None:
    """No weights within the problem's bounds have more gain. None if the power matrix is singular to rounding.

    The search begins with the directions numbered in `first`, the likeliest to bind first. Loading is left out.
    A mask that cannot be met has bounds as low as one likes, so the search ends at `floor_dbi`.
    """
    powers, modes = np.linalg.eigh(problem.fields.power)
    power_error = POWER_ERROR * powers.size * powers[-1]
    if not powers[0] > 2 * power_error:
        return None
    pool, directions = _constraints(problem)
    whitened = pool.rows @ (modes / np.sqrt(powers))
    lengths = np.maximum(np.linalg.norm(whitened, axis=1), 1e-30)
    hardest = np.argmax(pool.floors / lengths**2)
    scale = pool.floors[hardest] / lengths[hardest] ** 2
    # Where the elements are nearly blind, a unit row would have a huge floor.
    lengths = np.maximum(lengths, np.sqrt(np.abs(pool.floors) / scale))
    errors = ROW_ERROR * (1 + np.linalg.norm(pool.rows, axis=1) / (lengths * math.sqrt(powers[0])))
    floors, shifts = pool.floors / (scale * lengths**2), pool.shifts / lengths**2
    pool = Constraints(whitened / lengths[:, None], pool.signs, floors, shifts / (np.abs(shifts).max() or 1))

    chosen = np.isin(directions, first[:MAX_ROWS]) | (directions < 0)
    chosen[hardest] = True
    unit_gain = 1 / (scale * (1 - power_error / powers[0]))
    bound = unit_gain * _lowest(pool, errors, chosen, 10 ** (floor_dbi / 10) / unit_gain, problem.deadline)
    return max(floor_dbi, 10 * math.log10(max(bound, 1e-300)))


def _constraints(problem: Problem) -> tuple[Constraints, Integers]:
    """Every limit, with the number of its direction, or -1 for a limit on an amplitude."""
    rows, (lower, upper, _) = problem.fields.rows, problem.bounds
    below, above = np.flatnonzero(lower > 0), np.flatnonzero(np.isfinite(upper))
    parts = [(rows[below], 1.0, lower[below] ** 2, 0.0), (rows[above], -1.0, -(upper[above] ** 2), 0.0)]
    if math.isfinite(problem.max_drr):
        identity, zeros = np.eye(rows.shape[1], dtype=np.complex128), np.zeros(rows.shape[1])
        parts += [(identity, 1.0, zeros, -1.0), (identity, -1.0, zeros, problem.max_drr**2)]
    blocks, signs, floors, shifts = zip(*parts, strict=True)
    counts = [len(block) for block in blocks]
    pool = Constraints(np.vstack(blocks), np.repeat(signs, counts), np.concatenate(floors), np.repeat(shifts, counts))
    return pool, np.concatenate([below, above, np.full(sum(counts[2:]), -1)])


def _lowest(pool: Constraints, errors: Reals, chosen: Flags, enough: float, deadline: Deadline) -> float:
    # With no time at all: the best of one direction alone, and of the whole mainlobe evenly.
    guesses = np.arange(chosen.size) == pool.floors.argmax(), chosen & (pool.floors > 0)
    best = min(_certified(pool.picked(each), errors[each], np.ones(each.sum())) for each in guesses)
    for _ in range(MAX_ROUNDS_IF_LARGE if pool.rows.shape[1] > LARGE_SIZE else MAX_ROUNDS):
        if best <= enough or deadline.passed:
            break
        constraints, point, began_s = pool.picked(chosen), None, time.monotonic()
        for point in iterates(constraints):
            best = min(best, _certified(constraints, errors[chosen], point.multipliers[:-1]))
            step_s, began_s = time.monotonic() - began_s, time.monotonic()
            if best <= enough or deadline.comes_within(step_s):
                return best
        if point is None or (following := _exchanged(pool, chosen, point)) is None:
            break
        chosen = following
    return best


def _certified(constraints: Constraints, errors: Reals, multipliers: Reals) -> float:
    """The bound that any multipliers prove, for rows of at most unit length, each wrong by at most its error."""
    y, shifts = np.maximum(multipliers, 0), constraints.shifts
    tops, bottoms = y @ np.maximum(shifts, 0), y @ np.maximum(-shifts, 0) * (1 - ROW_ERROR)
    if tops > bottoms:
        y = np.where(shifts > 0, y * (bottoms / tops), y)
    total = y @ constraints.floors - ROW_ERROR * (y @ np.abs(constraints.floors))
    if not 0 < total < math.inf:
        return math.inf
    return float((np.linalg.eigvalsh(constraints.combined(y))[-1] + y @ (errors * (2 + errors))) / total)


def _exchanged(pool: Constraints, chosen: Flags, point: Point) -> Flags | None:
    """The limits that bind and those most broken, or None if the broken ones would change little."""
    limited = pool.shifts == 0
    broken = np.where(limited, (pool.floors - pool.values(point.x)) / np.maximum(np.abs(pool.floors), 1e-30), 0)
    shares = np.zeros(chosen.size)
    shares[chosen] = point.multipliers[:-1] * np.abs(pool.floors[chosen]) / np.trace(point.x).real
    # To first order, a kind of limit is worth its multipliers' share of the bound, times how far it is broken.
    kinds = pool.signs > 0, pool.signs < 0
    if sum(broken[kind].max(initial=0) * max(shares[kind].sum(), 0.02) for kind in kinds) < SETTLED:
        return None
    beside = np.pad(broken, 1)
    peaks = np.flatnonzero(~chosen & (broken > SETTLED / 4) & (broken >= np.maximum(beside[:-2], beside[2:])))
    if peaks.size == 0:
        return None
    added = peaks[np.argsort(-broken[peaks])[: MAX_ROWS // 3]]
    kept = np.argsort(-shares)[: min(MAX_ROWS - added.size, np.count_nonzero(shares))]
    following: Flags = ~limited
    following[added] = following[kept] = True
    return following
