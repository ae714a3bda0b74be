"""From a shifted beam to codes that meet its mask: round, then take the best single-code move again and again.

A move is scored only at the pattern's present peaks and the mainlobe's dips. Its cost is P / L, the inverse of the
gain, plus each limit's stiffness times its excess. Limits that stay broken stiffen, which lifts the descent out of
local minima (Morris's breakout method). The pattern is kept with the steering slope taken out, so that one matrix
serves every direction.
"""

import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Integers, Reals, Singles
from beamctl_solvers.jit import inner, inner_sum, kernel, power_of
from beamctl_solvers.states import GOLDEN_TURN

#: What an arc is. In a gap only a lobe's top is limited, and not the mainlobe's skirt.
MAIN, SIDELOBES, GAP = 0, 1, 2
#: As ratios of power to its limit: peaks under the first are not watched, nor under the second searched.
WATCHED, SEARCHED = 0.45, 0.7
#: Dips within this ratio of the lowest may become the lowest.
NEAR_LOWEST = 1.12
#: A search for an extreme takes this many steps from one sample to the next.
SUBSTEPS = 8
#: A broken limit stiffens its neighbours too, as its peak wanders.
SPREAD = 5


class Arcs(NamedTuple):
    """A mask, as runs of samples. A run is one point, or at least four that are evenly and closely spaced."""

    #: The ports' responses, as [sample, real or imaginary, port] and as [port, real or imaginary, sample].
    by_sample: Singles
    by_port: Singles
    #: For each arc: its first sample, one past its last, and what it is.
    runs: Integers
    #: For each sample: 1 over its limit on |F|^2 / L, and its direction cosine u before any shift.
    inverse_limit: Singles
    u: Reals


class Parts(NamedTuple):
    """The channels' states by rank, the amplitudes allowed, and the power radiated, `offset` + w^H `power` w."""

    phase: Complexes
    attenuator: Complexes
    table: Integers
    angles: Reals
    low: float
    high: float
    power: Complexes
    offset: float


class Shift(NamedTuple):
    u: float
    #: Samples are in view while their shifted u^2 is under this.
    horizon: float
    #: An element's power is (horizon - u^2) to this.
    exponent: float


class Effort(NamedTuple):
    #: Each attempt rounds at another common phase.
    attempts: int
    moves: int
    #: As ratios of power: the excess that counts as met, and the loss of gain at which the descent may stop.
    allowance: float
    loss: float
    gain_weight: float
    stiffening: float


def descend(
    arcs: Arcs, parts: Parts, shape: Complexes, turns: Reals, shift: Shift, effort: Effort, ranks: Integers
) -> float:
    """Gives the loss from the gain of `shape`, as a ratio, or infinity if no codes met the mask.

    Args:
        shape: The weights before the shift, which delays each port by its `turns`.
        ranks: [phase or attenuator, port]. It brings the attenuators to start from, and takes the answer.
    """
    count, size = shape.size, arcs.u.size
    work = _Work(
        arcs.runs.copy(),
        np.zeros((5, size), np.float32),
        np.empty((2, size), np.int64),
        np.zeros((8, count), np.complex128),
        np.zeros((5, 4, count), np.float32),
        ranks.copy(),
        ranks.copy(),
    )
    return _descend(arcs, parts, shape, turns, shift, effort, ranks, work)


class _Work(NamedTuple):
    runs: Integers
    by_sample: Singles
    extremes: Integers
    by_port: Complexes
    by_move: Singles
    start: Integers
    now: Integers


