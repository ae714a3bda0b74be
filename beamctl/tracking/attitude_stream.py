"""One stream of attitudes: holds back a wild sample, smooths the rest, and predicts from them.

A wild sample and a real step look alike until the next sample comes. Until then the forecast stands, and its error
is taken to be as large as the jump.
"""

import math
from collections import deque
from typing import NamedTuple

from beamctl.tracking.frames import LEVEL, Quaternion, turn_between_rad
from beamctl.tracking.pose import Sample
from beamctl.tracking.predictor import Predictor
from beamctl.tracking.smoother import Smoother

#: By default a sensor is stale after this many of its own intervals, so that one lost sample is forgiven.
STALE_INTERVALS = 2.5
MIN_STALE_S, MAX_STALE_S = 0.2, 3.0
_SILENCES = 32
#: A sample is suspect if it misses the forecast by this angle plus so many times the forecast's error.
_GATE_DEG, _GATE_ERRORS = 0.3, 4.0
#: Doubt of a step halves at each sample, but no faster than this.
_MIN_HALF_LIFE_S = 0.1
_LATENESS_MEMORY_S = 10.0


class _StaleLimit:
    """Learns how long a sensor may be silent."""

    def __init__(self) -> None:
        self._silences_s: deque[float] = deque(maxlen=_SILENCES)
        self._last_s = self._noted_s = -math.inf
        self._longest_s = self.usual_s = 0.0
        self.stale_after_s = MAX_STALE_S

    def heard(self, time_s: float) -> None:
        silence_s, self._last_s = time_s - self._last_s, max(time_s, self._last_s)
        if not 0 < silence_s < MAX_STALE_S:
            return
        self._longest_s = max(self._longest_s, silence_s)
        # A bunch of samples counts once, so that it cannot crowd out the silences between bunches.
        if time_s - self._noted_s < MIN_STALE_S / STALE_INTERVALS:
            return
        self._silences_s.append(self._longest_s)
        self._noted_s, self._longest_s = time_s, 0.0
        if len(self._silences_s) > 2:
            # The very longest may have been an outage.
            self.usual_s = sorted(self._silences_s)[-2 if len(self._silences_s) > _SILENCES // 4 else -1]
            self.stale_after_s = min(max(STALE_INTERVALS * self.usual_s, MIN_STALE_S), MAX_STALE_S)


class _Jump(NamedTuple):
    time_s: float
    attitude: Quaternion
    miss_deg: float


class AttitudeStream:
    def __init__(self, delay_s: float) -> None:
        """`delay_s` is how much older every sample is than its `time_s` says."""
        #: When the newest sample that was believed arrived.
        self.heard_s = -math.inf
        #: The time and attitude of the newest sample as it came, believed or not.
        self.measured = -math.inf, LEVEL
        #: How far ahead forecasts are wanted, so that they can be made to reach.
        self.lead_s = 0.0
        self._delay_s = delay_s
        self._stale_limit, self._smoother, self._predictor = _StaleLimit(), Smoother(), Predictor(delay_s)
        self._suspect: _Jump | None = None
        self._step: _Jump | None = None
        self._step_doubt_deg = self._timing_error_s = self._lateness_s = 0.0
        self._is_erratic = False

    @property
    def stale_after_s(self) -> float:
        return self._stale_limit.stale_after_s

    @property
    def doubt_deg(self) -> float:
        """How far off the forecast is if a sample that is held back proves true."""
        return self._suspect.miss_deg if self._suspect else 0.0

    @property
    def _bunch_s(self) -> float:
        """How long samples are usually kept waiting on their way. One stall sets no habit."""
        return min(self._lateness_s, self._stale_limit.usual_s)

    def add(self, sample: Sample, attitude: Quaternion) -> None:
        """`sample` gives the times. One that is older than the last changes nothing."""
        time_s, suspect = sample.time_s, self._suspect
        if time_s < (suspect.time_s if suspect else self._predictor.newest_s):
            return
        self._stale_limit.heard(sample.known_at_s)
        self.measured, self._timing_error_s = (time_s, attitude), sample.timing_error_s
        if miss_deg := self._wild_miss_deg(time_s, attitude):
            # A second sentence about the same moment is no second witness.
            if suspect is None or time_s - suspect.time_s <= self._predictor.interval_s / 2:
                self._suspect = _Jump(suspect.time_s if suspect else time_s, attitude, miss_deg)
                return
            self._step, self._is_erratic = suspect, self._step_doubt_deg > _GATE_DEG
            self._smoother.restart()
            self._predictor.restart(suspect.time_s, self._smoother.smoothed(suspect.time_s, suspect.attitude))
        fade = math.exp(min(self._predictor.newest_s - time_s, 0.0) / _LATENESS_MEMORY_S)
        self._lateness_s = max(fade * self._lateness_s, sample.known_at_s - time_s)
        self._predictor.reach_across(self._bunch_s + self.lead_s)
        self._suspect, self.heard_s = None, max(self.heard_s, sample.known_at_s)
        self._predictor.add(time_s, self._smoother.smoothed(time_s, attitude))
        if step := self._step:
            half_life_s = max(self._predictor.interval_s, _MIN_HALF_LIFE_S)
            self._step_doubt_deg = step.miss_deg * 0.5 ** ((time_s - step.time_s) / half_life_s)

    def attitude(self, time_s: float) -> Quaternion:
        return self._predictor.attitude(time_s - self._predictor.newest_s + self._delay_s)

    def errors_deg(self, now_s: float, ahead_s: float) -> tuple[float, float]:
        """About the 95th percentile of the error `ahead_s` after now, and the same just before more samples are due."""
        age_s, lead_s = max(now_s - self._predictor.newest_s, 0.0), ahead_s + self._delay_s
        due_s = max(age_s, self._predictor.interval_s + self._bunch_s)
        present_deg, steady_deg = self._error_deg(age_s + lead_s), self._error_deg(due_s + lead_s)
        return math.hypot(present_deg, self._step_doubt_deg), math.hypot(steady_deg, self._step_doubt_deg)

    def _error_deg(self, horizon_s: float) -> float:
        mistimed_deg = self._timing_error_s * self._predictor.peak_deg_s
        return math.hypot(self._predictor.error_deg(horizon_s), self._smoother.error_deg, mistimed_deg)

    def _wild_miss_deg(self, time_s: float, attitude: Quaternion) -> float:
        """How far a sample is from the forecast, or zero if that is no surprise."""
        if self.heard_s == -math.inf:
            return 0.0
        horizon_s = time_s - self._predictor.newest_s
        miss_deg = math.degrees(math.hypot(*turn_between_rad(self._predictor.attitude(horizon_s), attitude)))
        if miss_deg <= _GATE_DEG:
            return 0.0
        # One step may be undone by a second. More than that is rough going, which must be let through to be learnt.
        rough_deg = self._step_doubt_deg if self._is_erratic else 0.0
        usual_deg = math.hypot(self._error_deg(horizon_s), self._smoother.noise_deg, rough_deg)
        return miss_deg if miss_deg > _GATE_DEG + _GATE_ERRORS * usual_deg else 0.0
