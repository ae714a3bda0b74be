"""When a tracking array must be muted, and when it may resume."""

import math
from enum import StrEnum

from beamctl.models.tracking import InterlockConfig, KeepOutZone
from beamctl.tracking.frames import Fix, Mount, Quaternion, Vector, conjugate, look_deg, rotate
from beamctl.tracking.platform import Estimate
from beamctl.tracking.targets import skew_deg

#: A rotator's client follows a pass by naming a new direction each second, within this of the last.
SMALL_STEP_DEG = 1.0


class Reason(StrEnum):
    """Why the array is muted."""

    DEVICE = "device"
    NO_ATTITUDE = "no_attitude"
    NO_POSITION = "no_position"
    TARGET = "target"
    STALE_ATTITUDE = "stale_attitude"
    STALE_POSITION = "stale_position"
    ELEVATION = "elevation"
    SCAN_LIMIT = "scan_limit"
    KEEP_OUT = "keep_out"
    POINTING_ERROR = "pointing_error"
    NO_BEAM = "no_beam"
    SKEW = "skew"
    NO_LOCK = "no_lock"
    MODEM = "modem"
    LEADER_SILENT = "leader_silent"
    LEADER_UNSURE = "leader_unsure"
    LEADER_RESTARTED = "leader_restarted"


_GEOMETRIC = frozenset({Reason.ELEVATION, Reason.SCAN_LIMIT, Reason.KEEP_OUT, Reason.SKEW})


class Interlocks:
    """Each limit trips at once, and clears only past its margin. The array resumes once all have stayed clear."""

    def __init__(self, limits: InterlockConfig) -> None:
        self._limits = limits
        self._tripped: list[Reason] = []
        self._reason: Reason | None = None
        self._clear_since_s: float | None = None
        self._has_transmitted = False
        #: The tighter of the configuration's and the last from outside.
        self._max_skew_deg = limits.max_skew_deg

    def change_target(self, step_deg: float) -> None:
        """Where the last target was says nothing of the next, unless that is only a small step away."""
        if step_deg <= max(self._limits.resume_margin_deg, SMALL_STEP_DEG):
            return
        self._tripped = [reason for reason in self._tripped if reason not in _GEOMETRIC]
        if self._reason in _GEOMETRIC:
            self._reason = None

    def room_deg(self, attitude: Quaternion, mount: Mount, ned: Vector, fix: Fix, skew_offset_deg: float) -> float:
        """How far a satellite is inside the nearest limit on its direction or skew, less a tripped one's margin."""
        limits, on_earth = self._limits, look_deg(ned)
        room_deg = min(
            on_earth[1] - limits.min_elevation_deg - self._margin_deg(Reason.ELEVATION),
            limits.max_scan_deg - _scan_deg(mount.to_array(attitude, ned)) - self._margin_deg(Reason.SCAN_LIMIT),
        )
        if limits.keep_out:
            room_deg = min(room_deg, self._zone_room_deg(attitude, ned, on_earth) - self._margin_deg(Reason.KEEP_OUT))
        if self._max_skew_deg is not None:
            turn_deg = skew_deg(fix, ned, mount.to_ned(attitude, (0.0, 1.0, 0.0)), skew_offset_deg)
            room_deg = min(room_deg, self._max_skew_deg - abs(turn_deg) - self._margin_deg(Reason.SKEW))
        return room_deg

    def limit_passed(
        self,
        estimate: Estimate,
        ned: Vector,
        direction: Vector,
        skew_deg: float | None = None,
        max_skew_deg: float | None = None,
    ) -> Reason | None:
        """`ned` and `direction` are unit vectors to the target. Each test is written so that a NaN trips it."""
        limits, earlier, margin_deg, tripped = self._limits, self._tripped, self._margin_deg, []
        on_earth = look_deg(ned)
        if not on_earth[1] >= limits.min_elevation_deg + margin_deg(Reason.ELEVATION):
            tripped.append(Reason.ELEVATION)
        if not _scan_deg(direction) <= limits.max_scan_deg - margin_deg(Reason.SCAN_LIMIT):
            tripped.append(Reason.SCAN_LIMIT)
        if limits.keep_out and self._zone_room_deg(estimate.attitude, ned, on_earth) <= margin_deg(Reason.KEEP_OUT):
            tripped.append(Reason.KEEP_OUT)
        self._max_skew_deg = limit_deg = tightest_deg(limits.max_skew_deg, max_skew_deg)
        if limit_deg is not None and (skew_deg is None or not abs(skew_deg) <= limit_deg - margin_deg(Reason.SKEW)):
            tripped.append(Reason.SKEW)
        error_deg = estimate.error_deg
        if Reason.POINTING_ERROR in earlier:  # It dips at each sample, so resume only if it will last until the next.
            error_deg = max(error_deg, estimate.steady_error_deg) / limits.resume_error_ratio
        if not error_deg <= limits.max_error_deg:
            tripped.append(Reason.POINTING_ERROR)
        self._tripped = tripped
        return tripped[0] if tripped else None

    def settle(self, now_s: float, reason: Reason | None) -> Reason | None:
        """The reason to be muted now, given the one that holds at this instant. The first acquisition has no dwell."""
        if reason is not None:
            self._reason, self._clear_since_s = reason, None
        elif self._reason is not None:
            if self._clear_since_s is None:
                self._clear_since_s = now_s
            if not self._has_transmitted or now_s - self._clear_since_s >= self._limits.resume_after_s:
                self._reason = None
        self._has_transmitted |= self._reason is None
        return self._reason

    def _margin_deg(self, reason: Reason) -> float:
        return self._limits.resume_margin_deg if reason in self._tripped else 0.0

    def _zone_room_deg(self, attitude: Quaternion, ned: Vector, on_earth: tuple[float, float]) -> float:
        looks = {"earth": on_earth, "vehicle": look_deg(rotate(conjugate(attitude), ned))}
        return min(_outside_deg(zone, *looks[zone.frame]) for zone in self._limits.keep_out)


def tightest_deg(*limits_deg: float | None) -> float | None:
    """None stands for no limit."""
    return min((each for each in limits_deg if each is not None), default=None)


def _scan_deg(direction: Vector) -> float:
    return math.degrees(math.atan2(math.hypot(direction[0], direction[1]), direction[2]))


def _outside_deg(zone: KeepOutZone, bearing_deg: float, elevation_deg: float) -> float:
    """How far a direction is outside a zone: 0 or less on its edge and within."""
    (first, last), (low, high) = zone.bearing_deg, zone.elevation_deg
    width_deg = 360.0 if last - first >= 360 else (last - first) % 360 or 360.0
    aside_deg = abs(math.remainder(bearing_deg - first - width_deg / 2, 360)) - width_deg / 2
    # Bearings crowd together towards the zenith, and there they all meet.
    aside_deg = aside_deg * math.cos(math.radians(elevation_deg)) - 1e-9
    return max(low - elevation_deg, elevation_deg - high, aside_deg)
