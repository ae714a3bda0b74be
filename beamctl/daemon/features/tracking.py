"""Runs the tracker on the control lane, and takes its codes and mutes to the controller."""

import logging
import time
from collections.abc import Callable
from typing import Any, Literal, get_args

from beamctl.daemon.control.commands import Requester
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.leader_link import LeaderLink
from beamctl.daemon.features.sensors import open_sources
from beamctl.daemon.features.tracking_timing import TrackingTiming, line_times
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.solver import Solver
from beamctl.errors import BeamctlError, DriverUnavailableError, ExpiredError, InvalidRequestError, SupersededError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.pose import Pose
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.synthesis.steer import Steering
from beamctl.tracking.beams import TrackingBeams
from beamctl.tracking.cautions import Heard, line_warnings
from beamctl.tracking.closed_loop import ClosedLoopTracker
from beamctl.tracking.following import FollowingTracker
from beamctl.tracking.frames import Fix, Vector, from_heading_pitch_roll, normalised
from beamctl.tracking.interlocks import Reason
from beamctl.tracking.judged import JudgedTracker
from beamctl.tracking.leading import Leading, TickTimes
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import build_target
from beamctl.tracking.tracker import Tick, Tracker
from beamctl_drivers.contract import Codes

log = logging.getLogger(__name__)

#: The shortest time between two `track` events.
EVENT_PERIOD_S = 0.05
#: Codes that have waited this long for the device are dropped.
MAX_WAIT_S = 0.1
#: New warnings are logged this often.
WARNING_PERIOD_S = 1.0
#: Each has its own scale, so readings are passed over for this long after one from a source before it in the list.
SignalSource = Literal["message", "meter", "modem"]
SOURCE_HOLD_S = 3.0


class _Delivery:
    """Awaits one tick's command, for the `track` requests that it answers."""

    def __init__(self, ended: Callable[["_Delivery", BeamctlError | None], None], awaiting: list[Requester]) -> None:
        self._ended, self.awaiting = ended, awaiting
        self.sent_at = time.monotonic()
        self.codes: Codes | None = None
        self.sample_at: float | None = None
        self.aim: Vector | None = None

    def check(self) -> None:
        if time.monotonic() - self.sent_at > MAX_WAIT_S:
            raise ExpiredError("the device was busy until the tracked direction was out of date")

    def reply(self, result: dict[str, Any]) -> None:
        self._ended(self, None)

    def fail(self, error: BeamctlError) -> None:
        self._ended(self, error)


