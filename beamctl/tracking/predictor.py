"""Predicts attitude from past samples alone, and says how wrong it may be.

Samples at least a step apart are knots. The turn from one knot to the next is a rotation vector in the body's axes, so
neither north nor the zenith is special. At each knot the rate models forecast a path. A prediction is the newest
sample, knot or not, carried along that path. Only knots are fitted to, and there are at most 55 of them a second.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from beamctl.tracking.autoregression import REACH, RateModels
from beamctl.tracking.frames import (
    LEVEL,
    Quaternion,
    Vector,
    conjugate,
    from_rotation_vector,
    multiply,
    turn_between_rad,
)
from beamctl.tracking.residuals import HORIZONS, UNKNOWN_RATE_DEG_S, Residuals
from beamctl_solvers.arrays import Reals

#: Just under the period at 50 Hz.
_MIN_STEP_S = 0.018
_MAX_BRIDGED_STEPS = 4
#: The models start afresh when the sensor's rate changes by this factor.
_RATE_CHANGE = 1.5
_FIRST_ERROR_DEG = 0.5
#: Even a platform that was still may have begun to move while its sensor was silent.
_UNSEEN_ACCELERATION_DEG_S2 = 1.0


class _Path(NamedTuple):
    """A forecast from one knot: the turn since that knot at each step, from one step before it."""

    time_s: float
    start: Quaternion
    step_s: float
    turns_rad: list[list[float]]

    def turn_rad(self, after_s: float) -> Vector:
        """A Catmull-Rom spline, so that the rate has no jumps. Past the forecast's reach the platform is held."""
        steps = min(after_s / self.step_s, REACH)
        index = min(int(steps), REACH - 1)
        t = steps - index
        a, b, c, d = self.turns_rad[index : index + 4]
        wa, wd = -0.5 * t * (1 - t) ** 2, -0.5 * t * t * (1 - t)
        wc = t * (0.5 + t * (2 - 1.5 * t))
        wb = 1 - wa - wc - wd
        return (
            wa * a[0] + wb * b[0] + wc * c[0] + wd * d[0],
            wa * a[1] + wb * b[1] + wc * c[1] + wd * d[1],
            wa * a[2] + wb * b[2] + wc * c[2] + wd * d[2],
        )

    def turn_to_rad(self, attitude: Quaternion) -> Vector:
        return turn_between_rad(self.start, attitude)


