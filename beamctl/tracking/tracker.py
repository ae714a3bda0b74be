"""One tick of tracking: from the platform's samples to a direction, codes or a reason to mute. It has no I/O."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from beamctl.errors import BeamctlError
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import Fix, Mount, Vector, angle_deg, az_el_deg
from beamctl.tracking.interlocks import Cadence, Interlocks, Reason
from beamctl.tracking.platform import Estimate, Platform
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import FixedDirection, Target

if TYPE_CHECKING:
    from beamctl.tracking.beams import BeamCodes

CodesFor = Callable[[Vector, float], "BeamCodes | None"]

#: Infinitely old, so that only a fixed direction, which needs no position, can use it.
_NO_POSITION = Sample(-math.inf, Fix(0.0, 0.0))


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


class Tracker:
    """`now_s` is on the samples' clock. `unix_s` is UTC, and serves only orbits and handovers."""

    def __init__(self, settings: TrackingConfig, target: Target | None = None) -> None:
        self._settings, self._target = settings, target
        self._mount = Mount.from_config(settings.mount)
        self._platform = Platform(settings.platform)
        self._level_platform = Platform(settings.platform.model_copy(update={"heading_deg": 0.0}))
        self._assume_level = settings.assume_level
        self._interlocks = Interlocks(settings.interlocks)
        self._cadence, self._has_tilted = Cadence(), False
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
            self._level_platform.add(Sample(sample.time_s, sample.fix))
        # A fast compass must not set the pace for a slow motion sensor.
        tilts = sample.attitude is not None or sample.tilt_deg is not None
        if tilts and not self._has_tilted:
            self._cadence, self._has_tilted = Cadence(), True
        if tilts or (sample.heading_deg is not None and not self._has_tilted):
            self._cadence.heard(sample.time_s)

    def tick(
        self,
        now_s: float,
        unix_s: float,
        latency_s: float = 0.0,
        codes_for: CodesFor | None = None,
        *,
        device_up: bool = True,
    ) -> Tick:
        """Aim for `latency_s` from now, when the codes will take effect."""
        estimate = self._platform.estimate(now_s, latency_s)
        if estimate is None and self._assume_level and not self._has_tilted:
            estimate = self._level_platform.estimate(now_s, latency_s)
        reason, direction, error_deg, codes = self._look(estimate, unix_s + latency_s)
        if not device_up:
            reason = Reason.DEVICE
        if reason is None and codes_for and estimate and direction:
            codes = codes_for(direction, estimate.steady_error_deg)
            reason = None if codes else Reason.NO_BEAM
        reason = self._interlocks.settle(now_s, reason)
        return Tick(reason, direction, error_deg, None if reason else codes)

    def _look(self, estimate: Estimate | None, unix_s: float) -> Tick:
        if self._target is None:
            return Tick(Reason.TARGET)
        if estimate is None:
            return Tick(Reason.NO_ATTITUDE)
        target, limits = self._target.active(unix_s), self._settings.interlocks
        position_age_s = 0.0 if isinstance(target, FixedDirection) else estimate.position_age_s
        if position_age_s == math.inf:
            return Tick(Reason.NO_POSITION)
        try:
            ned = target.direction_ned(estimate.fix, unix_s)
        except BeamctlError:
            return Tick(Reason.TARGET)
        if self._followed and self._followed[0] is not target:
            self._interlocks.change_target(angle_deg(self._followed[1], ned))
        self._followed = target, ned
        direction = self._mount.to_array(estimate.attitude, ned)
        reason = self._interlocks.limit_passed(estimate, ned, direction)
        if estimate.attitude_age_s > (limits.stale_attitude_s or self._cadence.stale_after_s):
            reason = Reason.STALE_ATTITUDE
        elif position_age_s > limits.stale_position_s:
            reason = Reason.STALE_POSITION
        return Tick(reason, direction, estimate.error_deg if estimate.error_deg < 180 else 180.0)
