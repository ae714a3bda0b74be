"""Within the solver process: jobs that the daemon can stop, and that show it that they are still at work.

A job is stopped by an exception, raised between two lines of its Python code. So whatever the solvers keep from one job
to the next must be stored in one step, once it is whole, as `cached_property` and `lru_cache` do.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from traceback import walk_stack
from types import FrameType
from typing import Any

from beamctl.daemon.solving.process import STOP, WORKING
from beamctl.workers import Channel

REPORT_PERIOD_S = 0.25
RETRY_PERIOD_S = 0.02
#: Less than this in a period is only the error of reading two clocks.
LEAST_WORK_S = 1e-4
#: A job is stopped only in these packages' own code: others, such as a cache's, may be half way through a change.
STOPPABLE = ("beamctl", "beamctl_solvers", "numpy", "scipy")
#: Nor anywhere below an import or a compilation.
UNSTOPPABLE = ("importlib", "numba")


class _Stopped(BaseException):
    """No Exception, so that no solver takes it for a failure of its own."""


class StoppableJobs:
    """The main thread works. Another reads the channel, which it can as the compiled kernels release the GIL."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._jobs: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._sending = threading.Lock()
        #: Jobs are numbered from 1, so that a stop which comes late cannot hit the next.
        self._running = self._unwanted = self._answered = 0

    def serve(self, answer: Callable[[Any], object]) -> None:
        """Send the answer to each job, until the daemon has gone. One that was stopped has None as its result."""
        signal.signal(signal.SIGINT, self._on_interrupt)
        threading.Thread(target=self._listen, name="listener", daemon=True).start()
        for number, job in iter(self._jobs.get, (0, None)):
            try:
                self._running = number
                reply = answer(job)
                self._running = 0
            except _Stopped:
                reply = {"result": None}
            if self._unwanted == number:
                sys.settrace(None)
            with self._sending:
                self._answered = number
                self._channel.send(reply)

    def _on_interrupt(self, _: int, frame: FrameType | None) -> None:
        """Set a trap in the innermost frame where the job may stop, as a debugger would.

        To raise here would not do: after a kernel that returns an array, the first Python code to run is Numba's.
        """
        if frame is None or not self._is_unwanted():
            return
        for each, _line in walk_stack(frame):
            if _package(each) in STOPPABLE and not any(_package(it) in UNSTOPPABLE for it, _ in walk_stack(each)):
                each.f_trace = self._trap
                sys.settrace(lambda *_: None)
                return

    def _trap(self, frame: FrameType, event: str, _: object) -> None:
        if event in ("line", "return") and self._is_unwanted():
            self._running = 0
            raise _Stopped

    def _is_unwanted(self) -> bool:
        return 0 < self._running == self._unwanted

    def _listen(self) -> None:
        newest, worked_s = 0, _others_time_s()
        while True:
            if is_stopping := self._unwanted > self._answered:
                _thread.interrupt_main()
            try:
                message = self._channel.receive(RETRY_PERIOD_S if is_stopping else REPORT_PERIOD_S)
            except TimeoutError:
                before_s, worked_s = worked_s, _others_time_s()
                with self._sending:
                    if newest > self._answered and not is_stopping and worked_s - before_s > LEAST_WORK_S:
                        self._channel.send(WORKING)
                continue
            if message is None:
                self._jobs.put((0, None))
                return
            if message == STOP:
                self._unwanted = newest
            else:
                newest += 1
                self._jobs.put((newest, message))


def _package(frame: FrameType) -> str | None:
    """None for this module, whose own steps must never be cut short."""
    return None if frame.f_globals is globals() else str(frame.f_globals.get("__name__")).partition(".")[0]


def _others_time_s() -> float:
    """The processor time of every thread but this one. It stands still in a deadlock."""
    return time.process_time() - time.thread_time()
