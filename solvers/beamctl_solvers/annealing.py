"""Simulated annealing over codes. A move changes one channel, which is a rank-one update of pattern and power.

The cost is P / L, the inverse of the gain, or for EIRP 1 / L, plus each limit's slope times its excess. The Metropolis
threshold is drawn first, so most moves are refused after the first few directions. Nothing is tuned to a scale: the
temperature follows a wanted share of accepted moves, and the slopes, like Lagrange multipliers, rise where the mask
stays broken.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.channels import Codes
from beamctl_solvers.jit import kernel, power_of
from beamctl_solvers.landscape import Landscape, Power, Singles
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
    #: The temperature, the weight of the gain in the cost, and that of a gain under its floor.
    controls: Reals
    best: Codes
    #: Of the best: its worst ratio to a limit, or the allowance if that is more, and then its cost.
    record: Reals

    @classmethod
    def starting(cls, ranks: Codes, gain_weight: float = 8.0) -> "Walk":
        return cls(ranks.copy(), np.array([0.1 / ranks.phase.size, gain_weight, 8.0]), ranks.copy(), np.full(2, np.inf))


@kernel
def anneal(land: Landscape, power: Power, moves: Moves, stage: Stage, walk: Walk) -> bool:
    """Walks on for one stage, and says whether it passed a state that beats the record."""
    main, limited, limit, slope, _ = land
    goal = stage.goal
    (phase, attenuator, table), (low, high), strong, (phase_steps, attenuator_steps) = moves
    phase_ranks, attenuator_ranks = walk.ranks
    count, phases = table.size, phase.shape[1]
    main_field, field = np.zeros((2, main.shape[2]), np.float32), np.zeros((2, limit.size), np.float32)
    scratch = np.zeros((1, main.shape[2]), np.float32)
    bits = scratch.view(np.int32)
    weights, pull = np.zeros(count, np.complex128), np.zeros(count, np.complex128)
    mean_power, strong_count = 0.0, 0
    for n in range(count):
        weight = phase[table[n], phase_ranks[n]] * attenuator[table[n], attenuator_ranks[n]]
        mean_power += _power_change(power, pull, weights, n, weight)
        _add(main_field, main, n, weight)
        _add(field, limited, n, weight)
        _add_pull(pull, power, n, weight)
        weights[n] = weight
        strong_count += power_of(weight) >= strong**2
    level = _level(main_field, main, count - 1, 0j, scratch, bits)
    temperature, gain_weight = walk.controls[0], walk.controls[1] * stage.gain
    floor_weight = walk.controls[2] / goal.max_power
    improved = False
    random = np.uint64(stage.seed)

    for _ in range(stage.sweeps):
        penalty = _penalty(field, limited, limit, slope, count - 1, 0j, level, math.inf)
        cost = (_price(goal, gain_weight, floor_weight, mean_power, level) + penalty) / level
        tried, accepted = 0, 0
        for _ in range(SWEEP * count):
            # One step of a 64-bit congruential generator gives the channel, the change and the threshold.
            random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            draw = np.int64(random >> np.uint64(14))
            n = int(((draw >> 28) * count) >> 22)
            step = (draw >> 18) & (phase_steps.size - 1)
            p, a = phase_ranks[n] + phase_steps[step], attenuator_ranks[n] + attenuator_steps[step]
            p += phases if p < 0 else -phases if p >= phases else 0
            if not 0 <= a < attenuator.shape[1]:
                continue
            weight = phase[table[n], p] * attenuator[table[n], a]
            new_strong_count = strong_count + (power_of(weight) >= strong**2) - (power_of(weights[n]) >= strong**2)
            if new_strong_count == 0 or not low**2 <= power_of(weight) <= high**2:
                continue
            tried += 1
            change = weight - weights[n]
            new_power = mean_power + _power_change(power, pull, weights, n, change)
            new_level = _level(main_field, main, n, change, scratch, bits)
            threshold = cost - temperature * math.log(np.float32(((draw & 0x3FFFF) + 1) / 0x40000))
            price = _price(goal, gain_weight, floor_weight, new_power, new_level)
            budget = threshold * new_level - price
            penalty = _penalty(field, limited, limit, slope, n, change, new_level, budget)
            if not penalty <= budget:
                continue

            accepted += 1
            _add(main_field, main, n, change)
            _add(field, limited, n, change)
            _add_pull(pull, power, n, change)
            phase_ranks[n], attenuator_ranks[n], weights[n] = p, a, weight
            mean_power, level, strong_count = new_power, new_level, new_strong_count
            cost, value = (price + penalty) / level, (goal.power_share * mean_power + goal.peak_share) / level
            may_beat = (
                walk.record[0] > stage.allowance or value < walk.record[1]
            ) and mean_power <= goal.max_power * level
            firm = stage.firm_allowance if goal.lowers_limits else walk.record[0]
            if may_beat and _broken(field, land, level, walk.record[0], firm) == 0:
                improved = True
                walk.record[0] = max(_worst(field, land, level, goal.lowers_limits), stage.allowance)
                walk.record[1] = value
                for m in range(count):
                    walk.best.phase[m], walk.best.attenuator[m] = phase_ranks[m], attenuator_ranks[m]

        wanted = stage.acceptance * tried
        temperature = max(temperature * math.exp(0.25 * max((wanted - accepted) / max(wanted, 4.0), -2.0)), 1e-12)
        met = _broken(field, land, level, stage.allowance, stage.allowance) == 0
        floor_weight *= stage.stiffening**2 if mean_power > goal.max_power * level else GAIN_FALL
        floor_weight = min(floor_weight, MAX_STIFFNESS / goal.max_power)
        gain_weight = min(gain_weight * (GAIN_RISE if met else GAIN_FALL), MAX_GAIN_WEIGHT * stage.gain)
        for i in range(limit.size):
            broken = slope[i] * (field[0, i] ** 2 + field[1, i] ** 2 - limit[i] * level) > 0
            if broken and 4 * slope[i] ** 2 * limit[i] < MAX_STIFFNESS**2:
                slope[i] *= stage.stiffening
    walk.controls[0], walk.controls[1] = temperature, gain_weight / stage.gain
    if goal.max_power < math.inf:
        walk.controls[2] = floor_weight * goal.max_power
    return improved


@kernel
def _price(goal: Goal, gain_weight: float, floor_weight: float, power: float, level: float) -> float:
    """L times the part of the cost that is not the mask's."""
    over = max(power - goal.max_power * level, 0.0)
    return gain_weight * (goal.power_share * power + goal.peak_share) + floor_weight * over


