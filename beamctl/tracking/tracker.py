"""One tick of tracking: from the platform's samples to a direction, codes or a reason to mute. It has no I/O."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from beamctl.errors import BeamctlError
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import Fix, Mount, Vector, angle_deg, az_el_deg
from beamctl.tracking.interlocks import Interlocks, Reason
from beamctl.tracking.platform import Estimate, Platform
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import FixedDirection, Target

if TYPE_CHECKING:
    from beamctl.tracking.beams import BeamCodes

CodesFor = Callable[[Vector, float], "BeamCodes | None"]

#: Infinitely old, so that only a fixed direction, which needs no position, can use it.
_NO_POSITION = Sample(-math.inf, Fix(0.0, 0.0))
#: Even a low orbit moves by only a hundredth of a degree in half of this.
_BRIEF_HOLD_S = 0.02


class Tick(NamedTuple):
    #: Why the array must be muted, or None.
    reason: Reason | None
    #: To the target in the array's frame, and the estimate of its error. Given while muted too, if known.
    direction: Vector | None = None
    error_deg: float | None = None
    #: None while muted, and when no beams are asked for.
    codes: "BeamCodes | None" = None

    @property
    def az_el_deg(self) -> tuple[float, float] | tuple[None, None]:
        return (None, None) if self.direction is None else az_el_deg(self.direction)


class _Look(NamedTuple):
    reason: Reason | None
    direction: Vector | None = None
    #: Its errors are of the direction, over the whole hold.
    estimate: Estimate | None = None


class Tracker:
    """`now_s` is on the samples' clock. `unix_s` is UTC, and serves only orbits and handovers."""

    def __init__(self, settings: TrackingConfig, target: Target | None = None) -> None:
        self._settings, self._target = settings, target
        self._mount = Mount.from_config(settings.mount)
        self._platform = Platform(settings.platform, settings.interlocks.stale_attitude_s)
        self._level_platform = Platform(settings.platform.model_copy(update={"heading_deg": 0.0}))
        self._assume_level = settings.assume_level
        self._interlocks = Interlocks(settings.interlocks)
        #: The target of the last tick that found one, and its direction in NED.
        self._followed: tuple[Target, Vector] | None = None
        self.add(_NO_POSITION)

    def aim(self, target: Target, *, assume_level: bool | None = None, afresh: bool = False) -> None:
        """Hand over to a target or, `afresh`, begin a run with no interlock tripped."""
        self._target = target
        self._assume_level = self._settings.assume_level if assume_level is None else assume_level
        if afresh:
            self._interlocks = Interlocks(self._settings.interlocks)

    def add(self, sample: Sample) -> None:
        self._platform.add(sample)
        if sample.fix is not None:
            self._level_platform.add(Sample(sample.time_s, sample.fix, arrival_s=sample.arrival_s))

    def tick(
        self,
        now_s: float,
        unix_s: float,
        latency_s: float = 0.0,
        codes_for: CodesFor | None = None,
        *,
        device_up: bool = True,
        hold_s: float = 0.0,
    ) -> Tick:
        """The codes will take effect `latency_s` from now, and be held for `hold_s`. Aim for the middle of that."""
        estimate = self._platform.estimate(now_s, latency_s, hold_s)
        if estimate is None and self._assume_level and not self._platform.tilts:
            estimate = self._level_platform.estimate(now_s, latency_s, hold_s)
        reason, direction, estimate = self._look(estimate, unix_s + latency_s + hold_s / 2, hold_s)
        if not device_up:
            reason = Reason.DEVICE
        codes = None
        if reason is None and codes_for and estimate and direction:
            codes = codes_for(direction, estimate.steady_error_deg)
            reason = None if codes else Reason.NO_BEAM
        reason = self._interlocks.settle(now_s, reason)
        error_deg = None if estimate is None else estimate.error_deg if estimate.error_deg < 180 else 180.0
        return Tick(reason, direction, error_deg, None if reason else codes)

    def measured(self, time_s: float) -> Vector | None:
        """Where the last tick's target was by the sample of this time, to judge a forecast with."""
        attitude = self._platform.measured(time_s)
        return self._mount.to_array(attitude, self._followed[1]) if attitude and self._followed else None

    def _look(self, estimate: Estimate | None, unix_s: float, hold_s: float) -> _Look:
        if self._target is None:
            return _Look(Reason.TARGET)
        if estimate is None:
            return _Look(Reason.NO_ATTITUDE)
        target = self._target.active(unix_s)
        position_age_s = 0.0 if isinstance(target, FixedDirection) else estimate.position_age_s
        if position_age_s == math.inf:
            return _Look(Reason.NO_POSITION)
        try:
            ned = target.direction_ned(estimate.fix, unix_s)
            ends_ned = [ned, ned]
            if hold_s > _BRIEF_HOLD_S:
                ends_ned = [target.direction_ned(estimate.fix, unix_s + side * hold_s / 2) for side in (-1, 1)]
            suspect_fix = estimate.suspect_fix
            doubt_deg = angle_deg(ned, target.direction_ned(suspect_fix, unix_s)) if suspect_fix else 0.0
        except BeamctlError:
            return _Look(Reason.TARGET)
        if self._followed and self._followed[0] is not target:
            self._interlocks.change_target(angle_deg(self._followed[1], ned))
        self._followed = target, ned
        direction = self._mount.to_array(estimate.attitude, ned)
        # The target drifts across codes that are held. That is certain, so it adds to the error in full.
        ends = map(self._mount.to_array, estimate.hold_ends, ends_ned)
        drift_deg = max([angle_deg(direction, end) for end in ends], default=0.0)
        estimate = estimate._replace(
            error_deg=estimate.error_deg + drift_deg + doubt_deg, steady_error_deg=estimate.steady_error_deg + drift_deg
        )
        reason = self._interlocks.limit_passed(estimate, ned, direction)
        if estimate.is_attitude_stale:
            reason = Reason.STALE_ATTITUDE
        elif position_age_s > self._settings.interlocks.stale_position_s:
            reason = Reason.STALE_POSITION
        return _Look(reason, direction, estimate)
