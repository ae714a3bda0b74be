"""The augmented Lagrangian and its gradient.

Each bound lower <= m <= upper, with signed multiplier y and stiffness c, adds (c / 2) d^2, where d is how far
m + y / c lies outside the bounds. Then c d is both the force on m and the next multiplier.

Upper bounds on fields stretch together, by a factor that costs `stretch_price` a unit. A mask that can be met is
not stretched at all; one that cannot is exceeded as little as possible, and evenly. Let the factor fall below
1, and its price becomes the objective: the lowest sidelobes.
"""

import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Integers, Reals, Singles
from beamctl_solvers.fields import GRADIENT, PRESENT, Layout, adjoint, begin_gradient, forward
from beamctl_solvers.jit import inner
from beamctl_solvers.lanes import (
    LANES,
    any_positive,
    conjugate,
    load,
    load_complex,
    maximum,
    minimum,
    paired,
    powers,
    spread,
    sqrt,
    store,
    total,
    where_positive,
)
from beamctl_solvers.waves import phasors

SUPERDIRECTIVITY_STIFFNESS = 100.0
#: Added to a square before its root divides.
TINY = 1e-30

#: The rows of a block of limits, which say: FLOOR <= |F|, and |F| + NOISE |w| <= CEILING + stretch YIELDING, where F is
#: PATTERN times the output. Both bounds include the multiplier's y / c. The last three rows are written.
PATTERN, FLOOR, CEILING, YIELDING, NOISE, STIFFNESS, MODULUS, ABOVE, FORCE = range(9)
LIMIT_ROWS = 9
#: The planes of `Merit.weights`: the round's first, the change since, their sum, and the gradient by it. Then each
#: amplitude's y / c and its stiffness, as if a real and an imaginary part; and its force.
START, CHANGE, WEIGHTS, SLOPE, AMPLITUDE_LIMITS, AMPLITUDE_FORCE = range(6)
WEIGHT_PLANES = 6
#: The entries of `Merit.scalars`. The last two are written.
UNIT, TOP, POWER_PRICE, PEAK_PRICE, POWER_MULTIPLIER, POWER_STIFFNESS, POWER_FORCE, STRETCH = range(8)
SCALARS = 8


class Terms(NamedTuple):
    """The problem's numbers."""

    max_drr: float
    min_power_per_norm: float
    loading: float
    stretch_price: float
    min_stretch: float
    max_power: float


class Merit(NamedTuple):
    """One inner problem, and room to work on it. Its forces are those at the last point tried.

    The variables are the changes since the round began: in Re w and in Im w or, with a DRR of 1, in the phases; and in
    the `TOP` amplitude, which is first in the last lanes. They are scaled by the rms amplitude, `UNIT`, so that the
    curvature is near 1 in each.
    """

    layout: Layout
    #: [block, row, lane], and the block of outputs that each block of limits is on.
    limits: Singles
    limited: Integers
    #: Scratch, for the numbers of the blocks in which a limit acts.
    active: Integers
    #: [plane, real or imaginary, weight]
    weights: Singles
    scalars: Reals


