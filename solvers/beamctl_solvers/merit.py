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

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.fields import FieldMap, adjoint, forward
from beamctl_solvers.jit import kernel, norm_of, power_of
from beamctl_solvers.waves import phasor

SUPERDIRECTIVITY_STIFFNESS = 100.0


class Terms(NamedTuple):
    """The problem's numbers."""

    max_drr: float
    min_power_per_norm: float
    loading: float
    stretch_price: float
    min_stretch: float
    max_power: float


class Limits(NamedTuple):
    """lower <= |F|, and |F| + noise |w| <= firm + stretch yielding. A direction has one of the last two, and 0."""

    lower: Reals
    firm: Reals
    yielding: Reals
    noise: Reals


class Merit(NamedTuple):
    """One inner problem. Stiffnesses, multipliers and forces list the directions, the amplitudes, then the power.

    The variables are Re w, Im w and the top amplitude; or, `on_circle`, the phases and the one amplitude.
    All are scaled by `unit`, the rms amplitude at the start, so that the curvature is near 1 in each.
    """

    fields: FieldMap
    limits: Limits
    terms: Terms
    stiffness: Reals
    multipliers: Reals
    #: Output: the forces at the last point tried.
    forces: Reals
    #: Output: the stretch there, as its one entry.
    stretch: Reals
    on_circle: bool
    unit: float
    power_price: float
    #: Of the square of the top amplitude.
    peak_price: float


@kernel
def weights_at(x: Reals, on_circle: bool, unit: float) -> Complexes:
    count = x.size - 1 if on_circle else x.size // 2
    weights = np.empty(count, np.complex128)
    if on_circle:
        amplitude = unit * x[-1] / math.sqrt(count)
        for n in range(count):
            turned = phasor(x[n] / (2 * math.pi))
            weights[n] = complex(amplitude * turned.real, amplitude * turned.imag)
    else:
        for n in range(count):
            weights[n] = complex(unit * x[n], unit * x[count + n])
    return weights


@kernel
def evaluate(merit: Merit, x: Reals, gradient: Reals) -> float:
    weights = weights_at(x, merit.on_circle, merit.unit)
    count, directions = weights.size, merit.limits.lower.size
    values = np.empty(directions, np.complex128)
    power, pull = forward(merit.fields, weights, values)

    norm = norm_of(weights)
    over = max(0.0, math.log(merit.terms.min_power_per_norm * norm / max(power, 1e-12 * norm)))
    cost = merit.power_price * (power + merit.terms.loading * norm) + SUPERDIRECTIVITY_STIFFNESS * over * over / 2
    by_power = 2 * (merit.power_price - SUPERDIRECTIVITY_STIFFNESS * over / power)
    by_norm = 2 * (merit.power_price * merit.terms.loading + SUPERDIRECTIVITY_STIFFNESS * over / norm)

    if merit.terms.max_power < np.inf:
        outside = max(
            0.0,
            math.log(max(power, 1e-12 * norm) / merit.terms.max_power) + merit.multipliers[-1] / merit.stiffness[-1],
        )
        merit.forces[-1] = merit.stiffness[-1] * outside
        cost += float(merit.forces[-1] * outside) / 2
        by_power += 2 * merit.forces[-1] / power

    mask_cost, by_root = _mask_cost(merit, values, 1 / by_power, math.sqrt(norm))
    cost += mask_cost
    by_norm += by_root / math.sqrt(norm)
    slope = adjoint(merit.fields, values, pull)
    for n in range(count):
        slope[n] = by_power * slope[n] + by_norm * weights[n]

    top = merit.unit * float(x[-1]) / math.sqrt(count)
    cost += merit.peak_price * top * top
    gradient[-1] = 2 * merit.peak_price * top * merit.unit / math.sqrt(count)
    if merit.on_circle:
        for n in range(count):
            along = slope[n] * weights[n].conjugate()
            gradient[n] = along.imag
            gradient[-1] += along.real / x[-1]
        return cost
    if merit.terms.max_drr < np.inf or merit.peak_price > 0:
        amplitude_cost, by_top = _amplitude_cost(merit, weights, top, slope)
        cost += amplitude_cost
        gradient[-1] += by_top * merit.unit / math.sqrt(count)
    for n in range(count):
        gradient[n], gradient[count + n] = merit.unit * slope[n].real, merit.unit * slope[n].imag
    return cost


@kernel
def _mask_cost(merit: Merit, values: Complexes, scale: float, root_norm: float) -> tuple[float, float]:
    """The mask's part of the cost, and its derivative by |w|. `values` become its gradient by field, times `scale`."""
    (lower, firm, yielding, noise), stiffness, forces = merit.limits, merit.stiffness, merit.forces
    magnitudes, below, above = np.empty(values.size), np.empty(values.size), np.empty(values.size)
    for i in range(values.size):
        magnitudes[i] = math.sqrt(power_of(values[i]) + 1e-300)
        shifted = magnitudes[i] + merit.multipliers[i] / stiffness[i]
        below[i], above[i] = min(shifted - lower[i], 0.0), shifted + noise[i] * root_norm - firm[i]

    # The best stretch solves a convex, piecewise-linear equation, so Newton's method climbs to it from below.
    stretch = merit.terms.min_stretch
    for _ in range(30):
        demand, rate = 0.0, 0.0
        for i in range(values.size):
            outside = above[i] - stretch * yielding[i]
            demand += stiffness[i] * yielding[i] * outside if outside > 0 else 0.0
            rate += stiffness[i] * yielding[i] * yielding[i] if outside > 0 else 0.0
        if demand <= merit.terms.stretch_price * (1 + 1e-9):
            break
        stretch += (demand - merit.terms.stretch_price) / rate

    merit.stretch[0] = stretch
    cost, by_root = merit.terms.stretch_price * (stretch - 1), 0.0
    for i in range(values.size):
        outside = max(above[i] - stretch * yielding[i], 0.0)
        forces[i] = stiffness[i] * (outside + below[i])
        cost += stiffness[i] * (outside * outside + below[i] * below[i]) / 2
        by_root += stiffness[i] * outside * noise[i]
        share = scale * forces[i] / magnitudes[i]
        values[i] = complex(values[i].real * share, values[i].imag * share)
    return cost, by_root


@kernel
def _amplitude_cost(merit: Merit, weights: Complexes, top: float, slope: Complexes) -> tuple[float, float]:
    """The DRR limit's part of the cost, and its derivative by the top amplitude. Adds its gradient to `slope`."""
    multipliers, forces = merit.multipliers[merit.limits.lower.size :], merit.forces[merit.limits.lower.size :]
    stiffness = merit.stiffness[-2]
    cost, by_top = 0.0, 0.0
    for n in range(weights.size):
        amplitude = math.sqrt(power_of(weights[n]) + 1e-300)
        shifted = amplitude + multipliers[n] / stiffness
        outside = shifted - min(max(shifted, top / merit.terms.max_drr), top)
        force = forces[n] = stiffness * outside
        cost += force * outside / 2
        by_top -= force if shifted > top or top < 0 else force / merit.terms.max_drr
        slope[n] += weights[n] * (force / amplitude)
    return cost, by_top
