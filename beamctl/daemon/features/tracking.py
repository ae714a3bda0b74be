"""Runs the tracker on the control lane, between its inputs and its output, and says how it fares."""

import logging
import time
from collections.abc import Callable
from typing import Any

from beamctl.daemon.control.commands import Requester
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.leader_link import LeaderLink
from beamctl.daemon.features.tracking_inputs import SignalSource, TrackingInputs
from beamctl.daemon.features.tracking_output import TrackingOutput
from beamctl.daemon.features.tracking_timing import line_times
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.solver import Solver
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.pose import Pose
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.synthesis.steer import Steering
from beamctl.tracking.adaptive_width import AdaptiveWidthTracker
from beamctl.tracking.beams import TrackingBeams
from beamctl.tracking.cautions import line_warnings
from beamctl.tracking.closed_loop import ClosedLoopTracker
from beamctl.tracking.following import FollowingTracker
from beamctl.tracking.frames import Fix
from beamctl.tracking.interlocks import Reason
from beamctl.tracking.leading import NOT_TRACKING, Leading, TickTimes
from beamctl.tracking.targets import build_target
from beamctl.tracking.tracker import Tick, Tracker

log = logging.getLogger(__name__)

#: New warnings are logged this often.
WARNING_PERIOD_S = 1.0


