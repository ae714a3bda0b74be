"""When a tracking array must be muted, and when it may resume."""

import math
from enum import StrEnum

from beamctl.models.tracking import InterlockConfig, KeepOutZone
from beamctl.tracking.frames import Mount, Quaternion, Vector, conjugate, look_deg, rotate
from beamctl.tracking.platform import Estimate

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

    def change_target(self, step_deg: float) -> None:
        """Where the last target was says nothing of the next, unless that is only a small step away."""
        if step_deg <= max(self._limits.resume_margin_deg, SMALL_STEP_DEG):
            return
        self._tripped = [reason for reason in self._tripped if reason not in _GEOMETRIC]
        if self._reason in _GEOMETRIC:
            self._reason = None

    def room_deg(self, attitude: Quaternion, mount: Mount, ned: Vector) -> float:
        """How far a direction is inside the limits on elevation and scan."""
        x, y, z = mount.to_array(attitude, ned)
        scan_deg = math.degrees(math.atan2(math.hypot(x, y), z))
        return min(look_deg(ned)[1] - self._limits.min_elevation_deg, self._limits.max_scan_deg - scan_deg)

    def limit_passed(
        self,
        estimate: Estimate,
        ned: Vector,
        direction: Vector,
        skew_deg: float | None = None,
        max_skew_deg: float | None = None,
    ) -> Reason | None:
        """`ned` and `direction` are unit vectors to the target. Each test is written so that a NaN trips it."""
        limits, earlier, tripped = self._limits, self._tripped, []

        def margin_deg(reason: Reason) -> float:
            return limits.resume_margin_deg if reason in earlier else 0.0

        on_earth = look_deg(ned)
        if not on_earth[1] >= limits.min_elevation_deg + margin_deg(Reason.ELEVATION):
            tripped.append(Reason.ELEVATION)
        scan_deg = math.degrees(math.atan2(math.hypot(direction[0], direction[1]), direction[2]))
        if not scan_deg <= limits.max_scan_deg - margin_deg(Reason.SCAN_LIMIT):
            tripped.append(Reason.SCAN_LIMIT)
        if limits.keep_out:
            looks = {"earth": on_earth, "vehicle": look_deg(rotate(conjugate(estimate.attitude), ned))}
            if any(_is_within(zone, *looks[zone.frame], margin_deg(Reason.KEEP_OUT)) for zone in limits.keep_out):
                tripped.append(Reason.KEEP_OUT)
        for limit_deg in limits.max_skew_deg, max_skew_deg:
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


def _is_within(zone: KeepOutZone, bearing_deg: float, elevation_deg: float, margin_deg: float) -> bool:
    (first, last), (low, high) = zone.bearing_deg, zone.elevation_deg
    if not low - margin_deg <= elevation_deg <= high + margin_deg:
        return False
    width_deg = 360.0 if last - first >= 360 else (last - first) % 360 or 360.0
    # Bearings crowd together towards the zenith, and there they all meet.
    slack_deg = max(margin_deg, 1e-9) / max(math.cos(math.radians(elevation_deg)), 1e-12)
    return (bearing_deg - first + slack_deg) % 360 <= width_deg + 2 * slack_deg
