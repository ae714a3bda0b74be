"""The solving lane: the daemon's handle on its solver process."""

import logging
import subprocess
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

from beamctl.daemon.lane import Failed, ThreadLane
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.rota import Rota
from beamctl.errors import BeamctlError, BusyError
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.protocol import error_from_wire
from beamctl.workers import Channel, start_worker

log = logging.getLogger(__name__)

CHECK_PERIOD_S = 1.0
STOPPING = "the daemon is stopping"


class _Solve(NamedTuple):
    work: Callable[[], Any]
    done: Callable[[dict[str, Any]], None]
    failed: Failed


class Solver:
    """Solves beams one at a time, in another process, so that none can hold the control lane's interpreter lock."""

    def __init__(self, config: Config, loop: Loop) -> None:
        self._config = config.model_dump(mode="json", exclude_none=True)
        self._lane = ThreadLane(loop, "solver")
        self._process: subprocess.Popen[bytes] | None = None
        self._channel: Channel | None = None
        self._waiting: Rota[_Solve] = Rota()
        #: Every solve that begins from now on is corrected by this.
        self.calibration: Calibration | None = None
        self._calibration_sent: Calibration | None = None
        self._is_solving = False
        self._is_warm = False
        self._stopping = False
        self._spawning = threading.Lock()
        loop.every(CHECK_PERIOD_S, self._restart_if_dead)

    def start(self, ready: Callable[[None], None], failed: Failed) -> None:
        self._lane.submit(self._ensure_running, ready, failed)

    def solve(
        self,
        job: Beam | AdjustmentJob,
        done: Callable[[dict[str, Any]], None],
        failed: Failed,
        unless: Callable[[], None] | None = None,
        *,
        client: Hashable = None,
        in_order: bool = True,
    ) -> None:
        """`unless` is called on the lane's thread just before the solve, and may raise to spare it.

        Clients take turns, but jobs that are `in_order` keep their order of arrival, as commands must.
        """

        def work() -> Any:
            if unless is not None:
                unless()
            self._ensure_running()
            if (calibration := self.calibration) is not None and calibration is not self._calibration_sent:
                self._ask({"calibration": calibration.model_dump()})
                self._calibration_sent = calibration
            return self._ask({"solve" if isinstance(job, Beam) else "adjust": job.model_dump(exclude_none=True)})

        self._waiting.add(_Solve(work, done, failed), client, in_order=in_order)
        self._start_next()

    def _start_next(self) -> None:
        if not self._is_solving and (solve := self._waiting.take()):
            self._is_solving = True
            self._lane.submit(solve.work, partial(self._ended, solve.done), partial(self._ended, solve.failed))

    def _ended(self, tell: Callable[[Any], None], outcome: object) -> None:
        tell(outcome)  # If `done` raises, the lane comes back here with `failed`.
        self._is_solving = False
        self._start_next()

    def close(self) -> None:
        with self._spawning:
            self._stopping = True
            if self._process is not None:
                self._process.kill()
        while solve := self._waiting.take():
            solve.failed(BusyError(STOPPING))
        self._lane.close()
        self._reap()

    def _restart_if_dead(self) -> None:
        # One that cannot even start is left for the next solve to retry, not restarted for ever.
        if self._is_warm and self._process is not None and self._process.poll() is not None:
            self._is_warm = False
            self.start(lambda _: None, lambda error: log.error("%s", error))

    def _ensure_running(self) -> None:
        if self._process is not None and self._process.poll() is None:
            return
        self._is_warm, self._calibration_sent = False, None
        self._spawn()
        try:
            self._ask(self._config)
        except BeamctlError:
            self._reap()
            raise
        self._is_warm = True

    def _spawn(self) -> None:
        with self._spawning:
            if self._stopping:
                raise BusyError(STOPPING)
            if self._process is not None:
                log.warning("the solver process ended with status %s; starting another", self._reap())
            self._process, self._channel = start_worker("beamctl.daemon.solving.worker")

    def _ask(self, message: dict[str, Any]) -> Any:
        assert self._channel is not None
        self._channel.send(message)
        answer = self._channel.receive()
        if answer is None:
            status = self._reap()
            if self._stopping:
                raise BusyError(STOPPING)
            raise BeamctlError(f"the solver process ended with status {status}; nothing was changed, so try again")
        if "error" in answer:
            raise error_from_wire(answer["error"])
        return answer["result"]

    def _reap(self) -> int | None:
        """End the process if it lives, and give its exit status."""
        if self._channel is not None:
            self._channel.close()
        if self._process is None:
            return None
        self._process.kill()
        return self._process.wait()
