"""One round of the method of multipliers: the merit function is set up, minimised, and its forces read back."""

import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers import lbfgs, merit
from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals, Singles
from beamctl_solvers.fields import FIRST, PRESENT, FieldMap, Layout, forward
from beamctl_solvers.jit import kernel, power_of
from beamctl_solvers.lanes import LANES, aligned_zeros, load_complex, padded, spread, store
from beamctl_solvers.merit import Merit, Terms

#: A bound at level L is 1 / L times stiffer, up to this. The excess is judged in dB, but 1 / L^2 slows L-BFGS.
MAX_DEPTH_STIFFNESS = 1e7
#: An open bound. Single precision cannot do arithmetic on infinity.
OPEN = 1e15
#: Under -60 dB, a round's first fields are worked out in double precision.
LOWEST_IN_SINGLE = 1e-3
#: The rows of limits as a round takes them: LOWER <= |F|, and |F| + NOISE |w| <= FIRM + stretch YIELDING.
LOWER, FIRM, YIELDING, NOISE = range(4)
NO_METRIC = np.zeros((0, 0), np.float32)


class Stiffness(NamedTuple):
    #: Of each of the mainlobe's directions, and of another's at 0 dB.
    main: float
    side: float
    amplitude: float
    power: float


class State(NamedTuple):
    weights: Complexes
    #: The sum of |weight|^2.
    norm: float
    #: The bound on amplitudes.
    top: float
    #: For the directions, the amplitudes, and then the power.
    multipliers: Reals


