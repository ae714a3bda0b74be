"""The leader's side of following: what it tells a follower of a tick, and what its followers have told it."""

import math
from typing import Any, NamedTuple

from beamctl.errors import BeamctlError, BusyError
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.following import SILENCE_S
from beamctl.tracking.frames import Mount, turn_between_rad
from beamctl.tracking.targets import FixedDirection, Target
from beamctl.tracking.tracker import Tick

MAX_FOLLOWERS = 16
#: The satellite's motion is measured over this time.
MOTION_STEP_S = 0.1
#: In place of a report, when there is no tick.
NOT_TRACKING = {"active": False, "age_s": 0.0, "sure": False, "pointing": None}


class TickTimes(NamedTuple):
    """The arguments of `Tracker.tick`."""

    now_s: float
    unix_s: float
    latency_s: float
    hold_s: float


class Leading:
    def __init__(self, settings: TrackingConfig) -> None:
        self._limits, self._mount = settings.interlocks, Mount.from_config(settings.mount)
        self._target: Target | None = None
        self._handovers = 0
        #: When each follower last asked, and whether it was clear to transmit.
        self._followers: dict[str, tuple[float, bool]] = {}

    def hear(self, now_s: float, follower: str, *, is_clear: bool) -> None:
        """A follower has a new name after a restart, so a new one takes the place of one that has gone."""
        followers = self._followers
        if follower not in followers:
            gone = [name for name, (heard_s, _) in followers.items() if now_s - heard_s > SILENCE_S]
            if gone:
                del followers[gone[0]]
            elif len(followers) == MAX_FOLLOWERS:
                raise BusyError(f"follower: this daemon leads {MAX_FOLLOWERS} already, which is the limit")
        followers[follower] = now_s, is_clear

    def followers(self, now_s: float) -> list[str]:
        """Each is "clear", "not_clear" or "gone"."""
        return [
            "gone" if now_s - heard_s > SILENCE_S else "clear" if is_clear else "not_clear"
            for heard_s, is_clear in self._followers.values()
        ]

    def report(self, now_s: float, tick: Tick, times: TickTimes) -> dict[str, Any]:
        """The fields of a `Lead` that come from a tick."""
        pointing, estimate = self._pointing(tick, times), tick.look.estimate
        is_sure = (
            pointing is not None
            and estimate is not None
            and not estimate.is_attitude_stale
            and pointing["position_age_s"] <= self._limits.stale_position_s
            and estimate.error_deg <= self._limits.max_error_deg
        )
        return {"active": True, "age_s": now_s - times.now_s, "sure": is_sure, "pointing": pointing}

    def _pointing(self, tick: Tick, times: TickTimes) -> dict[str, Any] | None:
        look, ahead_s = tick.look, times.latency_s + times.hold_s / 2
        estimate, ned, target = look.estimate, look.ned, look.target
        if estimate is None or ned is None or target is None:
            return None
        try:
            later_ned = target.direction_ned(estimate.fix, times.unix_s + ahead_s + MOTION_STEP_S)
        except BeamctlError:
            return None
        if target is not self._target:
            self._target, self._handovers = target, self._handovers + 1
        turn_rad_s = [0.0, 0.0, 0.0]
        if estimate.hold_ends:
            turn_rad_s = [angle_rad / times.hold_s for angle_rad in turn_between_rad(*estimate.hold_ends)]
        polarisation_deg = None
        if look.skew_deg is not None:
            axis_deg = Target.skew_in_array_deg(target, estimate.fix, ned, estimate.attitude, self._mount)
            polarisation_deg = math.remainder(look.skew_deg - axis_deg, 180)
        return {
            "ahead_s": ahead_s,
            "fix": tuple(estimate.fix),
            "attitude": estimate.attitude,
            "turn_rad_s": turn_rad_s,
            "ned": ned,
            "ned_per_s": [(later - now) / MOTION_STEP_S for later, now in zip(later_ned, ned, strict=True)],
            "error_deg": tick.error_deg,
            "steady_error_deg": min(180.0, estimate.steady_error_deg),
            "attitude_age_s": estimate.attitude_age_s,
            "position_age_s": 0.0 if isinstance(target, FixedDirection) else estimate.position_age_s,
            "satellite": target.name,
            "handovers": self._handovers,
            "polarisation_deg": polarisation_deg,
        }
