"""Simulated annealing over codes. A move changes one channel, which is a rank-one update of pattern and power.

The cost is P / L, the inverse of the gain, or for EIRP 1 / L, plus each limit's slope times its excess. The Metropolis
threshold is drawn first, so most moves are refused after the first few directions. Nothing is tuned to a scale: the
temperature follows a wanted share of accepted moves, and the slopes, like Lagrange multipliers, rise where the mask
stays broken.
"""

import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals, Singles
from beamctl_solvers.channels import Codes
from beamctl_solvers.jit import inner, kernel, power_of
from beamctl_solvers.landscape import MIN_LEVEL, Factors, Landscape, Move, Power, add, move_of, moved
from beamctl_solvers.lanes import (
    LANES,
    any_positive,
    least,
    load,
    load_complex,
    maximum,
    minimum,
    padded,
    powers,
    spread,
    store,
    total,
    where_positive,
)
from beamctl_solvers.moves import Moves
from beamctl_solvers.problem import Goal

#: A sweep is this many moves for each channel. Temperature and slopes change between sweeps.
SWEEP = 8
#: Directions are scored in blocks of this many, then twice as many, and so on.
BLOCK = 32
#: The weight of the gain rises after a sweep that ends inside the mask and falls otherwise, so the walk hugs the edge.
GAIN_RISE, GAIN_FALL, MAX_GAIN_WEIGHT = 1.1, 0.99, 20.0
#: The most that a slope may rise, which keeps single precision safe on masks that cannot be met.
MAX_STIFFNESS = 1e6
#: Metropolis thresholds at a temperature of 1: evenly spaced quantiles of the exponential distribution.
THRESHOLDS = -np.log((np.arange(1024) + 0.5) / 1024)
#: The rows of the limits, as the kernel has them. ONE_SIDED is 1 or 0, and the padding has no slope.
LIMIT, SLOPE, ONE_SIDED = range(3)


class Stage(NamedTuple):
    sweeps: int
    #: The share of moves that the temperature is steered to accept.
    acceptance: float
    #: A limit's slope rises by this factor after each sweep that ends with it broken.
    stiffening: float
    #: About the gain expected, as a ratio. It scales the cost to about one.
    gain: float
    #: Limits count as met while |F|^2 is within this factor of them.
    allowance: float
    seed: int
    #: The cost is (power_share P + peak_share) / L, and P / L may be `max_power` at most.
    goal: Goal
    #: If the goal lowers the one-sided limits, the record is of those alone. The others must be within this factor.
    firm_allowance: float


class Walk(NamedTuple):
    """Changed in place."""

    ranks: Codes
    weights: Complexes
    #: The temperature, the weight of the gain in the cost, and that of a gain under its floor.
    controls: Reals
    best: Codes
    #: Of the best: its worst ratio to a limit, or the allowance if that is more, and then its cost.
    record: Reals

    @classmethod
    def starting(cls, ranks: Codes, weights: Complexes, gain_weight: float) -> "Walk":
        controls = np.array([0.1 / weights.size, gain_weight, 8.0])
        return cls(ranks.copy(), weights.copy(), controls, ranks.copy(), np.full(2, np.inf))


def anneal(land: Landscape, count: int, power: Power, moves: Moves, stage: Stage, walk: Walk) -> bool:
    """Walks on for one stage, against the first `count` limits, whose slopes change in place.

    Says whether it passed a state that beats the record.
    """
    limits = np.zeros((3, padded(count)), np.float32)
    limits[:, :count] = land.limit[:count], land.slope[:count], land.is_one_sided[:count]
    pattern = _Pattern(land.main, land.limited, land.factors, limits, *land.fields(walk.weights, count))
    improved = _anneal(pattern, power, moves, stage, walk, np.zeros(walk.weights.size, np.complex128))
    land.slope[:count] = limits[SLOPE, :count]
    return improved


class _Pattern(NamedTuple):
    main: Singles
    limited: Singles
    factors: Factors
    limits: Singles
    main_field: Singles
    field: Singles


