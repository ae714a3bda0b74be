"""Work done one piece at a time, with each outcome delivered on the control loop."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError, BusyError

log = logging.getLogger(__name__)

T = TypeVar("T")
Failed = Callable[[BeamctlError], None]

MAX_WAITING = 256


class _Job(NamedTuple):
    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Failed
    essential: bool


class Lane:
    """Does each piece of work at once, on the loop's own thread. For work that never waits."""

    def submit(
        self, work: Callable[[], T], done: Callable[[T], None], failed: Failed, *, essential: bool = False
    ) -> None:
        """Call `done` with what `work` returns, or `failed`. Raises BusyError if the work was not taken.

        Essential work is never refused or dropped.
        """
        try:
            done(work())
        except Exception as error:
            failed(reportable(error))

    def drop_waiting(self, reason: BeamctlError) -> None:
        """Fail the work that has not begun."""

    def close(self) -> None:
        """Wait for the work that was taken."""


class ThreadLane(Lane):
    """Does the work in order on a thread of its own."""

    def __init__(self, loop: Loop, name: str) -> None:
        self._loop = loop
        self._name = name
        self._waiting: deque[_Job] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def submit(
        self, work: Callable[[], T], done: Callable[[T], None], failed: Failed, *, essential: bool = False
    ) -> None:
        with self._changed:
            if len(self._waiting) >= MAX_WAITING and not essential:
                raise BusyError(f"{MAX_WAITING} requests are waiting for the {self._name}; wait for their replies")
            self._waiting.append(_Job(work, done, failed, essential))
            self._changed.notify()

    def drop_waiting(self, reason: BeamctlError) -> None:
        with self._changed:
            dropped = [job for job in self._waiting if not job.essential]
            self._waiting = deque(job for job in self._waiting if job.essential)
        for job in dropped:
            job.failed(reason)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
        self._loop.run_posted()

    def _run(self) -> None:
        while job := self._next_job():
            try:
                self._loop.post(partial(_deliver, job, job.work()))
            except Exception as error:
                self._loop.post(partial(job.failed, reportable(error)))

    def _next_job(self) -> _Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            return self._waiting.popleft() if self._waiting else None


def _deliver(job: _Job, result: object) -> None:
    try:
        job.done(result)
    except Exception as error:
        job.failed(reportable(error))


def reportable(error: Exception) -> BeamctlError:
    """Any exception as an error for a reply. One that was not raised on purpose is a bug, and is logged."""
    if isinstance(error, BeamctlError):
        return error
    log.error("unexpected fault", exc_info=error)
    return BeamctlError(f"unexpected {type(error).__name__}: {error}; the daemon's log has the details")