class Tracking:
    """Interlocks mute and resume within a run. Any other mute ends the run, so only a new `track` lifts it."""

    def __init__(self, config: Config, loop: Loop, controller: Controller, solver: Solver) -> None:
        self._config, self._loop, self._controller, self._solver = config, loop, controller, solver
        self.settings = config.tracking or TrackingConfig()
        signal = self.settings.signal
        self._closed_loop = ClosedLoopTracker(self.settings, signal) if signal else None
        self._following = FollowingTracker(self.settings) if self.settings.follow else None
        self._tracker: Tracker = self._closed_loop or self._following or JudgedTracker(self.settings)
        self._leading, self._tick_times = Leading(self.settings), TickTimes(0.0, 0.0, 0.0, 0.0)
        self._signal_rank, self._signal_at = 0, 0.0
        #: Asked at each tick, for a reason from outside not to transmit; and for what `state` says of the modem.
        self.veto: Callable[[], Reason | None] = lambda: None
        self.describe_modem: Callable[[], dict[str, Any] | None] = lambda: None
        self._beams: tuple[Steering, TrackingBeams] | None = None
        self._cancel_ticks: Callable[[], None] | None = None
        self._target: dict[str, Any] | None = None
        self._line = line_times(config)
        self._timing = TrackingTiming(self.settings.rate_hz, self._line)
        self._heard = Heard(self.settings.platform)
        self._logged: set[str] = set()
        self._awaiting: list[Requester] = []
        self._in_flight: _Delivery | None = None
        self._sample_at: float | None = None
        self._announced_at, self._is_announced = 0.0, True
        self.last_tick: Tick | None = None
        #: The interlock that holds the array muted or, after a run, the reason for the mute that ended it.
        self.reason: str | None = None
        if self.settings.target is not None:
            build_target(self.settings.target)  # so that a bad one stops the daemon's start, not its first `track`
        self._link = None
        if self._following:
            self._link = LeaderLink(self.settings, loop, self._following, lambda: self.may_transmit, self._tick_now)
        self._sources = open_sources(self.settings.platform, loop, self.add)
        self._cancel_warnings = loop.every(WARNING_PERIOD_S, self._log_warnings)
        controller.describe_tracking = self.status

    @property
    def is_active(self) -> bool:
        return self._cancel_ticks is not None

    def track(self, target: TargetConfig | None, requester: Requester, *, assume_level: bool | None = None) -> None:
        """Start, or hand over. The requester gets the state once the device holds the first codes, or a mute."""
        if self._following:
            self._follow(self._following, target, requester, assume_level=assume_level)
            return
        target = target or self.settings.target
        if target is None:
            raise InvalidRequestError("target: is required, as the configuration has no [tracking.target]")
        built, steering = build_target(target), self._controller.steering
        self._take_array(steering)
        self._tracker.aim(built, assume_level=assume_level, afresh=not self.is_active)
        self._target = target.model_dump(mode="json", exclude_none=True)
        self._run(requester)

    def _follow(
        self, tracker: FollowingTracker, target: TargetConfig | None, requester: Requester, *, assume_level: bool | None
    ) -> None:
        if target is not None or assume_level:
            self._refuse_if_following("assume_level" if target is None else "target")
        self._take_array(self._controller.steering)
        tracker.follow(afresh=not self.is_active)
        self._run(requester)

    def _refuse_if_following(self, field: str) -> None:
        if self._following:
            raise InvalidRequestError(f"{field}: this daemon follows {self.settings.follow}; send that to the leader")

    def _take_array(self, steering: Steering) -> None:
        if self._beams is None or self._beams[0] is not steering:  # Beams solved before a calibration no longer hold.
            self._beams = steering, TrackingBeams(self.settings.beam_in_use, steering, self._solve, self.settings.role)
            self._tracker.serve(steering.model.positions_wl)
        self._controller.begin_tracking(self._end)

    def _run(self, requester: Requester) -> None:
        if not self.is_active:
            self.last_tick = None
            self._timing, self._sample_at = TrackingTiming(self.settings.rate_hz, self._line), None
            self._cancel_ticks = self._loop.every(1 / self.settings.rate_hz, self._timed_tick)
        self._awaiting.append(requester)
        self._guarded_tick()

    def stop(self, requester: Requester) -> None:
        self._controller.mute(requester, "stopped")

    def add(self, sample: Sample) -> None:
        self._tracker.add(sample)
        self._heard.add(sample)
        if sample.attitude or sample.tilt_deg or sample.heading_deg is not None:
            self._sample_at = time.monotonic()

    def add_pose(self, pose: Pose) -> None:
        self._refuse_if_following("pose")
        fix = attitude = None
        if pose.lat_deg is not None and pose.lon_deg is not None:
            fix = Fix(pose.lat_deg, pose.lon_deg, pose.height_m or 0.0)
        if pose.quaternion is not None:
            attitude = normalised(pose.quaternion)
        elif pose.heading_deg is not None and pose.pitch_deg is not None and pose.roll_deg is not None:
            attitude = from_heading_pitch_roll(pose.heading_deg, pose.pitch_deg, pose.roll_deg)
        self.add(Sample(time.monotonic() - pose.age_s, fix, attitude))

    def add_signal(self, level_db: float, age_s: float, source: SignalSource = "message") -> None:
        self._refuse_if_following("signal")
        if self._closed_loop is None:
            raise InvalidRequestError('op: the loop is open; set role = "receive" and signal in [tracking] to close it')
        now_s, rank = time.monotonic(), get_args(SignalSource).index(source)
        if self.is_active and (rank <= self._signal_rank or now_s - self._signal_at > SOURCE_HOLD_S):
            self._signal_rank, self._signal_at = rank, now_s
            self._closed_loop.add_signal(now_s, level_db, age_s)

    def limit_skew(self, max_skew_deg: float | None) -> None:
        """Beside the configuration's limit."""
        self._tracker.max_skew_deg = max_skew_deg

    @property
    def may_transmit(self) -> bool:
        """Whether the terminal is pointed well enough, whatever the modem says."""
        is_clear = self.is_active and self.last_tick is not None and self.last_tick.is_clear
        return is_clear and all(follower == "clear" for follower in self._leading.followers(time.monotonic()))

    def lead(self, follower: str | None, *, is_clear: bool) -> dict[str, Any]:
        """The fields of a `Lead`, but for the boot id."""
        now_s, tick = time.monotonic(), self.last_tick if self.is_active else None
        if follower is not None:
            self._leading.hear(now_s, follower, is_clear=is_clear)
        is_listening = tick is not None and tick.reason is None
        return {
            "lock": self._closed_loop and (self._closed_loop.lock if is_listening else "searching"),
            "veto": self.veto() is not None,
            "max_skew_deg": self._tracker.max_skew_deg,
            **(self._leading.report(now_s, tick, self._tick_times) if tick else {"active": False}),
        }

    def status(self) -> dict[str, Any] | None:
        if not self._is_in_use:
            return None
        tick = self.last_tick if self.is_active else None
        az_deg, el_deg = tick.az_el_deg if tick else (None, None)
        return {
            "active": self.is_active,
            "target": self._target,
            "reason": self.reason,
            "az": az_deg,
            "el": el_deg,
            "error_deg": tick and tick.error_deg,
            "radius_deg": tick.codes.radius_deg if tick and tick.codes else None,
            "role": self.settings.role,
            "inhibit": tick and tick.inhibit and str(tick.inhibit),
            "satellite": tick.look.target.name if tick and tick.look.target else None,
            "skew_deg": tick and tick.look.skew_deg,
            "signal": self._closed_loop.status() if self._closed_loop and tick else None,
            "modem": self.describe_modem(),
            "leader": self._link and self._link.status(),
            "followers": self._leading.followers(time.monotonic()),
            "input": dict(self._sources.counters),
            "warnings": self._warnings(),
            **self._timing.summary(),
        }

    def close(self) -> None:
        self._cancel_warnings()
        self._sources.close()
        if self._link:
            self._link.close()

    @property
    def _is_in_use(self) -> bool:
        return bool(self._target or self.settings.platform.sources or self._link)

    def _warnings(self) -> list[str]:
        of_inputs = self._link.warnings() if self._link else self._heard.warnings(self._sources.counters)
        return of_inputs + line_warnings(self._timing.mute_s)

    def _log_warnings(self) -> None:
        if not self._is_in_use:
            return
        for warning in self._warnings():
            if warning not in self._logged:
                self._logged.add(warning)
                log.warning("tracking: %s", warning)

    def _solve(
        self, beam: Beam, done: Callable[[dict[str, Any]], None], failed: Callable[[BeamctlError], None]
    ) -> None:
        try:
            self._solver.solve(beam, done, failed, client=self, in_order=False)
        except BeamctlError as refusal:
            failed(refusal)

    def _end(self, reason: str) -> None:
        if self._cancel_ticks is not None:
            self._cancel_ticks()
        log.info("tracking has ended: %s", reason)
        self._cancel_ticks = self._in_flight = None
        self.reason = reason
        awaiting, self._awaiting = self._awaiting, []
        for requester in awaiting:
            requester.fail(SupersededError(f"the array was muted ({reason}) before tracking reached it"))

    def _timed_tick(self) -> None:
        self._timing.ticked(time.monotonic())
        self._guarded_tick()

    def _tick_now(self) -> None:
        if self.is_active:
            self._guarded_tick()

    def _guarded_tick(self) -> None:
        try:
            self._tick()
        except Exception:  # A beam that has stopped following its target must not stay on.
            log.exception("unexpected fault in tracking; muting the array")
            self._controller.mute(_Delivery(self._delivered, []), "tracking_fault")

    def _tick(self) -> None:
        assert self._beams is not None
        controller, now_s = self._controller, time.monotonic()
        if controller.may_have_muted_itself and self._in_flight is None:
            # New codes would lift that mute before a poll could find it.
            controller.mute(_Delivery(self._delivered, []), "keepalive")
            return
        self._tracker.veto, news = self.veto(), self._news()
        self._tick_times = times = TickTimes(now_s, time.time(), self._timing.latency_s, self._timing.hold_s)
        self.last_tick = tick = self._tracker.tick(
            now_s,
            times.unix_s,
            times.latency_s,
            self._beams[1].codes,
            device_up=controller.is_device_up,
            hold_s=times.hold_s,
        )
        if tick.codes is None:
            reason = str(tick.reason)
            if reason != self.reason or self._awaiting:
                if reason != self.reason:
                    log.info("tracking is muted: %s", reason)
                self.reason = reason
                controller.pause_tracking(self._deliver(), reason)
        elif self._in_flight is None:
            self._send(Codes(tick.codes.phase, tick.codes.attenuator), tick)
        self._is_announced &= news == self._news()
        if not self._is_announced and now_s - self._announced_at >= EVENT_PERIOD_S:
            self._announced_at, self._is_announced = now_s, True
            controller.note("track")

    def _news(self) -> tuple[object, ...]:
        """What is worth an event though the codes stay the same."""
        return self.last_tick and self.last_tick.inhibit, self._closed_loop and self._closed_loop.lock

    def _send(self, codes: Codes, tick: Tick) -> None:
        sample_at, self._sample_at = self._sample_at, None
        if codes == self._controller.codes and not self._awaiting:
            self._tracker.aimed(time.monotonic(), tick.look.aim)
            return
        delivery = self._deliver()
        delivery.codes, delivery.sample_at, delivery.aim = codes, sample_at, tick.look.aim
        az_deg, el_deg = tick.az_el_deg
        self._controller.send_tracked(codes, az_deg, el_deg, delivery)

    def _deliver(self) -> _Delivery:
        self._in_flight, self._awaiting = _Delivery(self._delivered, self._awaiting), []
        return self._in_flight

    def _delivered(self, delivery: _Delivery, error: BeamctlError | None) -> None:
        is_newest = delivery is self._in_flight
        if is_newest:
            self._in_flight = None
        if error is not None:
            if self.is_active and not isinstance(error, DriverUnavailableError):
                # Only these codes were dropped. The run goes on, so a later tick answers.
                self._awaiting += delivery.awaiting
            else:
                for requester in delivery.awaiting:
                    requester.fail(error)
            return
        is_news = bool(delivery.awaiting)
        self._tracker.aimed(time.monotonic(), delivery.aim)
        if delivery.codes is not None:
            self._timing.acknowledged(delivery.sent_at, delivery.sample_at, time.monotonic())
            self._is_announced = False
            if self.reason is not None and is_newest and self.is_active:
                log.info("tracking is transmitting")
                self.reason, is_news = None, True
        else:
            self._timing.muted(delivery.sent_at, time.monotonic())
        if is_news:
            self._controller.note("tracking")
        for requester in delivery.awaiting:
            requester.reply(self._controller.state())