@kernel
def _anneal(pattern: _Pattern, power: Power, moves: Moves, stage: Stage, walk: Walk, pull: Complexes) -> bool:
    main, limited, factors, limits, main_field, field = pattern
    goal = stage.goal
    (phase, attenuator, table), (low, high), strong, (phase_steps, attenuator_steps) = moves
    (phase_ranks, attenuator_ranks), weights = walk.ranks, walk.weights
    count, phases, no_move = table.size, phase.shape[1], move_of(factors, 0, 0j)
    mean_power, strong_count, strong_power = 0.0, 0, strong * strong
    for n in range(count):
        mean_power += _power_change(power, pull[n], n, 0j, weights[n])
        _add_pull(pull, power, n, weights[n])
        strong_count += power_of(weights[n]) >= strong_power
    level = _level(main_field, main, no_move)
    temperature, gain_weight = walk.controls[0], walk.controls[1] * stage.gain
    floor_weight = walk.controls[2] / goal.max_power
    improved = False
    random = np.uint64(stage.seed)

    for _ in range(stage.sweeps):
        penalty = _penalty(field, limited, limits, no_move, level, math.inf)
        cost = (_price(goal, gain_weight, floor_weight, mean_power, level) + penalty) / level
        tried, accepted = 0, 0
        for _ in range(SWEEP * count):
            # One step of a 64-bit congruential generator gives the channel, the change and the threshold.
            random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            draw = np.int64(random >> np.uint64(14))
            channel = int(((draw >> 28) * count) >> 22)
            # Unsigned, an index needs no test for wrapping round.
            at, step = np.uint64(channel), np.uint64((draw >> 18) & (phase_steps.size - 1))
            p, a = phase_ranks[at] + phase_steps[step], attenuator_ranks[at] + attenuator_steps[step]
            p += phases if p < 0 else -phases if p >= phases else 0
            if not 0 <= a < attenuator.shape[1]:
                continue
            old, row = weights[at], np.uint64(table[at])
            weight = phase[row, np.uint64(p)] * attenuator[row, np.uint64(a)]
            new_strong_count = strong_count + (power_of(weight) >= strong_power) - (power_of(old) >= strong_power)
            if new_strong_count == 0 or not low * low <= power_of(weight) <= high * high:
                continue
            tried += 1
            new_power = mean_power + _power_change(power, pull[at], channel, old, weight - old)
            move = move_of(factors, channel, weight - old)
            new_level = _level(main_field, main, move)
            threshold = cost + temperature * THRESHOLDS[(draw >> 8) & (THRESHOLDS.size - 1)]
            price = _price(goal, gain_weight, floor_weight, new_power, new_level)
            budget = threshold * new_level - price
            penalty = _penalty(field, limited, limits, move, new_level, budget)
            if not penalty <= budget:
                continue

            accepted += 1
            add(main_field, main, move)
            add(field, limited, move)
            _add_pull(pull, power, channel, weight - old)
            phase_ranks[at], attenuator_ranks[at], weights[at] = p, a, weight
            mean_power, level, strong_count = new_power, new_level, new_strong_count
            cost, value = (price + penalty) / level, (goal.power_share * mean_power + goal.peak_share) / level
            may_beat = (
                walk.record[0] > stage.allowance or value < walk.record[1]
            ) and mean_power <= goal.max_power * level
            firm = stage.firm_allowance if goal.lowers_limits else walk.record[0]
            if may_beat and not _is_broken(field, limits, level, walk.record[0], firm):
                improved = True
                walk.record[0] = max(_worst(field, limits, level, goal.lowers_limits), stage.allowance)
                walk.record[1] = value
                for m in range(count):
                    walk.best.phase[m], walk.best.attenuator[m] = phase_ranks[m], attenuator_ranks[m]

        wanted = stage.acceptance * tried
        temperature = max(temperature * math.exp(0.25 * max((wanted - accepted) / max(wanted, 4.0), -2.0)), 1e-12)
        met = not _is_broken(field, limits, level, stage.allowance, stage.allowance)
        floor_weight *= stage.stiffening * stage.stiffening if mean_power > goal.max_power * level else GAIN_FALL
        floor_weight = min(floor_weight, MAX_STIFFNESS / goal.max_power)
        gain_weight = min(gain_weight * (GAIN_RISE if met else GAIN_FALL), MAX_GAIN_WEIGHT * stage.gain)
        for i in range(0, limits.shape[1], LANES):
            limit, slope = load(limits, (LIMIT, i)), load(limits, (SLOPE, i))
            room = MAX_STIFFNESS * MAX_STIFFNESS - 4 * slope * slope * limit
            excess = slope * (powers(load_complex(field, i)) - limit * level)
            store(limits, (SLOPE, i), where_positive(minimum(excess, room), slope * stage.stiffening, slope))
    walk.controls[0], walk.controls[1] = temperature, gain_weight / stage.gain
    if goal.max_power < math.inf:
        walk.controls[2] = floor_weight * goal.max_power
    return improved