@kernel
def _power_change(power: Power, pull: Complexes, weights: Complexes, n: int, change: complex) -> float:
    drive = power.gains[n] * change
    own = power.mutual[power.row[n] + power.column[n]].real
    radiated = 2 * (drive.conjugate() * pull[n]).real + own * power_of(drive)
    return float(radiated + power.loading * (power_of(weights[n] + change) - power_of(weights[n])))


@kernel
def _add_pull(pull: Complexes, power: Power, n: int, change: complex) -> None:
    """`pull` is the power matrix times the drives."""
    drive, row = power.gains[n] * change, power.row[n]
    for m in range(pull.size):
        pull[m] += power.mutual[np.uint64(row + power.column[m])] * drive


@kernel
def _add(field: Singles, responses: Singles, n: int, change: complex) -> None:
    x, y = np.float32(change.real), np.float32(change.imag)
    for i in range(field.shape[1]):
        real, imag = responses[n, 0, i], responses[n, 1, i]
        field[0, i] += x * real - y * imag
        field[1, i] += x * imag + y * real


@kernel
def _level(field: Singles, main: Singles, n: int, change: complex, scratch: Singles, bits: NDArray[np.int32]) -> float:
    """L after a change. Positive floats order as their bits do, and the least of integers vectorises."""
    x, y = np.float32(change.real), np.float32(change.imag)
    for i in range(field.shape[1]):
        real, imag = main[n, 0, i], main[n, 1, i]
        scratch[0, i] = (field[0, i] + x * real - y * imag) ** 2 + (field[1, i] + x * imag + y * real) ** 2
    least = bits[0, 0]
    for i in range(field.shape[1]):
        least = min(least, bits[0, i])
    bits[0, 0] = least
    return max(float(scratch[0, 0]), 1e-20)


@kernel
def _penalty(
    field: Singles,
    limited: Singles,
    limit: Singles,
    slope: Singles,
    n: int,
    change: complex,
    level: float,
    budget: float,
) -> float:
    """L times the cost of the limits after a change, or as much of it as passes the budget."""
    x, y, floor = np.float32(change.real), np.float32(change.imag), np.float32(level)
    total, start = np.float32(0), 0
    while start < limit.size and total <= budget:
        stop = min(2 * start + BLOCK, limit.size)
        for i in range(np.uint64(start), np.uint64(stop)):
            real, imag = limited[n, 0, i], limited[n, 1, i]
            power = (field[0, i] + x * real - y * imag) ** 2 + (field[1, i] + x * imag + y * real) ** 2
            total += max(slope[i] * (power - limit[i] * floor), np.float32(0))
        start = stop
    return float(total)


@kernel
def _broken(field: Singles, land: Landscape, level: float, ratio: float, firm_ratio: float) -> int:
    """How many limits are passed by more than a ratio: the first if they are one-sided, or else the second."""
    side, above, below = np.float32(level * ratio), np.float32(level * firm_ratio), np.float32(level / firm_ratio)
    limit, slope, is_one_sided, count = land.limit, land.slope, land.is_one_sided, 0
    for i in range(limit.size):
        bound = limit[i] * (side if is_one_sided[i] else above if slope[i] > 0 else below)
        count += slope[i] * (field[0, i] ** 2 + field[1, i] ** 2 - bound) > 0
    return count


@kernel
def _worst(field: Singles, land: Landscape, level: float, one_sided_only: bool) -> float:
    worst = 0.0
    for i in range(land.limit.size):
        if land.is_one_sided[i] or not one_sided_only:
            ratio = (field[0, i] ** 2 + field[1, i] ** 2) / (land.limit[i] * level)
            worst = max(worst, ratio if land.slope[i] > 0 else 1 / ratio)
    return worst
