"""The method of multipliers, with L-BFGS inside. It takes every kind of request, and polishes the other solvers' work.

A run can be paused, ranked against runs from other starts, given more directions, and resumed warm.
"""

import math

import numpy as np

from beamctl_solvers.arrays import Complexes
from beamctl_solvers.fields import radiate
from beamctl_solvers.lbfgs import minimise
from beamctl_solvers.merit import Merit, weights_at
from beamctl_solvers.problem import Problem, limit_drr

FIRST_STIFFNESS = 1.0
STIFFENING = 2.0
MAX_STIFFNESS = 300.0
#: Nepers of power given up for a neper of amplitude over the mask: 10 dB of gain for 1 dB of excess.
STRETCH_PRICE = 20.0
#: A bound at level L is 1 / L times stiffer, up to this. The excess is judged in dB, but 1 / L^2 slows L-BFGS.
MAX_DEPTH_STIFFNESS = 1e4


class Run:
    """One descent from one start."""

    def __init__(self, problem: Problem, start: Complexes, stiffness: float = FIRST_STIFFNESS) -> None:
        self.problem = problem
        self.stiffness = stiffness
        #: The log of the power that this run is heading for: lower is better.
        self.promise = math.inf
        #: The largest relative change that the last round's multipliers made to a bound.
        self.residual = math.inf
        #: How far the upper bounds have given way.
        self.stretch_db = 0.0
        self._stretch_price = STRETCH_PRICE
        self.rounds = 0
        self.iterations = 0
        fields, _ = radiate(problem.fields, start)
        self._raw = start / max(np.sqrt(np.mean(np.abs(fields[problem.bounds.main]) ** 2)), 1e-150)
        self._top = float(np.abs(limit_drr(self._raw, problem.max_drr)).max())
        self._multipliers = np.zeros(fields.size + start.size)

    @property
    def weights(self) -> Complexes:
        return limit_drr(self._raw, self.problem.max_drr)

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
        problem, count = self.problem, self._raw.size
        lower, upper, _ = problem.bounds
        on_circle = problem.max_drr == 1
        norm = np.vdot(self._raw, self._raw).real
        unit = math.sqrt(norm / count)
        power = radiate(problem.fields, self._raw)[1] + problem.loading * norm
        if on_circle:
            x = np.append(np.angle(self._raw), math.sqrt(count))
        else:
            x = np.concatenate([self._raw.real, self._raw.imag, [self._top * math.sqrt(count)]]) / unit
        # The power's own curvature along a direction's row is the measure of stiffness.
        base = self.stiffness / (count * norm)
        stiffness = base * np.clip(1 / upper, 1, MAX_DEPTH_STIFFNESS)
        merit = Merit(
            fields=problem.fields,
            lower=lower,
            upper=upper,
            stiffness=stiffness,
            multipliers=self._multipliers,
            forces=np.zeros_like(self._multipliers),
            stretch=np.ones(1),
            amplitude_stiffness=self.stiffness / norm,
            max_drr=float(problem.max_drr),
            on_circle=on_circle,
            unit=unit,
            power_price=1 / power,
            element_power=problem.element_power,
            loading=problem.loading,
            stretch_price=self._stretch_price,
        )
        cost, iterations = minimise(merit, x, max_iterations, tolerance)
        self.iterations += iterations
        self._raw = weights_at(x, on_circle, unit)
        self._top = unit * x[-1] / math.sqrt(count)
        all_stiffness = np.append(stiffness, np.full(count, merit.amplitude_stiffness))
        cost -= np.sum(self._multipliers**2 / all_stiffness) / 2
        scale = np.concatenate([np.minimum(upper, 1), np.full(count, unit)])
        self.residual = float(np.max(np.abs(merit.forces - self._multipliers) / (all_stiffness * scale)))
        self._multipliers = merit.forces
        self.stretch_db = 20 * math.log10(merit.stretch[0])
        self.stiffness = min(self.stiffness * STIFFENING, MAX_STIFFNESS)
        self.promise = math.log(power) + cost - 1
        self.rounds += 1
