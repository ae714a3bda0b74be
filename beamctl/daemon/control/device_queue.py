"""The requests that wait for the device, and which of them give way to which.

A mute drops every command that waits. A `steer` replaces one that is last in line, and a `select` replaces every
`steer` and `select` at the end of the line.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, Literal

from beamctl.daemon.lane import MAX_WAITING, Failed, reportable
from beamctl.errors import BeamctlError, BusyError, SupersededError

JobKind = Literal["open", "poll", "measure", "apply", "steer", "select", "track", "mute"]
#: The kinds of later job that may have been worked out from each kind.
_BUILT_ON = {"apply": ("apply", "steer"), "select": ("apply", "steer"), "steer": ("apply",)}


class Job:
    """One call on the driver, and those who await it."""

    def __init__(
        self,
        kind: JobKind,
        arguments: tuple[Any, ...] = (),
        done: Callable[[Any], None] | None = None,
        failed: Failed | None = None,
        check: Callable[[], None] | None = None,
    ) -> None:
        self.kind, self.arguments = kind, arguments
        self.awaiting = [(done, failed)] if done and failed else []
        #: Raises if the request has expired, or lost its right to the array, while it waited.
        self.check = check
        self.queued_at = time.monotonic()

    def succeed(self, result: object) -> None:
        for done, failed in self.awaiting:
            try:
                done(result)
            except Exception as error:
                failed(reportable(error))

    def fail(self, error: BeamctlError) -> None:
        for _, failed in self.awaiting:
            failed(error)


class DeviceQueue:
    """First in, first out, except for `mute`, `steer`, `select` and `track`. Only the loop uses it."""

    def __init__(self) -> None:
        self._jobs: deque[Job] = deque()

    @property
    def head(self) -> Job | None:
        return self._jobs[0] if self._jobs else None

    def pop(self) -> Job | None:
        return self._jobs.popleft() if self._jobs else None

    def drop_stale(self) -> None:
        """Fail first jobs that may no longer go out, and the commands behind them that may have been built on them."""
        while self._jobs and self._jobs[0].check is not None:
            try:
                self._jobs[0].check()
                return
            except BeamctlError as error:
                stale = self._jobs.popleft()
                kinds = _BUILT_ON.get(stale.kind, ())
                built_on_it = [job for job in self._jobs if job.kind in kinds]
                self._jobs = deque(job for job in self._jobs if job.kind not in kinds)
                stale.fail(error)
            for job in built_on_it:
                job.fail(SupersededError("a command that this one followed was dropped unapplied; send it again"))

    def add(self, job: Job) -> None:
        """Raises BusyError if the queue is full. A mute is never refused or dropped."""
        # A steer never replaces a select, whose beam it moves.
        while job.kind == "select" and self._jobs and self._jobs[-1].kind in ("steer", "select"):
            self._jobs.pop().fail(SupersededError("a newer select came while this request waited for the device"))
        if job.kind == "mute":
            self._add_mute(job)
        elif job.kind == "track":
            # Ahead of readings, or a queue of them would hold the beam where the target used to be.
            place = max((index + 1 for index, other in enumerate(self._jobs) if other.kind != "measure"), default=0)
            self._jobs.insert(place, job)
        elif job.kind == "steer" and self._jobs and self._jobs[-1].kind == "steer":
            # Only the last: a steer with a measurement behind it is still wanted.
            older, self._jobs[-1] = self._jobs[-1], job
            older.fail(SupersededError("a newer steer came while this one waited for the device"))
        elif len(self._jobs) >= MAX_WAITING:
            raise BusyError(f"{MAX_WAITING} requests are waiting for the device; wait for their replies")
        else:
            self._jobs.append(job)

    def fail_all(self, error: BeamctlError) -> None:
        jobs, self._jobs = self._jobs, deque()
        for job in jobs:
            job.fail(error)

    def fail_older(self, age_s: float, error: BeamctlError) -> None:
        """If the first has waited so long, fail them all: the later ones may build on it."""
        if self._jobs and time.monotonic() - self._jobs[0].queued_at > age_s:
            self.fail_all(error)

    def _add_mute(self, mute: Job) -> None:
        if self._jobs and self._jobs[0].kind == "mute":
            # One frame answers both.
            self._jobs[0].awaiting += mute.awaiting
            mute = self._jobs.popleft()
        dropped, self._jobs = self._jobs, deque([mute])
        for job in dropped:
            job.fail(SupersededError("the array was muted before this request reached it"))