@inner
def evaluate(merit: Merit, terms: Terms, x: Singles, gradient: Singles) -> float:
    layout, planes, scalars = merit.layout, merit.weights, merit.scalars
    size, unit, on_circle = planes.shape[2], scalars[UNIT], terms.max_drr == 1
    top_unit = unit / math.sqrt(layout.matrix.shape[1])
    top, norms = scalars[TOP] + top_unit * x[-LANES], spread(np.float32(0))
    for n in range(0, size, LANES):
        start = load_complex(planes, (START, n))
        if on_circle:
            change = start * (phasors(load(x, n) * (0.5 / math.pi)) * (top / unit) - 1)
        else:
            change = paired(load(x, n), load(x, size + n)) * unit
        store(planes, (CHANGE, n), change)
        store(planes, (WEIGHTS, n), start + change)
        norms += powers(start + change)
    norm = float(total(norms))
    power = max(forward(layout, planes[WEIGHTS], planes[CHANGE]), 1e-12 * norm)

    over = max(0.0, math.log(terms.min_power_per_norm * norm / power))
    cost = scalars[POWER_PRICE] * (power + terms.loading * norm) + SUPERDIRECTIVITY_STIFFNESS * over * over / 2
    by_power = 2 * (scalars[POWER_PRICE] - SUPERDIRECTIVITY_STIFFNESS * over / power)
    by_norm = 2 * (scalars[POWER_PRICE] * terms.loading + SUPERDIRECTIVITY_STIFFNESS * over / norm)
    if terms.max_power < math.inf:
        outside = max(0.0, math.log(power / terms.max_power) + scalars[POWER_MULTIPLIER] / scalars[POWER_STIFFNESS])
        scalars[POWER_FORCE] = scalars[POWER_STIFFNESS] * outside
        cost += scalars[POWER_FORCE] * outside / 2
        by_power += 2 * scalars[POWER_FORCE] / power

    begin_gradient(layout, by_power)
    mask_cost, by_root, scalars[STRETCH] = _mask_cost(
        merit.limits, merit.limited, merit.active, layout.outputs, terms, math.sqrt(norm)
    )
    cost += mask_cost + scalars[PEAK_PRICE] * top * top
    by_norm += by_root / math.sqrt(norm)
    adjoint(layout, planes[WEIGHTS], by_power, planes[SLOPE])

    costs = by_top = spread(np.float32(0))
    for n in range(0, size, LANES):
        weights = load_complex(planes, (WEIGHTS, n))
        slope = load_complex(planes, (SLOPE, n)) + weights * by_norm
        if on_circle:
            along = slope * conjugate(weights)
            store(gradient, n, along.imag)
            by_top += along.real * (1 / top)
            continue
        if terms.max_drr < math.inf or scalars[PEAK_PRICE] > 0:
            amplitudes, limits = sqrt(powers(weights) + TINY), load_complex(planes, (AMPLITUDE_LIMITS, n))
            shifted = amplitudes + limits.real
            outsides = shifted - minimum(maximum(shifted, top / terms.max_drr), top)
            forces = limits.imag * outsides
            store(planes, (AMPLITUDE_FORCE, 0, n), forces)
            costs += forces * outsides
            by_top -= where_positive(shifted - top, forces, forces * (1.0 if top < 0 else 1 / terms.max_drr))
            slope += weights * (forces / amplitudes)
        store(gradient, n, slope.real * unit)
        store(gradient, size + n, slope.imag * unit)
    gradient[-LANES] = (2 * scalars[PEAK_PRICE] * top + total(by_top)) * top_unit
    return float(cost + total(costs) / 2)


@inner
def _mask_cost(
    limits: Singles, limited: Integers, active: Integers, outputs: Singles, terms: Terms, root_norm: float
) -> tuple[float, float, float]:
    """The mask's part of the cost, its derivative by |w|, and the stretch. Adds its gradient to the outputs'."""
    count, stretch, zero = 0, terms.min_stretch, spread(np.float32(0))
    for block in range(len(limits)):
        modulus = sqrt(powers(load_complex(outputs, (PRESENT, limited[block], 0))) + TINY)
        field = modulus * load(limits, (block, PATTERN, 0))
        above = field + load(limits, (block, NOISE, 0)) * root_norm - load(limits, (block, CEILING, 0))
        store(limits, (block, MODULUS, 0), modulus)
        store(limits, (block, ABOVE, 0), above)
        store(limits, (block, FORCE, 0), zero)
        under = load(limits, (block, FLOOR, 0)) - field
        active[count] = block
        count += any_positive(maximum(above - load(limits, (block, YIELDING, 0)) * stretch, under))

    # The best stretch solves a convex, piecewise-linear equation, so Newton's method climbs to it from below.
    for _ in range(30):
        demands = rates = zero
        for k in range(count):
            yielding = load(limits, (active[k], YIELDING, 0))
            outside = load(limits, (active[k], ABOVE, 0)) - yielding * stretch
            pressed = where_positive(outside, load(limits, (active[k], STIFFNESS, 0)) * yielding, 0.0)
            demands, rates = demands + pressed * outside, rates + pressed * yielding
        step = (total(demands) - terms.stretch_price) / total(rates)
        if not step > 2e-7 * stretch:
            break
        stretch += step

    costs = by_root = zero
    stretch = float(np.float32(stretch))  # As the lanes see it, or its price would not match its effect.
    for k in range(count):
        block = active[k]
        modulus, pattern = load(limits, (block, MODULUS, 0)), load(limits, (block, PATTERN, 0))
        outside = maximum(load(limits, (block, ABOVE, 0)) - load(limits, (block, YIELDING, 0)) * stretch, 0.0)
        below = minimum(modulus * pattern - load(limits, (block, FLOOR, 0)), 0.0)
        stiffness = load(limits, (block, STIFFNESS, 0))
        forces = stiffness * (outside + below)
        store(limits, (block, FORCE, 0), forces)
        costs += stiffness * (outside * outside + below * below)
        by_root += stiffness * outside * load(limits, (block, NOISE, 0))
        pull = load_complex(outputs, (PRESENT, limited[block], 0)) * (forces * pattern / modulus)
        store(outputs, (GRADIENT, limited[block], 0), load_complex(outputs, (GRADIENT, limited[block], 0)) + pull)
    return terms.stretch_price * (stretch - 1) + total(costs) / 2, float(total(by_root)), stretch
