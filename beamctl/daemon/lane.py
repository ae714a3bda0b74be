"""Work done one piece at a time, with each outcome delivered on the control loop."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError

log = logging.getLogger(__name__)

T = TypeVar("T")
Failed = Callable[[BeamctlError], None]

#: A lane is given one piece of work at a time. This bounds the queue that each of its users keeps.
MAX_WAITING = 256


class _Job(NamedTuple):
    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Failed


class Lane:
    """Does each piece of work at once, on the loop's own thread. For work that never waits."""

    def submit(self, work: Callable[[], T], done: Callable[[T], None], failed: Failed) -> None:
        """Call `done` with what `work` returns, or `failed`."""
        try:
            done(work())
        except Exception as error:
            failed(reportable(error))

    def close(self) -> None:
        """Wait for the work that was taken."""


class ThreadLane(Lane):
    """Does the work in order on a thread of its own."""

    def __init__(self, loop: Loop, name: str) -> None:
        self._loop = loop
        self._waiting: SimpleQueue[_Job | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def submit(self, work: Callable[[], T], done: Callable[[T], None], failed: Failed) -> None:
        self._waiting.put(_Job(work, done, failed))

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join()
        self._loop.run_posted()

    def _run(self) -> None:
        while job := self._waiting.get():
            try:
                self._loop.post(partial(_deliver, job, job.work()))
            except Exception as error:
                self._loop.post(partial(job.failed, reportable(error)))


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