class _Cadence:
    """The usual time between events, whatever gaps and doubled events there are among them."""

    def __init__(self, shortest_s: float) -> None:
        self.period_s = 0.0
        self.shortest_s = shortest_s
        self._last_s: float | None = None
        self._intervals_s: deque[float] = deque(maxlen=15)

    def add(self, time_s: float) -> None:
        if self._last_s is not None:
            if time_s - self._last_s < self.shortest_s:
                return
            self._intervals_s.append(time_s - self._last_s)
            ordered = sorted(self._intervals_s)
            typical_s = ordered[len(ordered) * 3 // 5]
            if len(ordered) >= 5 and sum(0.4 < each / typical_s < 0.6 for each in ordered) > len(ordered) / 4:
                typical_s /= 2  # the longer intervals are lost samples
            usual = [each for each in ordered if 0.5 < each / typical_s < 1.5]
            self.period_s = sum(usual) / len(usual)
        self._last_s = time_s


class Predictor:
    def __init__(self, delay_s: float = 0.0) -> None:
        """`delay_s` is a horizon that every prediction will include. Steps are long enough to reach well past it."""
        self.newest_s = -math.inf
        #: The usual time between samples, or zero until it is known.
        self.interval_s = 0.0
        self._min_step_s = self._finest_step_s = max(_MIN_STEP_S, 4 * delay_s / REACH)
        self._cadence = _Cadence(self._min_step_s)
        self._paths: deque[_Path] = deque(maxlen=HORIZONS[-1])
        self._origin = LEVEL
        self._peak_deg_s = 0.0
        self._start_models(math.inf)

    @property
    def peak_deg_s(self) -> float:
        """The fastest turn of late."""
        return UNKNOWN_RATE_DEG_S if self._fitted_step_s == math.inf else self._peak_deg_s

    def reach_across(self, blind_s: float) -> None:
        """Keep steps long enough for a forecast to cover this time, with some to spare."""
        wanted_s = max(self._finest_step_s, 2 * blind_s / REACH)
        if not 1 / _RATE_CHANGE < wanted_s / self._min_step_s < _RATE_CHANGE or wanted_s == self._finest_step_s:
            self._min_step_s = self._cadence.shortest_s = wanted_s

    def restart(self, time_s: float, attitude: Quaternion) -> None:
        """Take a sample that does not follow on from the last, so that the jump is not learnt as a rate."""
        self._lose_history()
        self.add(time_s, attitude)

    def add(self, time_s: float, attitude: Quaternion) -> None:
        """A sample with the same time as the last replaces it, and an older one is ignored."""
        if time_s < self.newest_s:
            return
        self._cadence.add(time_s)
        step_s = self._cadence.period_s
        if not self._paths:
            self._forecast(time_s, attitude, step_s or self._min_step_s)
        elif step_s and time_s - self._paths[-1].time_s >= max(self._min_step_s, step_s / 2):
            self._add_knot(time_s, attitude, step_s)
        if step_s > 2 * self._min_step_s:
            self.interval_s = step_s
        elif step_s and time_s > self.newest_s:
            self.interval_s += 0.2 * (min(time_s - self.newest_s, step_s) - self.interval_s)
        path = self._paths[-1]
        self.newest_s = time_s
        # Where the path must have started, to pass through the newest sample.
        self._origin = multiply(attitude, conjugate(from_rotation_vector(path.turn_rad(time_s - path.time_s))))

    def attitude(self, horizon_s: float) -> Quaternion:
        """The attitude so long after the newest sample."""
        path = self._paths[-1]
        after_s = self.newest_s - path.time_s + max(horizon_s, 0.0)
        return multiply(self._origin, from_rotation_vector(path.turn_rad(after_s)))

    def error_deg(self, horizon_s: float) -> float:
        """About the 95th percentile of the angle between `attitude` and the truth. No pointing error is larger."""
        step_s = self._cadence.period_s
        if self._fitted_step_s == math.inf:
            return min(_FIRST_ERROR_DEG + UNKNOWN_RATE_DEG_S * horizon_s, 180.0)
        # The path may be older than the newest sample by all but one interval of a step.
        after_s = max(horizon_s + step_s - self.interval_s, 0.0)
        overdue_s = max(after_s - step_s, 0.0)
        unseen_deg = _UNSEEN_ACCELERATION_DEG_S2 * overdue_s * overdue_s / 2
        held_deg = self._peak_deg_s * max(after_s - REACH * step_s, 0.0)
        return min(math.hypot(self._residuals.bound_deg(after_s / step_s), unseen_deg) + held_deg, 180.0)

    def _start_models(self, step_s: float) -> None:
        self._fitted_step_s = step_s
        self._models, self._residuals = RateModels(step_s), Residuals(step_s)

    def _add_knot(self, time_s: float, attitude: Quaternion, step_s: float) -> None:
        paths, last = self._paths, self._paths[-1]
        if not 1 / _RATE_CHANGE < step_s / self._fitted_step_s < _RATE_CHANGE:
            self._start_models(step_s)
            paths.clear()
        elapsed_s = time_s - last.time_s
        steps = int(elapsed_s / step_s + 0.4)
        turn_rad: Reals = np.array(last.turn_to_rad(attitude))
        if steps <= 1:
            checked = [paths[-horizon] for horizon in HORIZONS if horizon <= len(paths)]
            self._residuals.add([_miss_deg(path, time_s, attitude) for path in checked])
            self._models.learn(turn_rad, elapsed_s, step_s)
        elif steps <= _MAX_BRIDGED_STEPS:
            self._bridge(turn_rad, elapsed_s, steps)
        else:
            self._lose_history()
        self._forecast(time_s, attitude, step_s)

    def _lose_history(self) -> None:
        self._models.forget_history()
        self._residuals.distrust(self._peak_deg_s * self._cadence.period_s)
        self._paths.clear()

    def _bridge(self, turn_rad: Reals, elapsed_s: float, steps: int) -> None:
        """Fill in for lost samples with the forecast, bent to end at the sample that came."""
        rates = self._models.forecast()[:steps]
        growth = np.arange(1, steps + 1)[:, None] * 2 / (steps + 1)
        for rate in rates + growth * (turn_rad / elapsed_s - rates.mean(axis=0)):
            self._models.remember(rate)

    def _forecast(self, time_s: float, attitude: Quaternion, step_s: float) -> None:
        turns_rad = np.zeros((REACH + 3, 3))
        turns_rad[0] = -step_s * self._models.latest_rad_s
        turns_rad[2:-1] = np.cumsum(step_s * self._models.forecast(), axis=0)
        turns_rad[-1] = turns_rad[-3]  # so that the path comes to rest
        self._paths.append(_Path(time_s, attitude, step_s, turns_rad.tolist()))
        self._peak_deg_s = math.degrees(self._models.peak_rad_s)


def _miss_deg(path: _Path, time_s: float, attitude: Quaternion) -> float:
    return math.degrees(math.dist(path.turn_rad(time_s - path.time_s), path.turn_to_rad(attitude)))
