"""The method of multipliers, with L-BFGS inside. It takes every kind of request, and polishes the other solvers' work.

A run can be paused, ranked against runs from other starts, given more directions, and resumed warm.
"""

import math

import numpy as np

from beamctl_solvers.arrays import Bounds, Complexes, Flags, Reals
from beamctl_solvers.fields import FieldMap, forward, radiate
from beamctl_solvers.jit import kernel, norm_of
from beamctl_solvers.lbfgs import minimise
from beamctl_solvers.merit import Limits, Merit, Terms, weights_at
from beamctl_solvers.problem import Goal, Problem, limit_drr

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
#: Of the bound on amplitudes when it is the goal, and of the bound on power.
PEAK_STIFFNESS, FLOOR_STIFFNESS = 2.0, 20.0
#: When limits are lowered: the price of a neper, which is that of power, and the level under which bounds stiffen more.
LOWERING_PRICE, LOWERING_STIFFNESS = 2.0, 0.3
#: The most that they fall in a round, and where they stop: -100 dB.
MIN_STRETCH, LOWEST_LIMIT = 0.5, 1e-5


class Run:
    """One descent from one start."""

    def __init__(self, problem: Problem, start: Complexes, stiffness: float = FIRST_STIFFNESS) -> None:
        self.problem = problem
        #: The gain, EIRP or margin that this run is heading for, less the price of any stretch.
        self.promise_db = -math.inf
        #: How far the upper bounds have given way or, if that is the goal, been lowered.
        self.stretch_db = 0.0
        fields, _ = radiate(problem.fields, start)
        main = fields[problem.bounds.main]
        level = max(math.sqrt(norm_of(main) / main.size), 1e-150)
        self._raw = start / level
        self._top = float(np.abs(limit_drr(self._raw, problem.max_drr)).max())
        self._multipliers = np.zeros(fields.size + start.size + 1)
        # At any optimum the mainlobe's multipliers add up to the power's slope, less what the sidelobes take.
        self._multipliers[: fields.size][problem.bounds.main] = -2 / main.size
        self._stiffness = stiffness
        self._stretch_price = STRETCH_PRICE
        if problem.goal.peak_share and problem.max_drr > 1:
            self._top = min(self._top, 1.3 * math.sqrt(norm_of(self._raw) / start.size))
            self._multipliers[fields.size : -1] = 2 / (start.size * self._top)
        if problem.goal.lowers_limits:
            yields = problem.bounds.lower == 0
            worst = (np.abs(fields[yields]) / problem.bounds.upper[yields]).max() / level
            self.stretch_db = 20 * math.log10(max(min(worst, 0.1 / problem.bounds.upper[yields].min()), 1e-6))
        self._limits = self._posed()

    @property
    def weights(self) -> Complexes:
        weights = self._raw
        if self.problem.goal.peak_share and self._top > 0:
            weights = weights / np.maximum(np.abs(weights) / self._top, 1)
        return limit_drr(weights, self.problem.max_drr)

    @property
    def mask_sensitivity(self) -> float:
        """The dB of gain that one dB of slack in the mask and in the DRR limit would bring."""
        upper = self.upper(self.problem.bounds) if self.problem.goal.lowers_limits else self.problem.bounds.upper
        on_fields, on_amplitudes = np.split(np.maximum(self._multipliers[:-1], 0), [upper.size])
        on_top = 0.0 if self.problem.goal.peak_share else self._top * on_amplitudes.sum()
        return float(np.where(upper < math.inf, upper, 0) @ on_fields + on_top) / 2

    def upper(self, bounds: Bounds) -> Reals:
        """The upper bounds as they now stand."""
        stretch = 10 ** (self.stretch_db / 20)
        return bounds.upper * (np.where(bounds.lower > 0, 1, stretch) if self.problem.goal.lowers_limits else stretch)

    def extend(self, problem: Problem) -> None:
        """Carry on with a problem that has more directions after the present ones."""
        known = self.problem.bounds.lower.size
        added = np.zeros(problem.bounds.lower.size - known)
        self._multipliers = np.concatenate([self._multipliers[:known], added, self._multipliers[known:]])
        self.problem = problem
        self._limits = self._posed()

    def insist(self) -> bool:
        """Give up more gain for the mask from now on. False if that was done already."""
        was_lenient, self._stretch_price = self._stretch_price == STRETCH_PRICE, 10 * STRETCH_PRICE
        return was_lenient and not self.problem.goal.lowers_limits

    def advance(self, max_iterations: int, tolerance: float = 1e-5) -> None:
        """One round: minimise with the multipliers fixed, then update them and stiffen the bounds."""
        problem, goal = self.problem, self.problem.goal
        while max_iterations > MIN_ITERATIONS and problem.deadline.comes_within(max_iterations * problem.iteration_s):
            max_iterations //= 2
        price, min_stretch, depth = self._stretch_price, 1.0, 1.0
        if goal.lowers_limits:
            lowest = float(self._limits.yielding[problem.bounds.lower == 0].min())
            price, min_stretch = LOWERING_PRICE, min(max(MIN_STRETCH, LOWEST_LIMIT / lowest), 1.0)
            depth = max(LOWERING_STIFFNESS / float(self._limits.yielding.max()), 1.0)
        min_power_per_norm = problem.element_power / problem.max_superdirectivity
        terms = Terms(float(problem.max_drr), min_power_per_norm, problem.loading, price, min_stretch, goal.max_power)
        state = self._raw, self._top, self._multipliers, self._stiffness, depth
        self._raw, self._top, self._multipliers, stretch, scale, cost = _round(
            problem.fields, self._limits, problem.bounds.main, terms, goal, *state, max_iterations, tolerance
        )
        self._stiffness = min(self._stiffness * STIFFENING, MAX_STIFFNESS)
        if goal.lowers_limits:
            # The bounds follow the stretch, which so stays near 1, where its price is that of a relative change.
            self.promise_db = -self.stretch_db - 20 * math.log10(max(1 + (cost - goal.power_share) / price, 1e-9))
            self.stretch_db += 20 * math.log10(stretch)
            self._multipliers[: problem.bounds.lower.size][problem.bounds.lower == 0] /= stretch
            self._limits = self._posed()
        else:
            self.stretch_db, self.promise_db = 20 * math.log10(stretch), -10 * math.log10(scale * max(cost, 1e-9))

    def _posed(self) -> Limits:
        bounds, none = self.problem.bounds, np.zeros(self.problem.bounds.lower.size)
        noise = none if self.problem.noise is None else self.problem.noise
        if not self.problem.goal.lowers_limits:
            return Limits(bounds.lower, none, bounds.upper, noise)
        upper, is_firm = self.upper(bounds), bounds.lower > 0
        return Limits(bounds.lower, np.where(is_firm, upper, 0), np.where(is_firm, 0, upper), noise)


