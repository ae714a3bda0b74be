"""The one problem that every solver takes, and the one result that each gives.

With F_i the field towards direction i and P the mean power over the sphere:

    minimise P   subject to   lower_i <= |F_i| <= upper_i   and   max |w| <= max_drr min |w|

Mainlobe directions have lower = 1, so the gain is 1 / P and every other bound is a level relative to the mainlobe.
The method of multipliers also takes another `Goal` than the least P, and room for errors under each upper bound.
"""

import enum
import math
import time
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Bounds, Complexes, Reals
from beamctl_solvers.fields import FieldMap
from beamctl_solvers.subproblem import Subproblem


class StopReason(enum.StrEnum):
    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    DEADLINE = "deadline"


class Solution(NamedTuple):
    weights: Complexes
    stop_reason: StopReason

    @classmethod
    def after(cls, weights: Complexes, converged: bool) -> "Solution":
        return cls(weights, StopReason.CONVERGED if converged else StopReason.MAX_ITERATIONS)


class Deadline:
    """A time to stop by. It remembers whether it, or a share of it, ever cut work short."""

    def __init__(self, at_s: float = math.inf, whole: "Deadline | None" = None) -> None:
        self._at_s, self._whole = at_s, whole or self
        self.has_cut_work = False

    @classmethod
    def after_ms(cls, delay_ms: float | None) -> "Deadline":
        return cls() if delay_ms is None else cls(time.monotonic() + delay_ms / 1000)

    def share(self, fraction: float) -> "Deadline":
        """A deadline that leaves the rest of the time for later stages."""
        now_s = time.monotonic()
        return Deadline(min(self._at_s, now_s + fraction * (self._at_s - now_s)), self._whole)

    @property
    def passed(self) -> bool:
        return self.comes_within(0.0)

    def comes_within(self, duration_s: float) -> bool:
        is_near = time.monotonic() + duration_s >= self._at_s
        self._whole.has_cut_work |= is_near
        return is_near


class Goal(NamedTuple):
    """What is minimised. The shares are of each quantity's relative change."""

    power_share: float = 1.0
    #: Of the square of the largest amplitude.
    peak_share: float = 0.0
    #: Whether the upper bounds that have no lower one go down together, as far as they can.
    lowers_limits: bool = False
    max_power: float = math.inf


@dataclass(frozen=True, eq=False)
class Problem:
    fields: FieldMap
    bounds: Bounds
    max_drr: float = math.inf
    #: The mean power of one element alone, per unit weight.
    element_power: float = 1.0
    #: The variance of the hardware's relative errors. They radiate in proportion to |w|^2, whatever the pattern.
    error_variance: float = 0.0
    deadline: Deadline = field(default_factory=Deadline)
    #: The most that element_power |w|^2 / P may be.
    max_superdirectivity: float = 8.0
    goal: Goal = field(default_factory=Goal)
    #: For each direction, the room to leave under its upper bound, over the weights' norm. None for no room.
    noise: Reals | None = None

    @property
    def loading(self) -> float:
        """The power that errors add, over |w|^2. Counting it keeps close-packed arrays from superdirective weights."""
        return self.error_variance * self.element_power

    @property
    def loaded_power(self) -> Complexes:
        return self.fields.power + self.loading * np.eye(len(self.fields.power))

    @property
    def iteration_s(self) -> float:
        """Roughly what one pass over the fields and back takes, for fitting rounds into a deadline."""
        fields = self.fields
        return 4e-10 * (
            fields.rows.size + fields.power.size + (12 * fields.spectrum.density.size if fields.spectrum else 0)
        )

    @cached_property
    def subproblem(self) -> Subproblem:
        return Subproblem(self.fields, self.bounds.main, on_circle=self.max_drr == 1)

    def with_rows(self, rows: Complexes, bounds: Bounds, noise: Reals | None = None) -> "Problem":
        """The same problem with more directions, placed last."""
        fields = self.fields._replace(rows=np.concatenate([self.fields.rows, rows]))
        noise = None if self.noise is None or noise is None else np.concatenate([self.noise, noise])
        return replace(self, fields=fields, bounds=self.bounds.joined(bounds), noise=noise)

    def score(self, weights: Complexes) -> tuple[float, float]:
        """The gain in dBi and the excess over the mask in dB, at this problem's directions only."""
        fields, power = self.fields.radiate(weights)
        magnitudes = np.maximum(np.abs(fields), 1e-150)
        level = magnitudes[self.bounds.main].min()
        worst = max((magnitudes / self.bounds.upper).max() / level, (self.bounds.lower / magnitudes).max() * level)
        return 10 * math.log10(level**2 / max(power, 1e-300)), 20 * math.log10(worst)


def limit_drr(weights: Complexes, max_drr: float) -> Complexes:
    """The weights with their amplitudes clipped into the range that changes them least."""
    if max_drr == math.inf:
        return weights
    amplitudes = np.abs(weights)
    rising = np.sort(amplitudes).tolist()
    top = rising[-1]
    if top <= max_drr * (1 + 1e-12) * rising[0]:
        return weights
    for _ in range(20):
        low, high = rising[: bisect_left(rising, top / max_drr)], rising[bisect_left(rising, top) :]
        best = (sum(high) + sum(low) / max_drr) / (len(high) + len(low) / max_drr**2)
        if math.isclose(best, top):
            break
        top = best
    return np.asarray(np.minimum(np.maximum(amplitudes, top / max_drr), top) * np.exp(1j * np.angle(weights)))
