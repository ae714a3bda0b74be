"""The method of multipliers, with L-BFGS inside. It takes every kind of request, and polishes the other solvers' work.

A run can be paused, ranked against runs from other starts, given more directions, and resumed warm.
"""

import math

import numpy as np

from beamctl_solvers.arrays import Bounds, Complexes, Reals, Singles
from beamctl_solvers.merit import Terms
from beamctl_solvers.problem import Problem, limit_drr
from beamctl_solvers.subproblem import FIRM, MAX_DEPTH_STIFFNESS, NO_METRIC, YIELDING, State, Stiffness

FIRST_STIFFNESS = 4.0
#: For weights that are near an optimum already, and should stay there.
WARM_STIFFNESS = 32.0
STIFFENING = 2.0
MAX_STIFFNESS = 300.0
#: Nepers of power given up for a neper of amplitude over the mask: 10 dB of gain for 1 dB of excess.
STRETCH_PRICE = 20.0
MIN_ITERATIONS = 8
#: Of the mainlobe as a whole. Under 2, the power would fall faster than the bounds push back, and the beam collapse.
MAIN_STIFFNESS = 20.0
#: Of the bound on amplitudes when it is the goal, and of the bound on power.
PEAK_STIFFNESS, FLOOR_STIFFNESS = 2.0, 20.0
#: When limits are lowered: the price of a neper, and the level under which bounds stiffen more. At a higher price the
#: bounds are too soft beside it, and the multipliers swing from round to round.
LOWERING_PRICE, LOWERING_STIFFNESS = 0.2, 0.3
#: The most that they fall in a round, and where they stop: -100 dB.
MIN_STRETCH, LOWEST_LIMIT = 0.25, 1e-5
#: Under a hopeless mask, weights fade to this share of their norm. They then stay as they were, while the mainlobe's
#: multipliers grow.
COLLAPSED = 1e-6
#: A mask that is mostly under -60 dB is worth a guess at the Hessian, on up to so many weights.
DEEP, MAX_DEEP_WEIGHTS = 1e-3, 256
#: For that guess: the share of their stiffness that bounds on fields and on amplitudes show, on average.
FIELD_SHARE, AMPLITUDE_SHARE = 0.15, 0.003


