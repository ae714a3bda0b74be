"""One tick of tracking: from the platform's samples to a direction, codes or a reason to mute. It has no I/O.

A tick predicts the attitude for the middle of the time that its codes will be on the air, turns the target's direction
into the array's frame, checks the interlocks there, and asks for codes. Subclasses change single steps of that.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from beamctl.errors import BeamctlError
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import Fix, Mount, Vector, angle_deg, az_el_deg
from beamctl.tracking.interlocks import Interlocks, Reason
from beamctl.tracking.platform import Estimate, Platform
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import FixedDirection, Target
from beamctl_solvers.arrays import Reals

if TYPE_CHECKING:
    from beamctl.tracking.beams import BeamCodes

CodesFor = Callable[[Vector, float], "BeamCodes | None"]

#: Infinitely old, so that only a fixed direction, which needs no position, can use it.
_NO_POSITION = Sample(-math.inf, Fix(0.0, 0.0))
#: Even a low orbit moves by only a hundredth of a degree in half of this.
_BRIEF_HOLD_S = 0.02


class Look(NamedTuple):
    """Where the target is, and whether that is good enough to transmit by."""

    reason: Reason | None
    #: In the array's frame, and in NED.
    direction: Vector | None = None
    ned: Vector | None = None
    #: Its errors are of the direction, over the whole hold.
    estimate: Estimate | None = None
    #: The one in force, where a target hands over.
    target: Target | None = None
    skew_deg: float | None = None
    #: Where to point, if that is not `direction`.
    aim: Vector | None = None


class Tick(NamedTuple):
    #: Why the array must be muted, or None.
    reason: Reason | None
    #: To the target in the array's frame, and the estimate of its error. Given while muted too, if known.
    direction: Vector | None = None
    error_deg: float | None = None
    #: None while muted, and when no beams are asked for.
    codes: "BeamCodes | None" = None
    #: Why nothing may be transmitted. For a transmitter that is `reason`; a receiver goes on listening.
    inhibit: Reason | None = None
    look: Look = Look(None)
    #: Whether the interlocks are clear, whatever the veto.
    is_clear: bool = False

    @property
    def az_el_deg(self) -> tuple[float, float] | tuple[None, None]:
        return (None, None) if self.direction is None else az_el_deg(self.direction)


class Tracker:
    """`now_s` is on the samples' clock. `unix_s` is UTC, and serves only orbits and handovers."""

    def __init__(self, settings: TrackingConfig, target: Target | None = None) -> None:
        self._settings, self._target = settings, target
        self._mount = Mount.from_config(settings.mount)
        self._platform = Platform(settings.platform, settings.interlocks.stale_attitude_s)
        self._level_platform = Platform(settings.platform.model_copy(update={"heading_deg": 0.0}))
        self._assume_level = settings.assume_level
        self._interlocks = Interlocks(settings.interlocks)
        self.activity = "receiving" if settings.role == "receive" else "transmitting"
        #: The target of the last tick that found one, and its direction in NED.
        self._followed: tuple[Target, Vector] | None = None
        #: A reason from outside not to transmit, which is obeyed at once, and lifted with no dwell.
        self.veto: Reason | None = None
        #: A limit from outside, beside the configuration's.
        self.max_skew_deg: float | None = None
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
        estimate, ahead_s = self._estimate(now_s, latency_s, hold_s), latency_s + hold_s / 2
        look = self._look(estimate, self._target_time_s(now_s, unix_s) + ahead_s, hold_s)
        if look.direction is not None:
            look = self._interlocked(self._refined(look, now_s, now_s + ahead_s))
        estimate, aim = look.estimate, look.aim or look.direction
        reason = look.reason if device_up else Reason.DEVICE
        is_listening = self._settings.role == "receive" and device_up and aim is not None
        codes = None
        if (reason is None or is_listening) and codes_for and estimate and aim:
            codes = codes_for(aim, self._beam_error_deg(estimate.steady_error_deg))
            if codes is None:
                reason, is_listening = Reason.NO_BEAM, False
        unsettled = self._interlocks.settle(now_s, reason)
        inhibit = unsettled or self._outside_veto()
        reason = None if is_listening else inhibit
        error_deg = None if estimate is None else estimate.error_deg if estimate.error_deg < 180 else 180.0
        tick = Tick(reason, look.direction, error_deg, None if reason else codes, inhibit, look, unsettled is None)
        self._ticked(tick, now_s + latency_s, is_steering=codes_for is not None)
        return tick

    def fix(self, now_s: float) -> Fix | None:
        """The platform's position, if it is fresh. It needs no target and no attitude."""
        estimate = self._level_platform.estimate(now_s)
        is_fresh = estimate and estimate.position_age_s <= self._settings.interlocks.stale_position_s
        return estimate.fix if estimate and is_fresh else None

    def serve(self, positions_wl: Reals) -> None:
        """Told where the array's working elements are, before the first tick."""

    def aimed(self, from_s: float, aim: Vector | None) -> None:
        """Told where the array points from this time on, or None if it is muted."""

    def measured(self, time_s: float) -> Vector | None:
        """Where the last tick's target was by the sample of this time, to judge a forecast with."""
        attitude = self._platform.measured(time_s)
        return self._mount.to_array(attitude, self._followed[1]) if attitude and self._followed else None

    def _estimate(self, now_s: float, latency_s: float, hold_s: float) -> Estimate | None:
        estimate = self._platform.estimate(now_s, latency_s, hold_s)
        if estimate is None and self._assume_level and not self._platform.tilts:
            return self._level_platform.estimate(now_s, latency_s, hold_s)
        return estimate

    def _look(self, estimate: Estimate | None, unix_s: float, hold_s: float) -> Look:
        if self._target is None:
            return Look(Reason.TARGET)
        if estimate is None:
            return Look(Reason.NO_ATTITUDE)
        if estimate.position_age_s == math.inf and not isinstance(self._target.active(unix_s), FixedDirection):
            return Look(Reason.NO_POSITION)
        try:
            room_deg = partial(self._interlocks.room_deg, estimate.attitude, self._mount)
            target = self._target.choose(estimate.fix, unix_s, room_deg)
            ned = target.direction_ned(estimate.fix, unix_s)
            ends_ned = [ned, ned]
            if hold_s > _BRIEF_HOLD_S:
                ends_ned = [target.direction_ned(estimate.fix, unix_s + side * hold_s / 2) for side in (-1, 1)]
            suspect_fix = estimate.suspect_fix
            doubt_deg = angle_deg(ned, target.direction_ned(suspect_fix, unix_s)) if suspect_fix else 0.0
        except BeamctlError:
            return Look(Reason.TARGET)
        if self._followed and self._followed[0] is not target:
            self._change_target(angle_deg(self._followed[1], ned))
        self._followed = target, ned
        direction = self._mount.to_array(estimate.attitude, ned)
        # The target drifts across codes that are held. That is certain, so it adds to the error in full.
        ends = map(self._mount.to_array, estimate.hold_ends, ends_ned)
        drift_deg = max([angle_deg(direction, end) for end in ends], default=0.0)
        estimate = estimate._replace(
            error_deg=estimate.error_deg + drift_deg + doubt_deg, steady_error_deg=estimate.steady_error_deg + drift_deg
        )
        skew_deg = None
        if estimate.position_age_s < math.inf:
            skew_deg = target.skew_in_array_deg(estimate.fix, ned, estimate.attitude, self._mount)
        return Look(None, direction, ned, estimate, target, skew_deg)

    def _target_time_s(self, now_s: float, unix_s: float) -> float:
        """The present, on the clock that the target keeps."""
        return unix_s

    def _outside_veto(self) -> Reason | None:
        return self.veto

    def _outside_max_skew_deg(self) -> float | None:
        return self.max_skew_deg

    def _beam_error_deg(self, estimate_deg: float) -> float:
        """The error that the beam's width must cover."""
        return estimate_deg

    def _ticked(self, tick: Tick, from_s: float, *, is_steering: bool) -> None:
        """Told of each tick, when it takes effect, and whether it was asked for codes."""

    def _change_target(self, step_deg: float) -> None:
        self._interlocks.change_target(step_deg)

    def _refined(self, look: Look, now_s: float, on_air_s: float) -> Look:
        """A look that has a direction, with what a subclass knows besides: an aim, more error or a reason."""
        return look

    def _interlocked(self, look: Look) -> Look:
        estimate = look.estimate
        assert estimate
        assert look.ned
        assert look.direction
        max_skew_deg = self._outside_max_skew_deg()
        reason = self._interlocks.limit_passed(estimate, look.ned, look.direction, look.skew_deg, max_skew_deg)
        is_placed = estimate.position_age_s <= self._settings.interlocks.stale_position_s
        if estimate.is_attitude_stale:
            reason = Reason.STALE_ATTITUDE
        elif not (is_placed or isinstance(look.target, FixedDirection)):
            reason = Reason.STALE_POSITION
        elif look.reason and reason in (None, Reason.POINTING_ERROR):
            reason = look.reason
        return look._replace(reason=reason)
