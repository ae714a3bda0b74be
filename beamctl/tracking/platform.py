"""The platform's position and attitude now, from whatever its sensors have said."""

import math
from typing import TYPE_CHECKING, NamedTuple

from beamctl.tracking.frames import Fix, Quaternion, from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.predictor import Predictor

if TYPE_CHECKING:
    from beamctl.models.platform import PlatformConfig

#: A motion sensor's pitch and roll are joined only to a heading younger than this.
MAX_HEADING_AGE_S = 1.2


class Estimate(NamedTuple):
    fix: Fix
    attitude: Quaternion
    #: About the 95th percentile of the attitude's error at this moment.
    error_deg: float
    #: Since the newest sample arrived.
    attitude_age_s: float
    position_age_s: float
    #: The same error just before the next sample is due. It does not swing between samples, so it suits a beam's width.
    steady_error_deg: float = 0.0


class Platform:
    def __init__(self, config: "PlatformConfig | None" = None) -> None:
        self._delay_s = config.sensor_delay_s if config else 0.0
        self._fixed_position: Fix | None = None
        self._fixed_attitude: Quaternion | None = None
        if config and (position := config.position):
            self._fixed_position = Fix(position.lat_deg, position.lon_deg, position.height_m)
        if config and config.heading_deg is not None:
            self._fixed_attitude = from_heading_pitch_roll(config.heading_deg, 0, 0)
        self._fix: Fix | None = None
        self._heading_deg = 0.0
        self._fix_s = self._heading_s = -math.inf
        self._tilts = False
        self._predictor = Predictor(self._delay_s)

    def add(self, sample: Sample) -> None:
        """Take in a sample. The newest wins, so one that is older than the last of its kind changes nothing."""
        time_s, attitude = sample.time_s, sample.attitude
        if sample.fix is not None and time_s >= self._fix_s:
            self._fix, self._fix_s = sample.fix, time_s
        if (attitude is not None or sample.tilt_deg is not None) and not self._tilts:
            # The platform was taken to be level. Finding that it is not is no motion to learn from.
            self._tilts, self._predictor = True, Predictor(self._delay_s)
        if sample.heading_deg is not None and time_s >= self._heading_s:
            self._heading_deg, self._heading_s = sample.heading_deg, time_s
            if not self._tilts:
                attitude = from_heading_pitch_roll(sample.heading_deg, 0, 0)
        if sample.tilt_deg is not None and time_s - self._heading_s <= MAX_HEADING_AGE_S:
            attitude = from_heading_pitch_roll(self._heading_deg, *sample.tilt_deg)
        if attitude is not None:
            self._predictor.add(time_s, attitude)

    def estimate(self, now_s: float, ahead_s: float = 0.0) -> Estimate | None:
        """The pose `ahead_s` after now, or None until both a position and an attitude are known."""
        fix = self._fixed_position or self._fix
        if fix is None:
            return None
        position_age_s = 0.0 if self._fixed_position else max(now_s - self._fix_s, 0.0)
        if self._fixed_attitude:
            return Estimate(fix, self._fixed_attitude, 0.0, 0.0, position_age_s, 0.0)
        predictor = self._predictor
        if predictor.newest_s == -math.inf:
            return None
        age_s, lead_s = max(now_s - predictor.newest_s, 0.0), ahead_s + self._delay_s
        return Estimate(
            fix,
            predictor.attitude(age_s + lead_s),
            predictor.error_deg(age_s + lead_s),
            age_s,
            position_age_s,
            predictor.error_deg(max(age_s, predictor.interval_s) + lead_s),
        )
