"""Takes each tick's codes or mute to the controller, answers `track` when they arrive, and announces what changed."""

import logging
import time
from collections.abc import Callable
from typing import Any

from beamctl.daemon.control.commands import Requester
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.tracking_timing import TrackingTiming
from beamctl.errors import BeamctlError, DriverUnavailableError, ExpiredError, SupersededError
from beamctl.tracking.frames import Vector
from beamctl.tracking.tracker import Tick, Tracker
from beamctl_drivers.contract import Codes, LineTimes

log = logging.getLogger(__name__)

#: The shortest time between two `track` events.
EVENT_PERIOD_S = 0.05
#: Codes that have waited this long for the device are dropped.
MAX_WAIT_S = 0.1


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


class TrackingOutput:
    """One set of codes is in flight at a time, but a mute never waits. The tracker is told where the array points."""

    def __init__(self, controller: Controller, tracker: Tracker, rate_hz: float, line: LineTimes | None) -> None:
        self._controller, self._tracker, self._rate_hz, self._line = controller, tracker, rate_hz, line
        self._is_running = False
        self._awaiting: list[Requester] = []
        self._in_flight: _Delivery | None = None
        self._sample_at: float | None = None
        self._announced_at, self._is_announced = 0.0, True
        self.timing = TrackingTiming(rate_hz, line)
        #: The interlock that holds the array muted or, after a run, the reason for the mute that ended it.
        self.reason: str | None = None

    @property
    def is_idle(self) -> bool:
        return self._in_flight is None

    def begin(self, requester: Requester) -> None:
        """Start a run or join one. The requester gets the state once the device has taken a tick."""
        if not self._is_running:
            self._is_running, self.timing, self._sample_at = True, TrackingTiming(self._rate_hz, self._line), None
        self._awaiting.append(requester)

    def end(self, reason: str) -> None:
        log.info("tracking has ended: %s", reason)
        self._is_running, self._in_flight, self.reason = False, None, reason
        awaiting, self._awaiting = self._awaiting, []
        for requester in awaiting:
            requester.fail(SupersededError(f"the array was muted ({reason}) before tracking reached it"))

    def abort(self, reason: str) -> None:
        """A mute that ends the run."""
        self._controller.mute(_Delivery(self._delivered, []), reason)

    def note_attitude(self) -> None:
        """One has just arrived. It is timed until the first codes that use it are acknowledged."""
        self._sample_at = time.monotonic()

    def take(self, tick: Tick, now_s: float, *, is_news: bool) -> None:
        """`is_news` asks for an event though the codes stay the same."""
        if tick.codes is None:
            reason = str(tick.reason)
            if reason != self.reason or self._awaiting:
                if reason != self.reason:
                    log.info("tracking is muted: %s", reason)
                self.reason = reason
                self._controller.pause_tracking(self._deliver(), reason)
        elif self.is_idle:
            self._send(Codes(tick.codes.phase, tick.codes.attenuator), tick)
        self._is_announced &= not is_news
        if not self._is_announced and now_s - self._announced_at >= EVENT_PERIOD_S:
            self._announced_at, self._is_announced = now_s, True
            self._controller.note("track")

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
            if self._is_running and not isinstance(error, DriverUnavailableError):
                # Only these codes were dropped. The run goes on, so a later tick answers.
                self._awaiting += delivery.awaiting
            else:
                for requester in delivery.awaiting:
                    requester.fail(error)
            return
        is_news = bool(delivery.awaiting)
        self._tracker.aimed(time.monotonic(), delivery.aim)
        if delivery.codes is not None:
            self.timing.acknowledged(delivery.sent_at, delivery.sample_at, time.monotonic())
            self._is_announced = False
            if self.reason is not None and is_newest and self._is_running:
                log.info("tracking is %s", self._tracker.activity)
                self.reason, is_news = None, True
        else:
            self.timing.muted(delivery.sent_at, time.monotonic())
        if is_news:
            self._controller.note("tracking")
        for requester in delivery.awaiting:
            requester.reply(self._controller.state())
