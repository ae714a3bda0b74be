"""The method of multipliers, with L-BFGS inside. It takes every kind of request, and polishes the other solvers' work.

A run can be paused, ranked against runs from other starts, given more directions, and resumed warm.
"""

import math

import numpy as np

from beamctl_solvers.arrays import Bounds, Complexes, Reals
from beamctl_solvers.fields import FieldMap, forward, radiate
from beamctl_solvers.jit import kernel, norm_of
from beamctl_solvers.lbfgs import minimise
from beamctl_solvers.merit import Merit, Terms, weights_at
from beamctl_solvers.problem import Problem, limit_drr

FIRST_STIFFNESS = 4.0
#: For weights that are near an optimum already, and should stay there.
WARM_STIFFNESS = 32.0
STIFFENING = 2.0
MAX_STIFFNESS = 300.0
#: Nepers of power given up for a neper of amplitude over the mask: 10 dB of gain for 1 dB of excess.
STRETCH_PRICE = 20.0
#: A bound at level L is 1 / L times stiffer, up to this. The excess is judged in dB, but 1 / L^2 slows L-BFGS.
MAX_DEPTH_STIFFNESS = 1e7
MIN_ITERATIONS = 8
#: Of the mainlobe as a whole. Under 2, the power would fall faster than the bounds push back, and the beam collapse.
MAIN_STIFFNESS = 20.0


class Run:
    """One descent from one start."""

    def __init__(self, problem: Problem, start: Complexes, stiffness: float = FIRST_STIFFNESS) -> None:
        self.problem = problem
        #: The gain that this run is heading for, less the price of any stretch.
        self.promise_db = -math.inf
        #: How far the upper bounds have given way.
        self.stretch_db = 0.0
        fields, _ = radiate(problem.fields, start)
        main = fields[problem.bounds.main]
        self._raw = start / max(math.sqrt(norm_of(main) / main.size), 1e-150)
        self._top = float(np.abs(limit_drr(self._raw, problem.max_drr)).max())
        self._multipliers = np.zeros(fields.size + start.size)
        # At any optimum the mainlobe's multipliers add up to the power's slope, less what the sidelobes take.
        self._multipliers[: fields.size][problem.bounds.main] = -2 / main.size
        self._stiffness = stiffness
        self._stretch_price = STRETCH_PRICE

    @property
    def weights(self) -> Complexes:
        return limit_drr(self._raw, self.problem.max_drr)

    @property
    def mask_sensitivity(self) -> float:
        """The dB of gain that one dB of slack in the mask and in the DRR limit would bring."""
        upper = self.problem.bounds.upper
        on_fields, on_amplitudes = np.split(np.maximum(self._multipliers, 0), [upper.size])
        return float(np.where(upper < math.inf, upper, 0) @ on_fields + self._top * on_amplitudes.sum()) / 2

    def extend(self, problem: Problem) -> None:
        """Carry on with a problem that has more directions after the present ones."""
        known = self.problem.bounds.lower.size
        added = np.zeros(problem.bounds.lower.size - known)
        self._multipliers = np.concatenate([self._multipliers[:known], added, self._multipliers[known:]])
        self.problem = problem

    def insist(self) -> bool:
        """Give up more gain for the mask from now on. False if that was done already."""
        was_lenient, self._stretch_price = self._stretch_price == STRETCH_PRICE, 10 * STRETCH_PRICE
        return was_lenient

    def advance(self, max_iterations: int, tolerance: float = 1e-5) -> None:
        """One round: minimise with the multipliers fixed, then update them and stiffen the bounds."""
        problem = self.problem
        while max_iterations > MIN_ITERATIONS and problem.deadline.comes_within(max_iterations * problem.iteration_s):
            max_iterations //= 2
        min_power_per_norm = problem.element_power / problem.max_superdirectivity
        terms = Terms(float(problem.max_drr), min_power_per_norm, problem.loading, self._stretch_price)
        state = self._raw, self._top, self._multipliers, self._stiffness
        self._raw, self._top, self._multipliers, stretch, log_power = _round(
            problem.fields, problem.bounds, terms, *state, max_iterations, tolerance
        )
        self.stretch_db, self.promise_db = 20 * math.log10(stretch), -10 / math.log(10) * log_power
        self._stiffness = min(self._stiffness * STIFFENING, MAX_STIFFNESS)


@kernel
def _round(
    fields: FieldMap,
    bounds: Bounds,
    terms: Terms,
    weights: Complexes,
    top: float,
    multipliers: Reals,
    stiffness: float,
    max_iterations: int,
    tolerance: float,
) -> tuple[Complexes, float, Reals, float, float]:
    """The new weights, top amplitude, multipliers and stretch, and the log of the power that they promise."""
    lower, upper, main = bounds
    count, directions, norm = weights.size, lower.size, norm_of(weights)
    unit, on_circle = math.sqrt(norm / count), terms.max_drr == 1
    power = forward(fields, weights, np.empty(directions, np.complex128))[0] + terms.loading * norm
    x = np.empty(count + 1 if on_circle else 2 * count + 1)
    for n in range(count):
        if on_circle:
            x[n] = math.atan2(weights[n].imag, weights[n].real)
        else:
            x[n], x[count + n] = weights[n].real / unit, weights[n].imag / unit
    x[-1] = math.sqrt(count) * (1 if on_circle else top / unit)

    # The power's own curvature along a direction's row, or an element's, is the measure of stiffness.
    stiffnesses, main_count = np.empty(multipliers.size), main.sum()
    for i in range(multipliers.size):
        depth = min(max(1 / upper[i], 1.0), MAX_DEPTH_STIFFNESS) / count if i < directions else 1.0
        stiffnesses[i] = stiffness * depth / norm
        if i < directions and main[i]:
            stiffnesses[i] = MAIN_STIFFNESS * stiffness / main_count
    forces, stretch = np.zeros(multipliers.size), np.empty(1)
    merit = Merit(fields, lower, upper, terms, stiffnesses, multipliers, forces, stretch, on_circle, unit, 1 / power)
    cost = minimise(merit, x, max_iterations, tolerance)
    for i in range(multipliers.size):
        cost -= multipliers[i] ** 2 / (2 * stiffnesses[i])
    log_power = math.log(power * max(cost, 1e-9))
    return weights_at(x, on_circle, unit), unit * x[-1] / math.sqrt(count), forces, stretch[0], log_power
