"""The daemon's handle on its solver process, which it stops, or kills and replaces, as the need comes."""

import contextlib
import logging
import subprocess
import threading
from collections.abc import Callable
from typing import Any

from beamctl.errors import BeamctlError, BusyError, SupersededError
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.protocol import error_from_wire
from beamctl.workers import Channel, start_worker

log = logging.getLogger(__name__)

#: Beside jobs and their answers, the daemon may say the first and the process the second.
STOP, WORKING = "stop", "working"
POLL_S = 0.05
#: A process that has not stopped this long after it was told to is killed.
STOP_WITHIN_S = 0.7
#: One that has done no work for this long has hung. At its start it may be waiting for a slow disk.
HUNG_AFTER_S, HUNG_AT_START_AFTER_S = 10.0, 60.0
STOPPING = "the daemon is stopping"


class SolverProcess:
    """For the solving lane's thread, as its methods wait. Only `kill` is for another."""

    def __init__(self, config: Config) -> None:
        self._config = config.model_dump(mode="json", exclude_none=True)
        self._process: subprocess.Popen[bytes] | None = None
        self._channel: Channel | None = None
        self._calibration: Calibration | None = None
        self._is_closing = False
        self._spawning = threading.Lock()
        #: False after a start that failed, which is left for the next job to retry and not repeated for ever.
        self.has_started = False

    def ensure_running(self) -> None:
        if self._process is not None and self._process.poll() is None:
            return
        self.has_started, self._calibration = False, None
        self._spawn()
        try:
            self._ask(self._config, patience_s=HUNG_AT_START_AFTER_S)
        except BeamctlError:
            self.reap()
            raise
        self.has_started = True

    def check(self) -> None:
        """Replace an idle process if it has ended or hung."""
        self.ensure_running()
        with contextlib.suppress(BeamctlError):
            self._ask({"ping": True})
        self.ensure_running()

    def run(self, job: dict[str, Any], calibration: Calibration | None, is_dropped: Callable[[], bool]) -> Any:
        """The job's result. It is stopped as soon as `is_dropped`."""
        self.ensure_running()
        if calibration is not None and calibration is not self._calibration:
            self._ask({"calibration": calibration.model_dump()})
            self._calibration = calibration
        return None if is_dropped() else self._ask(job, is_dropped)

    def kill(self) -> None:
        """For good."""
        with self._spawning:
            self._is_closing = True
            if self._process is not None:
                self._process.kill()

    def reap(self) -> int | None:
        """End the process if it lives, and give its exit status."""
        if self._channel is not None:
            self._channel.close()
        if self._process is None:
            return None
        self._process.kill()
        return self._process.wait()

    def _spawn(self) -> None:
        with self._spawning:
            if self._is_closing:
                raise BusyError(STOPPING)
            if self._process is not None:
                log.warning("the solver process ended with status %s; starting another", self.reap())
            self._process, self._channel = start_worker("beamctl.daemon.solving.worker")

    def _ask(
        self, message: dict[str, Any], is_dropped: Callable[[], bool] = bool, patience_s: float | None = None
    ) -> Any:
        assert self._channel is not None
        patience_s = patience_s or HUNG_AFTER_S
        try:
            self._channel.send(message, patience_s)
            answer = self._answer(self._channel, is_dropped, patience_s)
        except TimeoutError:
            log.error("the solver process has done no work for %g s; killing it", patience_s)
            self.reap()
            raise BeamctlError(
                "the solver process hung and is being replaced; nothing was changed, so try again"
            ) from None
        if answer is None:
            status = self.reap()
            if self._is_closing:
                raise BusyError(STOPPING)
            raise BeamctlError(f"the solver process ended with status {status}; nothing was changed, so try again")
        if "error" in answer:
            raise error_from_wire(answer["error"])
        return answer["result"]

    def _answer(self, channel: Channel, is_dropped: Callable[[], bool], patience_s: float) -> Any:
        # Polls are counted, not the clock, so that time for which the daemon too was suspended is not held against it.
        silent_s = stopping_s = 0.0
        while silent_s < patience_s:
            try:
                if (answer := channel.receive(POLL_S)) != WORKING:
                    return answer
                silent_s = 0.0
            except TimeoutError:
                silent_s += POLL_S
            if is_dropped():
                if not stopping_s:
                    channel.send(STOP, POLL_S)
                elif stopping_s >= STOP_WITHIN_S:
                    log.warning("a solve that was dropped did not stop within %g s; killing it", STOP_WITHIN_S)
                    self.reap()
                    raise SupersededError("the solve was dropped")
                stopping_s += POLL_S
        raise TimeoutError
