"""The platform's position and attitude now, from whatever its sensors have said."""

import math
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

from beamctl.tracking.attitude_stream import MAX_STALE_S, AttitudeStream
from beamctl.tracking.frames import Fix, Quaternion, ecef_m, from_heading_pitch_roll, multiply
from beamctl.tracking.pose import Sample

if TYPE_CHECKING:
    from beamctl.models.platform import PlatformConfig

#: The 95th percentile in standard deviations: of a heading, and of a tilt, which has two axes.
_HEADING_SIGMAS, _TILT_SIGMAS = 1.96, 2.45
#: A fix is suspect if it is further from the last than this distance and this speed explain.
_FIX_SCATTER_M, _MAX_SPEED_M_S = 1000.0, 1000.0
#: The sentences of one fix come within this time, and so do not confirm each other.
_EPOCH_S = 0.5


class Estimate(NamedTuple):
    fix: Fix
    attitude: Quaternion
    #: About the 95th percentile of the attitude's error, at the end of the hold if there is one.
    error_deg: float
    #: Since the newest sample arrived; of the older, where a compass and a tilt sensor are joined.
    attitude_age_s: float
    position_age_s: float
    #: The same error just before the next sample is due. It does not swing between samples, so it suits a beam's width.
    steady_error_deg: float = 0.0
    is_attitude_stale: bool = False
    #: The attitudes at the start and end of the hold, if there is one. `attitude` is at its middle.
    hold_ends: tuple[Quaternion, ...] = ()
    #: A fix far from `fix`, which the next will confirm or refute.
    suspect_fix: Fix | None = None


class _Position:
    """The newest fix that is believed. A leap is believed when a later fix repeats it."""

    def __init__(self) -> None:
        self.fix: Fix | None = None
        self.suspect: Fix | None = None
        self.heard_s = self._fix_s = self._suspect_s = -math.inf

    def add(self, sample: Sample, fix: Fix) -> None:
        time_s = sample.time_s
        if time_s < self._fix_s:
            return
        if self.fix and not _is_within_reach(self.fix, fix, time_s - self._fix_s):
            if not (self.suspect and _is_within_reach(self.suspect, fix, time_s - self._suspect_s)):
                self.suspect, self._suspect_s = fix, time_s
            if time_s - self._suspect_s < _EPOCH_S:
                return
        self.fix, self.suspect, self._fix_s, self.heard_s = fix, None, time_s, sample.known_at_s


def _is_within_reach(start: Fix, end: Fix, elapsed_s: float) -> bool:
    return start == end or math.dist(ecef_m(start), ecef_m(end)) <= _FIX_SCATTER_M + _MAX_SPEED_M_S * elapsed_s


class _StatedAccuracy:
    """A sensor's own accuracy. It outlives sentences that state none, as one sensor may send several kinds."""

    def __init__(self) -> None:
        self.sigma_deg, self._stated_s = 0.0, -math.inf

    def add(self, time_s: float, sigma_deg: float | None, *, is_measured: bool) -> None:
        if sigma_deg is not None:
            self.sigma_deg, self._stated_s = sigma_deg, time_s
        elif is_measured and time_s - self._stated_s > MAX_STALE_S:
            self.sigma_deg = 0.0