class Subproblem:
    """It holds the arrays that the kernels work in, so the runs that share one take turns."""

    def __init__(self, fields: FieldMap, main: Flags, *, on_circle: bool) -> None:
        self._fields, self._main, self._on_circle = fields, main, on_circle
        directions, count = fields.rows.shape
        self._size, layout = padded(count), fields.layout()
        self._slots, limited = np.arange(directions), np.arange(layout.row_blocks)
        if fields.spectrum:
            bin_slots, of_bins = fields.spectrum.slots
            self._slots = np.concatenate([bin_slots, of_bins.size * LANES + self._slots])
            limited = np.concatenate([of_bins, fields.spectrum.density.size // LANES + limited])
        limits, planes, self.vectors = aligned_zeros(
            (limited.size, merit.LIMIT_ROWS, LANES),
            (merit.WEIGHT_PLANES, 2, self._size),
            (lbfgs.VECTORS, self._size * (1 if on_circle else 2) + LANES),
        )
        limits[:, merit.CEILING], limits[:, merit.PATTERN] = OPEN, 1
        if fields.spectrum:
            limits[bin_slots // LANES, merit.PATTERN, bin_slots % LANES] = fields.spectrum.pattern
        self.merit = Merit(
            layout, limits, limited, np.empty(limited.size + 1, np.int64), planes, np.empty(merit.SCALARS)
        )
        self._history = np.empty((3, lbfgs.MEMORY))

    def pose(
        self, state: State, limits: Reals, stiffness: Stiffness, terms: Terms, power_share: float, peak_price: float
    ) -> tuple[float, float]:
        """Sets up the merit function. Gives the power, with the errors', and the merit that multipliers alone add."""
        weights, norm, top, multipliers = state
        layout, table, _, _, planes, scalars = self.merit
        offset, lowest = _pose(weights, multipliers, limits, self._main, stiffness, self._slots, table, planes)
        if lowest < LOWEST_IN_SINGLE:
            outputs, power = self._fields.outputs(weights)
            _set_first_outputs(*outputs, layout.outputs)
        else:
            power = _work_out_first_outputs(layout, planes)
        power, unit = max(float(power) + terms.loading * norm, 1e-300), math.sqrt(norm / weights.size)
        top = unit if self._on_circle else top
        scalars[:] = unit, top, power_share / power, peak_price, multipliers[-1], stiffness.power, 0, 1
        return power, offset

    def minimise(
        self, start: State, terms: Terms, metric: Singles, max_iterations: int, tolerance: float
    ) -> tuple[State, float, float]:
        """Where it ends, with the next multipliers; the stretch there, and the merit."""
        _, table, _, _, planes, scalars = self.merit
        self.vectors[lbfgs.X] = 0
        cost = lbfgs.minimise(self.merit, terms, self.vectors, self._history, metric, max_iterations, tolerance)
        x, count, (unit, top, *_, power_force, stretch) = self.vectors[lbfgs.X], start.weights.size, scalars.tolist()
        top += unit * float(x[-LANES]) / math.sqrt(count)
        weights, forces = start.weights.copy(), np.empty(start.multipliers.size)
        norm, forces[-1] = (
            _collect(x, self._on_circle, unit, top, self._slots, table, planes, weights, forces),
            power_force,
        )
        return State(weights, norm, top, forces), stretch, cost

    def metric(self, by_weights: Complexes, by_top: float) -> Singles:
        """A matrix on complex weights and a factor on the top amplitude, as one matrix on the variables."""
        (metric,), count, size = aligned_zeros(2 * self.vectors.shape[1:]), len(by_weights), self._size
        real, imag = slice(count), slice(size, size + count)
        metric[real, real] = metric[imag, imag] = by_weights.real
        metric[imag, real], metric[real, imag], metric[-LANES, -LANES] = by_weights.imag, -by_weights.imag, by_top
        return metric


@kernel
def _work_out_first_outputs(layout: Layout, planes: Singles) -> float:
    """Gives the mean power."""
    outputs = layout.outputs
    for block in range(outputs.shape[1]):
        store(outputs, (FIRST, block, 0), spread(np.complex64(0)))
    power = forward(layout, planes[merit.START], planes[merit.START])
    for block in range(outputs.shape[1]):
        store(outputs, (FIRST, block, 0), load_complex(outputs, (PRESENT, block, 0)))
    return power


@kernel
def _set_first_outputs(values: Complexes, fields: Complexes, pull: Complexes, outputs: Singles) -> None:
    first = 0
    for part in values, fields, pull:
        for i in range(part.size):
            block, lane = np.uint64(first + i // LANES), np.uint64(i % LANES)
            outputs[FIRST, block, 0, lane], outputs[FIRST, block, 1, lane] = part[i].real, part[i].imag
        first += (part.size + LANES - 1) // LANES


@kernel
def _pose(
    weights: Complexes,
    multipliers: Reals,
    limits: Reals,
    main: Flags,
    stiffness: Stiffness,
    slots: Integers,
    table: Singles,
    planes: Singles,
) -> tuple[float, float]:
    """Gives the merit that the multipliers alone add, and the lowest upper bound."""
    offset, lowest = multipliers[-1] * multipliers[-1] / stiffness.power, OPEN
    for i in range(slots.size):
        block, lane, upper = slots[i] // LANES, slots[i] % LANES, limits[FIRM, i] + limits[YIELDING, i]
        own = stiffness.main if main[i] else stiffness.side * min(max(1 / upper, 1.0), MAX_DEPTH_STIFFNESS)
        shift = multipliers[i] / own
        table[block, merit.FLOOR, lane] = limits[LOWER, i] - shift
        table[block, merit.CEILING, lane] = limits[FIRM, i] - shift if upper < OPEN else OPEN
        table[block, merit.YIELDING, lane] = limits[YIELDING, i] if upper < OPEN else 0.0
        table[block, merit.NOISE, lane], table[block, merit.STIFFNESS, lane] = limits[NOISE, i], own
        offset, lowest = offset + multipliers[i] * shift, min(lowest, upper)
    for n in range(weights.size):
        multiplier = multipliers[slots.size + n]
        planes[merit.START, 0, n], planes[merit.START, 1, n] = weights[n].real, weights[n].imag
        planes[merit.AMPLITUDE_LIMITS, 0, n] = multiplier / stiffness.amplitude
        planes[merit.AMPLITUDE_LIMITS, 1, n] = stiffness.amplitude
        offset += multiplier * multiplier / stiffness.amplitude
    return offset / 2, lowest


@kernel
def _collect(
    x: Singles,
    on_circle: bool,
    unit: float,
    top: float,
    slots: Integers,
    table: Singles,
    planes: Singles,
    weights: Complexes,
    forces: Reals,
) -> float:
    """Moves the weights, and sets the forces. Gives the weights' norm."""
    size, norm = planes.shape[2], 0.0
    for i in range(slots.size):
        forces[i] = table[slots[i] // LANES, merit.FORCE, slots[i] % LANES]
    for n in range(weights.size):
        forces[slots.size + n] = planes[merit.AMPLITUDE_FORCE, 0, n]
        if on_circle:
            weights[n] *= complex(math.cos(np.float64(x[n])), math.sin(np.float64(x[n]))) * (top / unit)
        else:
            weights[n] += complex(unit * x[n], unit * x[size + n])
        norm += power_of(weights[n])
    return norm