@kernel
def _descend(
    arcs: Arcs, parts: Parts, shape: Complexes, turns: Reals, shift: Shift, effort: Effort, ranks: Integers, work: _Work
) -> float:
    count, size, phases = shape.size, arcs.u.size, parts.phase.shape[1]
    runs, by_sample, extremes, by_port, by_move, start, now = work
    field, power, scale, stiffness = by_sample[:2], by_sample[2], by_sample[3], by_sample[4]
    lead, wanted, pull, weights, peaks, dips = by_port[0], by_port[1], by_port[2], by_port[3], extremes[0], extremes[1]
    # For each of a port's four moves: the change in its weight, that without the slope, and whether it is barred.
    changes, steps, barred, levels, costs = by_port[4:], by_move[:2], by_move[2], by_move[3], by_move[4]
    _cut_to_view(arcs.u, shift, runs, scale)
    for n in range(count):
        lead[n] = complex(math.cos(2 * math.pi * turns[n]), math.sin(2 * math.pi * turns[n]))
        wanted[n] = shape[n] * lead[n].conjugate()
        _add(field, arcs.by_port, n, shape[n])
    level, _, _, _ = _survey(arcs, runs, field, scale, power, peaks, dips)
    gain, least_loss = level / _radiated(parts, wanted, pull), math.inf

    for attempt in range(effort.attempts):
        angle = 2 * math.pi * GOLDEN_TURN * attempt
        if not _round(parts, wanted, complex(math.cos(angle), math.sin(angle)), start, now, weights):
            continue
        for i in range(size):
            field[0, i], field[1, i], stiffness[i] = 0, 0, 1
        for n in range(count):
            _add(field, arcs.by_port, n, weights[n] * lead[n])
            _list_moves(parts, now, n, lead[n], changes, steps, barred)
        radiated = _radiated(parts, weights, pull)
        gain_weight, last = effort.gain_weight, -1

        for _ in range(effort.moves):
            level, worst, peak_count, dip_count = _survey(arcs, runs, field, scale, power, peaks, dips)
            loss = gain * radiated / level
            if worst <= effort.allowance and loss < least_loss:
                true_level, true_worst = _extremes(arcs, runs, shift, field, power, level)
                if true_worst <= effort.allowance and loss * level / true_level < least_loss:
                    least_loss = loss * level / true_level
                    for n in range(count):
                        ranks[0, n], ranks[1, n] = now[0, n], now[1, n]
                    if least_loss <= effort.loss:
                        return least_loss
            if loss > 0.99 * effort.loss:
                gain_weight = min(gain_weight * (1 + effort.stiffening / 4), 1e6)

            for k in range(4):
                for n in range(count):
                    change = changes[k, n]
                    after = radiated + 2 * (change.conjugate() * pull[n]).real
                    after += parts.power[n, n].real * power_of(change)
                    costs[k, n], levels[k, n] = gain_weight * gain * after, np.inf
            for i in dips[:dip_count]:
                _lower(levels, arcs.by_sample, field, i, scale[i], steps)
            for i in peaks[:peak_count]:
                to_ratio = scale[i] * arcs.inverse_limit[i]
                _penalise(costs, levels, arcs.by_sample, field, i, to_ratio, stiffness[i], steps)
            for i in peaks[:peak_count]:
                if power[i] * arcs.inverse_limit[i] > level:
                    stiffer = min(stiffness[i] + effort.stiffening, 1e6)
                    for j in range(max(i - SPREAD, 0), min(i + SPREAD + 1, size)):
                        if arcs.u[j] != arcs.u[i] or j == i:  # Lone points, which share one u, are no neighbours.
                            stiffness[j] = max(stiffness[j], stiffer)

            least, move, port = math.inf, -1, -1
            for k in range(4):
                for n in range(count):
                    cost = costs[k, n] / levels[k, n] + barred[k, n]
                    if cost < least and n != last:  # The port last moved rests, so that no move is undone at once.
                        least, move, port = cost, k, n
            if port < 0:
                break
            change, last = changes[move, port], port
            radiated += 2 * (change.conjugate() * pull[port]).real + parts.power[port, port].real * power_of(change)
            for n in range(count):
                pull[n] += parts.power[port, n].conjugate() * change
            _add(field, arcs.by_port, port, change * lead[port])
            now[move // 2, port] += 2 * (move % 2) - 1
            now[0, port] %= phases
            _list_moves(parts, now, port, lead[port], changes, steps, barred)
    return least_loss


@inner
def _element_power(shift: Shift, u: float) -> float:
    return max(shift.horizon - (u + shift.u) ** 2, 0.0) ** shift.exponent if shift.exponent else 1.0


@inner
def _cut_to_view(u: Reals, shift: Shift, runs: Integers, scale: Singles) -> None:
    """Cuts the runs to the first sample past each horizon, and sets the element's power at each sample."""
    edge = math.sqrt(shift.horizon)
    for r in range(len(runs)):
        first, stop = runs[r, 0], runs[r, 1]
        if u[first] + shift.u > edge or u[stop - 1] + shift.u < -edge:
            stop = first
        while first + 1 < stop and u[first + 1] + shift.u <= -edge:
            first += 1
        while first + 1 < stop and u[stop - 2] + shift.u >= edge:
            stop -= 1
        runs[r, 0], runs[r, 1] = first, stop
        for i in range(first, stop):
            scale[i] = _element_power(shift, u[i])


@inner_sum
def _radiated(parts: Parts, weights: Complexes, pull: Complexes) -> float:
    """Also sets `pull` to the power matrix times the weights."""
    total = parts.offset
    for m in range(weights.size):
        row = 0j
        for n in range(weights.size):
            row += parts.power[m, n] * weights[n]
        pull[m] = row
        total += (weights[m].conjugate() * row).real
    return total


@inner
def _round(
    parts: Parts, wanted: Complexes, common: complex, start: Integers, ranks: Integers, weights: Complexes
) -> bool:
    """The nearest phases, at the attenuators of `start` or the nearest to them that keep the amplitudes allowed."""
    phases, attenuators = parts.phase.shape[1], parts.attenuator.shape[1]
    for n in range(wanted.size):
        table, target, least = parts.table[n], wanted[n] * common, math.inf
        for tried in range(2 * attenuators):
            a = start[1, n] + (tried // 2 if tried % 2 == 0 else -1 - tried // 2)
            if not 0 <= a < attenuators:
                continue
            turn = target * parts.attenuator[table, a].conjugate()
            angle, above, high = math.atan2(turn.imag, turn.real), 0, phases
            while above < high:
                middle = (above + high) // 2
                above, high = (above, middle) if parts.angles[table, middle] > angle else (middle + 1, high)
            for p in (above - 1 if above else phases - 1, above if above < phases else 0):
                state = parts.phase[table, p] * parts.attenuator[table, a]
                if parts.low**2 <= power_of(state) <= parts.high**2 and power_of(state - target) < least:
                    least, weights[n], ranks[0, n], ranks[1, n] = power_of(state - target), state, p, a
            if least < math.inf:
                break
        if least == math.inf:
            return False
    return True


@inner
def _list_moves(
    parts: Parts, ranks: Integers, n: int, lead: complex, changes: Complexes, steps: Singles, barred: Singles
) -> None:
    table, phases = parts.table[n], parts.phase.shape[1]
    weight = parts.phase[table, ranks[0, n]] * parts.attenuator[table, ranks[1, n]]
    for k in range(4):
        way = 2 * (k % 2) - 1
        p, a = ((ranks[0, n] + way) % phases, ranks[1, n]) if k < 2 else (ranks[0, n], ranks[1, n] + way)
        exists = 0 <= a < parts.attenuator.shape[1]
        state = parts.phase[table, p] * parts.attenuator[table, a] if exists else weight
        barred[k, n] = 0 if exists and parts.low**2 <= power_of(state) <= parts.high**2 else np.inf
        changes[k, n] = state - weight
        step = (state - weight) * lead
        steps[0, k, n], steps[1, k, n] = step.real, step.imag


@inner
def _add(field: Singles, by_port: Singles, n: int, change: complex) -> None:
    x, y = np.float32(change.real), np.float32(change.imag)
    for i in range(field.shape[1]):
        real, imag = by_port[n, 0, i], by_port[n, 1, i]
        field[0, i] += x * real - y * imag
        field[1, i] += x * imag + y * real


@inner
def _is_peak(power: Singles, i: int, first: int, stop: int, kind: int, level: float) -> bool:
    if kind == GAP and (i == first or i == stop - 1 or power[i] > level / 2):  # Above half power it is the mainlobe.
        return False
    return bool((i == first or power[i] >= power[i - 1]) and (i == stop - 1 or power[i] > power[i + 1]))


@inner
def _is_dip(power: Singles, i: int, first: int, stop: int) -> bool:
    return bool((i == first or power[i] <= power[i - 1]) and (i == stop - 1 or power[i] < power[i + 1]))


@inner
def _survey(
    arcs: Arcs, runs: Integers, field: Singles, scale: Singles, power: Singles, peaks: Integers, dips: Integers
) -> tuple[float, float, int, int]:
    """At the samples: L, the worst ratio to a limit, and how many `peaks` and `dips` it has listed."""
    for i in range(power.size):
        power[i] = (field[0, i] ** 2 + field[1, i] ** 2) * scale[i]
    level, worst, peak_count, dip_count = math.inf, 0.0, 0, 0
    for r in range(len(runs)):
        if runs[r, 2] == MAIN:
            for value in power[runs[r, 0] : runs[r, 1]]:
                level = min(level, max(value, 1e-20))
    for r in range(len(runs)):
        first, stop, kind = runs[r, 0], runs[r, 1], runs[r, 2]
        if kind == MAIN:
            for i in range(first, stop):
                if _is_dip(power, i, first, stop) and power[i] < NEAR_LOWEST * level:
                    dips[dip_count] = i
                    dip_count += 1
        if first == stop or arcs.inverse_limit[first] == 0:
            continue
        floor = np.float32(WATCHED * level / arcs.inverse_limit[first])
        # Listed with no branch, as which samples are peaks cannot be predicted.
        inner, listed = power[first:stop], peak_count
        peaks[listed] = first
        listed += 1
        for j in range(1, inner.size - 1):
            at = np.uint64(j)
            peaks[np.uint64(listed)] = first + j
            listed += (inner[at] >= inner[at - np.uint64(1)]) & (inner[at] > inner[at + np.uint64(1)])
        if inner.size > 1:
            peaks[listed] = stop - 1
            listed += 1
        for slot in range(peak_count, listed):
            i = peaks[slot]
            is_edge = kind != GAP and (i == first or i == stop - 1)
            if power[i] > floor and (is_edge or _is_peak(power, i, first, stop, kind, level)):
                peaks[peak_count] = i
                peak_count += 1
                worst = max(worst, power[i] * arcs.inverse_limit[i] / level)
    return level, worst, peak_count, dip_count


@inner
def _extremes(
    arcs: Arcs, runs: Integers, shift: Shift, field: Singles, power: Singles, level: float
) -> tuple[float, float]:
    """L and the worst ratio to a limit, between the samples too."""
    lowest, highest = level, 0.0
    for r in range(len(runs)):
        first, stop, kind = runs[r, 0], runs[r, 1], runs[r, 2]
        for i in range(first, stop):
            is_end = kind != GAP and (i == first or i == stop - 1)
            if kind == MAIN and (is_end or _is_dip(power, i, first, stop)):
                lowest = min(lowest, _around(arcs, runs, r, i, shift, field)[0])
            is_high = power[i] * arcs.inverse_limit[i] > SEARCHED * level
            if is_end or (is_high and _is_peak(power, i, first, stop, kind, level)):
                highest = max(highest, _around(arcs, runs, r, i, shift, field)[1] * arcs.inverse_limit[i])
    return max(lowest, 1e-20), highest / max(lowest, 1e-20)


@inner
def _around(arcs: Arcs, in_view: Integers, run: int, i: int, shift: Shift, field: Singles) -> tuple[float, float]:
    """The least and most power within one sample of this one, from cubics through the complex field."""
    first, stop = arcs.runs[run, 0], arcs.runs[run, 1]
    least = most = (field[0, i] ** 2 + field[1, i] ** 2) * _element_power(shift, arcs.u[i])
    for left in range(max(i - 1, in_view[run, 0]), min(i + 1, in_view[run, 1] - 1)):
        base = min(max(left - 1, first), stop - 4)
        for substep in range(SUBSTEPS + 1):
            t = left - base + substep / SUBSTEPS
            a, b = -(t - 1) * (t - 2) * (t - 3) / 6, t * (t - 2) * (t - 3) / 2
            c, d = -t * (t - 1) * (t - 3) / 2, t * (t - 1) * (t - 2) / 6
            real = a * field[0, base] + b * field[0, base + 1] + c * field[0, base + 2] + d * field[0, base + 3]
            imag = a * field[1, base] + b * field[1, base + 1] + c * field[1, base + 2] + d * field[1, base + 3]
            u = arcs.u[base] + t * (arcs.u[base + 1] - arcs.u[base])
            value = (real**2 + imag**2) * _element_power(shift, u)
            least, most = min(least, value), max(most, value)
    return least, most


@inner
def _lower(levels: Singles, by_sample: Singles, field: Singles, i: int, scale: float, steps: Singles) -> None:
    """Each move's L falls to its power at a dip."""
    x, y = field[0, i], field[1, i]
    for k in range(4):
        for n in range(levels.shape[1]):
            real, imag, dx, dy = by_sample[i, 0, n], by_sample[i, 1, n], steps[0, k, n], steps[1, k, n]
            value = ((x + dx * real - dy * imag) ** 2 + (y + dx * imag + dy * real) ** 2) * scale
            levels[k, n] = value if value < levels[k, n] else levels[k, n]


@inner
def _penalise(
    costs: Singles,
    levels: Singles,
    by_sample: Singles,
    field: Singles,
    i: int,
    to_ratio: float,
    stiffness: float,
    steps: Singles,
) -> None:
    """Each move's cost, times its L, rises by its excess at a peak."""
    x, y = field[0, i], field[1, i]
    for k in range(4):
        for n in range(levels.shape[1]):
            real, imag, dx, dy = by_sample[i, 0, n], by_sample[i, 1, n], steps[0, k, n], steps[1, k, n]
            excess = ((x + dx * real - dy * imag) ** 2 + (y + dx * imag + dy * real) ** 2) * to_ratio - levels[k, n]
            costs[k, n] += stiffness * (excess if excess > 0 else np.float32(0))