@kernel
def _round(
    fields: FieldMap,
    limits: Limits,
    main: Flags,
    terms: Terms,
    goal: Goal,
    weights: Complexes,
    top: float,
    multipliers: Reals,
    stiffness: float,
    side_stiffness: float,
    max_iterations: int,
    tolerance: float,
) -> tuple[Complexes, float, Reals, float, float, float]:
    """The new weights, top amplitude, multipliers and stretch; the power or peak before, and the cost's share of it."""
    count, directions, norm = weights.size, main.size, norm_of(weights)
    unit, on_circle = math.sqrt(norm / count), terms.max_drr == 1
    power = forward(fields, weights, np.empty(directions, np.complex128))[0] + terms.loading * norm
    peak = unit * unit if on_circle else max(top * top, 0.25 * unit * unit)
    x = np.empty(count + 1 if on_circle else 2 * count + 1)
    for n in range(count):
        if on_circle:
            x[n] = math.atan2(weights[n].imag, weights[n].real)
        else:
            x[n], x[count + n] = weights[n].real / unit, weights[n].imag / unit
    x[-1] = math.sqrt(count) * (1 if on_circle else top / unit)

    # The power's own curvature along a direction's row, or an element's, is the measure of stiffness.
    stiffnesses, main_count = np.empty(multipliers.size), main.sum()
    for i in range(directions):
        depth = min(max(1 / (limits.firm[i] + limits.yielding[i]), 1.0), MAX_DEPTH_STIFFNESS)
        stiffnesses[i] = (
            MAIN_STIFFNESS * stiffness / main_count if main[i] else stiffness * side_stiffness * depth / (count * norm)
        )
    for i in range(directions, directions + count):
        stiffnesses[i] = stiffness * side_stiffness * (PEAK_STIFFNESS if goal.peak_share else 1.0) / norm
    stiffnesses[-1] = FLOOR_STIFFNESS * stiffness
    forces, stretch = np.zeros(multipliers.size), np.empty(1)
    prices = goal.power_share / power, goal.peak_share / peak
    merit = Merit(fields, limits, terms, stiffnesses, multipliers, forces, stretch, on_circle, unit, *prices)
    cost = minimise(merit, x, max_iterations, tolerance)
    for i in range(multipliers.size):
        cost -= multipliers[i] ** 2 / (2 * stiffnesses[i])
    top = unit * x[-1] / math.sqrt(count)
    return weights_at(x, on_circle, unit), top, forces, stretch[0], peak if goal.peak_share else power, cost