class Tracking:
    """Interlocks mute and resume within a run. Any other mute ends the run, so only a new `track` lifts it."""

    def __init__(self, config: Config, loop: Loop, controller: Controller, solver: Solver) -> None:
        self._loop, self._controller, self._solver = loop, controller, solver
        self.settings = config.tracking or TrackingConfig()
        signal = self.settings.signal
        self._closed_loop = ClosedLoopTracker(self.settings, signal) if signal else None
        self._following = FollowingTracker(self.settings) if self.settings.follow else None
        self._tracker: Tracker = self._closed_loop or self._following or AdaptiveWidthTracker(self.settings)
        self._leading, self._tick_times = Leading(self.settings), TickTimes(0.0, 0.0, 0.0, 0.0)
        #: Asked at each tick, for a reason from outside not to transmit; and for what `state` says of the modem.
        self.veto: Callable[[], Reason | None] = lambda: None
        self.describe_modem: Callable[[], dict[str, Any] | None] = lambda: None
        self._beams: tuple[Steering, TrackingBeams] | None = None
        self._cancel_ticks: Callable[[], None] | None = None
        self._target: dict[str, Any] | None = None
        self._output = TrackingOutput(controller, self._tracker, self.settings.rate_hz, line_times(config))
        self._logged: set[str] = set()
        self.last_tick: Tick | None = None
        if self.settings.target is not None:
            build_target(self.settings.target)  # so that a bad one stops the daemon's start, not its first `track`
        self._link = None
        if self._following:
            self._link = LeaderLink(self.settings, loop, self._following, lambda: self.may_transmit, self._tick_now)
        self._inputs = TrackingInputs(self.settings, loop, self._tracker, self._output.note_attitude)
        self._cancel_warnings = loop.every(WARNING_PERIOD_S, self._log_warnings)
        controller.describe_tracking = self.status

    @property
    def is_active(self) -> bool:
        return self._cancel_ticks is not None

    @property
    def reason(self) -> str | None:
        return self._output.reason

    def track(self, target: TargetConfig | None, requester: Requester, *, assume_level: bool | None = None) -> None:
        """Start, or hand over. The requester gets the state once the device holds the first codes, or a mute."""
        if self._following:
            self._follow(self._following, target, requester, assume_level=assume_level)
            return
        target = target or self.settings.target
        if target is None:
            raise InvalidRequestError("target: is required, as the configuration has no [tracking.target]")
        built, steering = build_target(target, may_open_files=False), self._controller.steering
        self._take_array(steering)
        self._tracker.aim(built, assume_level=assume_level, afresh=not self.is_active)
        self._target = target.model_dump(mode="json", exclude_none=True)
        self._run(requester)

    def _follow(
        self, tracker: FollowingTracker, target: TargetConfig | None, requester: Requester, *, assume_level: bool | None
    ) -> None:
        if target is not None or assume_level:
            field = "assume_level" if target is None else "target"
            raise InvalidRequestError(
                f"{field}: this daemon follows {self.settings.follow}; give it to that one, and leave it out here"
            )
        self._take_array(self._controller.steering)
        tracker.follow(afresh=not self.is_active)
        self._run(requester)

    def _take_array(self, steering: Steering) -> None:
        if self._beams is None or self._beams[0] is not steering:  # Beams solved before a calibration no longer hold.
            self._beams = steering, TrackingBeams(self.settings.beam_in_use, steering, self._solve, self.settings.role)
            self._tracker.serve(steering.model.positions_wl)
        self._controller.begin_tracking(self._end)

    def _run(self, requester: Requester) -> None:
        if not self.is_active:
            self.last_tick = None
            self._cancel_ticks = self._loop.every(1 / self.settings.rate_hz, self._timed_tick)
        self._output.begin(requester)
        self._guarded_tick()

    def stop(self, requester: Requester) -> None:
        self._controller.mute(requester, "stopped")

    def add_pose(self, pose: Pose) -> None:
        self._inputs.add_pose(pose)

    def add_signal(self, level_db: float, age_s: float, source: SignalSource = "message") -> None:
        self._inputs.add_signal(level_db, age_s, source, is_tracking=self.is_active)

    def limit_skew(self, max_skew_deg: float | None) -> None:
        """Beside the configuration's limit."""
        self._tracker.max_skew_deg = max_skew_deg

    @property
    def may_transmit(self) -> bool:
        """Whether the terminal is pointed well enough, whatever the modem says."""
        is_clear = self.is_active and self.last_tick is not None and self.last_tick.is_clear
        return is_clear and all(follower == "clear" for follower in self._leading.followers(time.monotonic()))

    @property
    def fix(self) -> Fix | None:
        """The platform's position, if it is fresh."""
        return self._tracker.fix(time.monotonic())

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
            **(self._leading.report(now_s, tick, self._tick_times) if tick else NOT_TRACKING),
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
            "input": dict(self._inputs.sources.counters),
            "warnings": self._warnings(),
            **self._output.timing.summary(),
        }

    def close(self) -> None:
        self._cancel_warnings()
        self._inputs.sources.close()
        if self._link:
            self._link.close()

    @property
    def _is_in_use(self) -> bool:
        return bool(self._target or self.settings.platform.sources or self._link or self.describe_modem())

    def _warnings(self) -> list[str]:
        of_inputs = (self._link or self._inputs).warnings()
        return of_inputs + line_warnings(self._output.timing.mute_s)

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
        self._cancel_ticks = None
        self._output.end(reason)

    def _timed_tick(self) -> None:
        self._output.timing.ticked(time.monotonic())
        self._guarded_tick()

    def _tick_now(self) -> None:
        if self.is_active:
            self._guarded_tick()

    def _guarded_tick(self) -> None:
        try:
            self._tick()
        except Exception:  # A beam that has stopped following its target must not stay on.
            log.exception("unexpected fault in tracking; muting the array")
            self._output.abort("tracking_fault")

    def _tick(self) -> None:
        assert self._beams is not None
        controller, timing, now_s = self._controller, self._output.timing, time.monotonic()
        if controller.may_have_muted_itself and self._output.is_idle:
            # New codes would lift that mute before a poll could find it.
            self._output.abort("keepalive")
            return
        self._tracker.veto, news = self.veto(), self._news()
        self._tick_times = times = TickTimes(now_s, time.time(), timing.latency_s, timing.hold_s)
        self.last_tick = tick = self._tracker.tick(
            now_s,
            times.unix_s,
            times.latency_s,
            self._beams[1].codes,
            device_up=controller.is_device_up,
            hold_s=times.hold_s,
        )
        self._output.take(tick, now_s, is_news=news != self._news())

    def _news(self) -> tuple[object, ...]:
        """What is worth an event though the codes stay the same."""
        return self.last_tick and self.last_tick.inhibit, self._closed_loop and self._closed_loop.lock
