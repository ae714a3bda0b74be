"""The daemon's handle on the process that finds held steers, so that none waits behind a solve."""

import logging
import subprocess
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from beamctl.daemon.lane import MAX_WAITING, Failed, Lane, ThreadLane
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.process import POLL_S, STOP_WITHIN_S, STOPPING
from beamctl.errors import BeamctlError, BusyError
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.protocol import error_from_wire
from beamctl.workers import Channel, start_worker

log = logging.getLogger(__name__)

#: The first start may have to compile.
HUNG_AFTER_S, HUNG_AT_START_AFTER_S = 60.0, 300.0


class Hold(NamedTuple):
    #: Gives the beam with its codes, which is sent only when it is another object than last time, and the job.
    describe: Callable[[], tuple[dict[str, Any], list[Any]]]
    #: Takes the phase codes and the attenuator codes.
    done: Callable[[list[list[int]]], None]
    failed: Failed
    #: Raises if it is no longer wanted.
    check: Callable[[], None]


class Holder:
    """One held steer at a time, in order. The process starts on first use, and the loop itself reads its answers."""

    def __init__(self, config: Config, loop: Loop, calibration: Callable[[], Calibration | None]) -> None:
        self._config, self._loop, self._calibration = config, loop, calibration
        self._lane: ThreadLane | None = None
        self._process: subprocess.Popen[bytes] | None = None
        #: None until the process is ready.
        self._channel: Channel | None = None
        self._known_calibration: Calibration | None = None
        self._known_beam: dict[str, Any] | None = None
        self._waiting: deque[Hold] = deque()
        #: None too while the process works on one that was dropped.
        self._running: Hold | None = None
        self._busy_since: float | None = None
        self._end_reviews: Callable[[], None] | None = None

    def submit(self, hold: Hold, *, first: bool = False) -> None:
        if len(self._waiting) >= MAX_WAITING:
            raise BusyError(f"{MAX_WAITING} held steers are waiting; wait for their replies")
        self._waiting.insert(0 if first else len(self._waiting), hold)
        self._start_next()
        self._end_reviews = self._end_reviews or self._loop.every(POLL_S, self._review)

    def close(self) -> None:
        self._fail_waiting(BusyError(STOPPING))
        self._end_process(BusyError(STOPPING))
        if self._lane is not None:
            self._lane.close()

    def _start_next(self) -> None:
        while self._waiting and self._busy_since is None:
            if self._channel is None or self._known_calibration is not self._calibration():
                self._spawn()
            else:
                hold = self._waiting.popleft()
                Lane().submit(partial(self._send, self._channel, hold), lambda _: None, hold.failed)

    def _send(self, channel: Channel, hold: Hold) -> None:
        hold.check()
        beam, job = hold.describe()
        self._running, self._busy_since = hold, time.monotonic()
        try:
            if beam is self._known_beam:
                channel.send([None, *job])  # Too short to fill the socket's buffer, so it cannot wait.
            else:
                channel.send([beam, *job], POLL_S)
                self._known_beam = beam
        except TimeoutError:
            self._end_process(_lost("hung"))

    def _read(self) -> None:
        assert self._channel is not None
        try:
            answer = self._channel.receive(0)
        except TimeoutError:  # Only a part has come.
            return
        if answer is None:
            self._end_process(_lost("ended"))
        else:
            hold, self._running, self._busy_since = self._running, None, None
            if hold is not None and "error" in answer:
                hold.failed(error_from_wire(answer["error"]))
            elif hold is not None:
                Lane().submit(lambda: answer["result"], hold.done, hold.failed)
        self._start_next()

    def _spawn(self) -> None:
        self._end_process(_lost("ended"))
        self._lane = self._lane or ThreadLane(self._loop, "holder")
        self._known_calibration = calibration = self._calibration()
        try:
            process, channel = start_worker("beamctl.daemon.solving.hold_worker")
        except OSError as error:
            self._fail_waiting(_lost(f"could not start ({error})"))
            return
        self._process, self._busy_since = process, time.monotonic()

        def greet() -> None:
            config = self._config.model_dump(mode="json", exclude_none=True)
            channel.send([config, calibration and calibration.model_dump()], HUNG_AT_START_AFTER_S)
            if (answer := channel.receive(HUNG_AT_START_AFTER_S)) is None:
                raise _lost("ended")
            if "error" in answer:
                raise error_from_wire(answer["error"])

        def greeted(error: BeamctlError | None) -> None:
            if error is None and self._process is process:
                self._channel, self._busy_since = channel, None
                self._loop.watch(channel.link.fileno(), self._read)
                self._start_next()
            else:
                channel.close()
                self._end_process(error := error or BusyError(STOPPING))
                self._fail_waiting(error)

        self._lane.submit(greet, greeted, greeted)

    def _end_process(self, error: BeamctlError) -> None:
        if self._channel is not None:
            self._loop.unwatch(self._channel.link.fileno())
            self._channel.close()
        if self._process is not None and self._lane is not None:
            self._process.kill()
            self._lane.submit(self._process.wait, lambda _: None, lambda _: None)
        hold, self._running = self._running, None
        self._process = self._channel = self._known_beam = self._busy_since = None
        if hold is not None:
            hold.failed(error)

    def _fail_waiting(self, error: BeamctlError) -> None:
        while self._waiting:
            self._waiting.popleft().failed(error)

    def _review(self) -> None:
        for hold in [*filter(None, [self._running]), *self._waiting]:
            try:
                hold.check()
            except BeamctlError as error:
                if hold is self._running:
                    self._running = None
                else:
                    self._waiting.remove(hold)
                hold.failed(error)
        if self._busy_since is None:
            if self._end_reviews is not None:
                self._end_reviews()
                self._end_reviews = None
        elif self._channel is not None:
            is_in_the_way = self._running is None and self._waiting
            if time.monotonic() - self._busy_since > (STOP_WITHIN_S if is_in_the_way else HUNG_AFTER_S):
                log.warning("a held steer is taking too long; replacing its process")
                self._end_process(_lost("took too long"))
                self._start_next()


def _lost(how: str) -> BeamctlError:
    return BeamctlError(f"the process for held steers {how}; nothing was changed, so try again")