@inner
def _price(goal: Goal, gain_weight: float, floor_weight: float, power: float, level: float) -> float:
    """L times the part of the cost that is not the mask's."""
    over = max(power - goal.max_power * level, 0.0)
    return gain_weight * (goal.power_share * power + goal.peak_share) + floor_weight * over


@inner
def _power_change(power: Power, pull: complex, n: int, weight: complex, change: complex) -> float:
    drive = power.gains[n] * change
    own = power.mutual[power.row[n] + power.column[n]].real
    radiated = 2 * (drive.conjugate() * pull).real + own * power_of(drive)
    return float(radiated + power.loading * (power_of(weight + change) - power_of(weight)))


@inner
def _add_pull(pull: Complexes, power: Power, n: int, change: complex) -> None:
    """`pull` is the power matrix times the drives."""
    drive, row = power.gains[n] * change, power.row[n]
    for m in range(pull.size):
        pull[m] += power.mutual[np.uint64(row + power.column[m])] * drive


@inner
def _level(field: Singles, main: Singles, move: Move) -> float:
    """L after a move."""
    lowest = spread(np.float32(math.inf))
    for i in range(0, field.shape[1], LANES):
        lowest = minimum(lowest, powers(moved(field, main, i, move)))
    return max(float(least(lowest)), MIN_LEVEL)


@inner
def _penalty(field: Singles, limited: Singles, limits: Singles, move: Move, level: float, budget: float) -> float:
    """L times the cost of the limits after a move, or as much of it as passes the budget."""
    costs, start, size = spread(np.float32(0)), 0, field.shape[1]
    while start < size and total(costs) <= budget:
        stop = min(2 * start + BLOCK, size)
        for i in range(start, stop, LANES):
            excess = powers(moved(field, limited, i, move)) - load(limits, (LIMIT, i)) * level
            costs += maximum(load(limits, (SLOPE, i)) * excess, 0.0)
        start = stop
    return float(total(costs))


@inner
def _is_broken(field: Singles, limits: Singles, level: float, ratio: float, firm_ratio: float) -> bool:
    """Whether any limit is passed by more than a ratio: the first if it is one-sided, or else the second."""
    for i in range(0, field.shape[1], LANES):
        slope = load(limits, (SLOPE, i))
        allowed = where_positive(load(limits, (ONE_SIDED, i)), ratio, where_positive(slope, firm_ratio, 1 / firm_ratio))
        if any_positive(slope * (powers(load_complex(field, i)) - load(limits, (LIMIT, i)) * allowed * level)):
            return True
    return False


@inner
def _worst(field: Singles, limits: Singles, level: float, one_sided_only: bool) -> float:
    """The highest ratio by which a limit is passed."""
    room = spread(np.float32(math.inf))
    for i in range(0, field.shape[1], LANES):
        slope, ratio = load(limits, (SLOPE, i)), powers(load_complex(field, i)) / (load(limits, (LIMIT, i)) * level)
        counts = load(limits, (ONE_SIDED, i)) if one_sided_only else slope * slope
        room = minimum(room, where_positive(counts, where_positive(slope, 1 / ratio, ratio), math.inf))
    return 1 / float(least(room))