class Run:
    """One descent from one start."""

    def __init__(self, problem: Problem, start: Complexes, stiffness: float = FIRST_STIFFNESS) -> None:
        self.problem = problem
        #: The gain, EIRP or margin that this run is heading for, less the price of any stretch.
        self.promise_db = -math.inf
        #: How far the upper bounds have given way or, if that is the goal, been lowered.
        self.stretch_db = 0.0
        if problem.max_drr == 1:
            start = np.exp(1j * np.angle(start))
        fields, _ = problem.fields.radiate(start)
        main = fields[problem.bounds.main]
        self._main_count, level = main.size, max(math.sqrt(_norm(main) / main.size), 1e-150)
        self._raw = start / level
        self._norm = _norm(self._raw)
        self._least_norm = COLLAPSED * self._norm
        self._top = float(np.abs(limit_drr(self._raw, problem.max_drr)).max())
        self._multipliers = np.zeros(fields.size + start.size + 1)
        # At any optimum the mainlobe's multipliers add up to the power's slope, less what the sidelobes take.
        self._multipliers[: fields.size][problem.bounds.main] = -2 / main.size
        self._stiffness = stiffness
        self._stretch_price = STRETCH_PRICE
        deep_count = np.count_nonzero(problem.bounds.upper < DEEP)
        self._is_deep = 2 * deep_count > fields.size and start.size <= MAX_DEEP_WEIGHTS
        if problem.goal.peak_share and problem.max_drr > 1:
            self._top = min(self._top, 1.3 * math.sqrt(self._norm / start.size))
            self._multipliers[fields.size : -1] = 2 / (start.size * self._top)
        if problem.goal.lowers_limits:
            yields = problem.bounds.lower == 0
            worst = (np.abs(fields[yields]) / problem.bounds.upper[yields]).max() / level
            self._multipliers *= LOWERING_PRICE / 2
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
        pressing = np.maximum(self._multipliers[:-1], 0)
        on_top = 0.0 if self.problem.goal.peak_share else self._top * pressing[upper.size :].sum()
        return float(np.where(upper < math.inf, upper, 0).dot(pressing[: upper.size]) + on_top) / 2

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
            lowest = float(self._limits[YIELDING][problem.bounds.lower == 0].min())
            price, min_stretch = LOWERING_PRICE, min(max(MIN_STRETCH, LOWEST_LIMIT / lowest), 1.0)
            tolerance *= price / 2
            depth = max(LOWERING_STIFFNESS / float(self._limits[YIELDING].max()), 1.0)
        min_power_per_norm = problem.element_power / problem.max_superdirectivity
        terms = Terms(float(problem.max_drr), min_power_per_norm, problem.loading, price, min_stretch, goal.max_power)
        stretch, scale, cost = self._round(terms, depth, max_iterations, tolerance)
        self._stiffness = min(self._stiffness * STIFFENING, MAX_STIFFNESS)
        if goal.lowers_limits:
            # The bounds follow the stretch, which so stays near 1, where its price is that of a relative change.
            self.promise_db = -self.stretch_db - 20 * math.log10(max(1 + (cost - goal.power_share) / price, 1e-9))
            self.stretch_db += 20 * math.log10(stretch)
            self._multipliers[: problem.bounds.lower.size][problem.bounds.lower == 0] /= stretch
            self._limits = self._posed()
        else:
            self.stretch_db, self.promise_db = 20 * math.log10(stretch), -10 * math.log10(scale * max(cost, 1e-9))

    def _round(self, terms: Terms, depth: float, max_iterations: int, tolerance: float) -> tuple[float, float, float]:
        """The stretch at its end; the power or the peak at its start, and the cost's share of that."""
        subproblem, goal, count, norm = self.problem.subproblem, self.problem.goal, self._raw.size, self._norm
        # The power's own curvature along a direction's row, or an element's, is the measure of stiffness.
        stiffness = Stiffness(
            MAIN_STIFFNESS * self._stiffness / self._main_count,
            self._stiffness * depth / (count * norm),
            self._stiffness * depth * (PEAK_STIFFNESS if goal.peak_share else 1.0) / norm,
            FLOOR_STIFFNESS * self._stiffness,
        )
        peak = norm / count if terms.max_drr == 1 else max(self._top**2, 0.25 * norm / count)
        start = State(self._raw, norm, self._top, self._multipliers)
        power, offset = subproblem.pose(start, self._limits, stiffness, terms, goal.power_share, goal.peak_share / peak)
        end, stretch, cost = subproblem.minimise(start, terms, self._metric(depth), max_iterations, tolerance)
        if end.norm > self._least_norm:
            self._raw, self._norm, self._top = end.weights, end.norm, end.top
        self._multipliers = end.multipliers
        return stretch, peak if goal.peak_share else power, cost - offset

    def _metric(self, side_stiffness: float) -> Singles:
        """Deep limits make the merit far steeper where they act than elsewhere. This about evens it out."""
        problem, count, norm = self.problem, self._raw.size, self._norm
        if not (problem.goal.lowers_limits or self._is_deep) or problem.max_drr == 1 or problem.fields.spectrum:
            return NO_METRIC
        rows, main = problem.fields.rows, problem.bounds.main
        depth = np.clip(1 / (self._limits[FIRM] + self._limits[YIELDING]), 1, MAX_DEPTH_STIFFNESS)
        stiffness = np.where(main, MAIN_STIFFNESS / main.sum(), side_stiffness * depth / (count * norm))
        hessian = rows.conj().T @ (rows * (FIELD_SHARE * self._stiffness * stiffness)[:, None])
        diagonal = 2 + AMPLITUDE_SHARE * self._stiffness * side_stiffness * (problem.max_drr < math.inf)
        hessian[np.diag_indices(count)] += diagonal / norm
        root = np.asarray(np.linalg.inv(np.linalg.cholesky(hessian * (norm / count))), np.complex128)
        return problem.subproblem.metric(root, math.sqrt(count / diagonal))

    def _posed(self) -> Reals:
        """The limits, in the rows that a subproblem takes."""
        bounds, none = self.problem.bounds, np.zeros(self.problem.bounds.lower.size)
        noise = none if self.problem.noise is None else self.problem.noise
        if not self.problem.goal.lowers_limits:
            return np.array([bounds.lower, none, bounds.upper, noise])
        upper, is_firm = self.upper(bounds), bounds.lower > 0
        return np.array([bounds.lower, np.where(is_firm, upper, 0), np.where(is_firm, 0, upper), noise])


def _norm(values: Complexes) -> float:
    return float(np.vdot(values, values).real)