class Platform:
    """Whole attitudes, headings and tilts are followed apart, each at its own rate, and joined only in an estimate."""

    def __init__(self, config: "PlatformConfig | None" = None, stale_attitude_s: float | None = None) -> None:
        self._stale_attitude_s = stale_attitude_s
        self._fixed_position: Fix | None = None
        self._fixed_attitude: Quaternion | None = None
        if config and (position := config.position):
            self._fixed_position = Fix(position.lat_deg, position.lon_deg, position.height_m)
        if config and config.heading_deg is not None:
            self._fixed_attitude = from_heading_pitch_roll(config.heading_deg, 0, 0)
        self._position = _Position()
        delay_s = config.sensor_delay_s if config else 0.0
        self._whole, self._heading, self._tilt = (AttitudeStream(delay_s) for _ in range(3))
        self._stated_heading, self._stated_tilt = _StatedAccuracy(), _StatedAccuracy()
        #: Whether a sensor has spoken of tilt, if only to disown it. The platform is then never taken as level.
        self.tilts = False
        self._is_tilt_invalid = False
        #: The ways to make an attitude from what has been heard: for each, the rotations that are applied in turn.
        self._ways: list[tuple[AttitudeStream, ...]] = []

    def add(self, sample: Sample) -> None:
        """Take in a sample. The newest wins, so one that is older than the last of its kind changes nothing."""
        if sample.fix is not None:
            self._position.add(sample, sample.fix)
        if sample.heading_deg is not None:
            self._heading.add(sample, from_heading_pitch_roll(sample.heading_deg, 0, 0))
        if sample.is_tilt_invalid or sample.gives_tilt:
            self.tilts, self._is_tilt_invalid = True, sample.is_tilt_invalid
        if not sample.is_tilt_invalid:
            if sample.attitude is not None:
                self._whole.add(sample, sample.attitude)
            if sample.tilt_deg is not None:
                self._tilt.add(sample, from_heading_pitch_roll(0, *sample.tilt_deg))
        self._stated_heading.add(sample.time_s, sample.heading_sigma_deg, is_measured=sample.gives_heading)
        self._stated_tilt.add(sample.time_s, sample.tilt_sigma_deg, is_measured=sample.gives_tilt)
        ways = [(self._whole,), (self._heading, self._tilt)] if self.tilts else [(self._heading,)]
        self._ways = [way for way in ways if all(part.heard_s > -math.inf for part in way)]

    def estimate(self, now_s: float, ahead_s: float = 0.0, hold_s: float = 0.0) -> Estimate | None:
        """The pose over a hold that begins `ahead_s` after now, or None unless position and attitude are known."""
        fix = self._fixed_position or self._position.fix
        if fix is None:
            return None
        position_age_s = 0.0 if self._fixed_position else max(now_s - self._position.heard_s, 0.0)
        suspect = None if self._fixed_position else self._position.suspect
        if attitude := self._fixed_attitude:
            ends = (attitude, attitude) if hold_s else ()
            return Estimate(fix, attitude, 0.0, 0.0, position_age_s, hold_ends=ends, suspect_fix=suspect)
        if self._is_tilt_invalid or not self._ways:
            return None
        self._whole.lead_s = self._heading.lead_s = self._tilt.lead_s = ahead_s + hold_s
        rated = [(self._is_stale(way, now_s), *self._errors_deg(way, now_s, ahead_s + hold_s)) for way in self._ways]
        is_stale, steady_error_deg, error_deg = best = min(rated)
        way, start_s = self._ways[rated.index(best)], now_s + ahead_s

        def attitude_at(time_s: float) -> Quaternion:
            return reduce(multiply, [part.attitude(time_s) for part in way])

        return Estimate(
            fix,
            attitude_at(start_s + hold_s / 2),
            error_deg,
            max(now_s - min([part.heard_s for part in way]), 0.0),
            position_age_s,
            steady_error_deg,
            is_stale,
            (attitude_at(start_s), attitude_at(start_s + hold_s)) if hold_s else (),
            suspect,
        )

    def measured(self, time_s: float) -> Quaternion | None:
        """The attitude by the sample of this time, neither smoothed nor doubted. What it lacks is predicted."""
        if self._fixed_attitude:
            return self._fixed_attitude
        for way in self._ways:
            given = {part: part.measured[1] for part in way if part.measured[0] == time_s}
            if given:
                return reduce(multiply, [given.get(part) or part.attitude(time_s) for part in way])
        return None

    def _is_stale(self, way: tuple[AttitudeStream, ...], now_s: float) -> bool:
        pace_setter, compass = way[-1], way[0]
        limit_s = self._stale_attitude_s or pace_setter.stale_after_s
        # A limit that suits a fast tilt sensor must leave a slow compass beside it time to speak.
        compass_limit_s = max(self._stale_attitude_s or 0.0, compass.stale_after_s)
        return now_s - pace_setter.heard_s > limit_s or now_s - compass.heard_s > compass_limit_s

    def _errors_deg(self, way: tuple[AttitudeStream, ...], now_s: float, ahead_s: float) -> tuple[float, float]:
        """The steady error, and the present one."""
        stated_deg = _HEADING_SIGMAS * self._stated_heading.sigma_deg, _TILT_SIGMAS * self._stated_tilt.sigma_deg
        steady_deg = present_deg = math.hypot(*stated_deg)
        for part in way:
            part_present_deg, part_steady_deg = part.errors_deg(now_s, ahead_s)
            steady_deg = math.hypot(steady_deg, part_steady_deg)
            present_deg = math.hypot(present_deg, part_present_deg + part.doubt_deg)
        return min(steady_deg, 180.0), min(present_deg, 180.0)
