"""The one owner of the driver."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

from beamctl.daemon.control.device_queue import DeviceQueue, Job, JobKind
from beamctl.daemon.lane import Failed, Lane, ThreadLane
from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError, DriverUnavailableError, InvalidRequestError
from beamctl_drivers.contract import Codes, Driver, DriverError, InUseError, Pollable, PowerMeter, UnsupportedError

log = logging.getLogger(__name__)

T = TypeVar("T")

TICK_S = 0.05
#: Between polls of an idle device, and between attempts to reach a lost one.
PERIOD_S = 0.2
#: How long a request waits for a connection. With the command's own time, its answer comes within 2 s.
CONNECT_WAIT_S = 1.0
#: Longer than a poll with all its retries, and shorter than any keepalive.
TRUST_S = 1.25


class DeviceInUseError(DriverUnavailableError):
    """Another daemon has the device."""


class DeviceMutedError(DriverUnavailableError):
    """The device has muted itself, having heard nothing for too long."""


class Supervisor(Protocol):
    def device_lost(self, error: DriverUnavailableError) -> None:
        """The device's state is unknown. Every waiting request is about to fail."""

    def recovery(self) -> Job:
        """The whole state, for a device that is back."""


class Device:
    """Makes one call at a time on the driver, polls it when idle, and reconnects after a fault.

    Each call is begun by the loop. So none begins behind a fault, and a loop that hangs stops the keepalive.
    """

    def __init__(self, driver: Driver, loop: Loop) -> None:
        self._driver, self.loop = driver, loop
        self._lane = ThreadLane(loop, "device") if driver.blocks else Lane()
        self._poll = driver.poll if isinstance(driver, Pollable) else None
        self._queue = DeviceQueue()
        self._supervisor: Supervisor | None = None
        self._running: Job | None = None
        self._is_open = self._holds_state = self._is_closed = False
        self._never_waits = not driver.blocks and self._poll is None
        self._confirmed_at = self._due_at = 0.0

    def supervise(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self.loop.every(TICK_S, self._tick)

    @property
    def is_overdue(self) -> bool:
        """Whether the device's last word is too old to rely on, as after the daemon was suspended."""
        return self._poll is not None and time.monotonic() - self._confirmed_at > TRUST_S

    def apply(
        self,
        codes: Codes,
        kind: JobKind,
        acknowledged: Callable[[None], None],
        failed: Failed,
        check: Callable[[], None] | None = None,
    ) -> None:
        """Send the whole state. Raises BusyError if too much is waiting."""
        if self._never_waits and self._holds_state and self._running is None:
            try:
                self._call(self._driver.apply, codes)
            except BeamctlError as error:
                self._fail(failed, error)
            else:
                acknowledged(None)
        else:
            self._submit(Job(kind, (codes,), acknowledged, failed, check))

    def measure(self, az_deg: float, el_deg: float, done: Callable[[float], None], failed: Failed) -> None:
        if not isinstance(self._driver, PowerMeter):
            raise InvalidRequestError("op: this driver cannot measure; use one that reads power, such as sim")
        self._submit(Job("measure", (az_deg, el_deg), done, failed))

    def close(self) -> None:
        self._is_closed = True
        self._lane.close()
        self._queue.fail_all(DriverUnavailableError("the daemon is stopping"))
        self._driver.close()

    def _submit(self, job: Job) -> None:
        self._queue.add(job)
        self._advance()

    def _tick(self) -> None:
        if self._running is not None and self._running.kind == "open":
            error = DriverUnavailableError("the device has not answered yet; the daemon is still trying to connect")
            self._queue.fail_older(CONNECT_WAIT_S, error)
        self._advance()

    def _advance(self, *, just_polled: bool = False) -> None:
        if self._running is not None or self._is_closed or (job := self._next_job(just_polled)) is None:
            return
        self._running = job
        method = getattr(self._driver, job.kind if job.kind in ("open", "poll", "measure") else "apply")
        work = partial(self._call, method, *job.arguments)
        self._lane.submit(work, partial(self._done, job, time.monotonic()), partial(self._ended_badly, job))

    def _next_job(self, just_polled: bool) -> Job | None:
        self._queue.drop_stale()
        is_due, head = time.monotonic() >= self._due_at, self._queue.head
        if not self._is_open:
            return Job("open") if head or is_due else None
        if head is None or head.kind == "measure":
            if not self._holds_state and self._supervisor is not None:
                return self._supervisor.recovery()
            if self._poll is not None and is_due and not just_polled:
                return Job("poll")
        return self._queue.pop()

    def _done(self, job: Job, began_at: float, result: Any) -> None:
        if job.kind == "poll" and not result:
            self._ended_badly(job, DeviceMutedError("the device muted itself, as the daemon's keepalive was late"))
            return
        if job.kind == "open":
            self._is_open = True
        elif job.kind != "measure":
            self._holds_state, self._confirmed_at, self._due_at = True, began_at, began_at + PERIOD_S
        job.succeed(result)
        self._running = None
        self._advance(just_polled=job.kind == "poll")

    def _ended_badly(self, job: Job, error: BeamctlError) -> None:
        try:
            self._fail(job.fail, error)
        finally:
            self._running = None
        self._advance()

    def _fail(self, failed: Failed, error: BeamctlError) -> None:
        if not isinstance(error, DriverUnavailableError):
            failed(error)
            return
        self._is_open, self._holds_state = isinstance(error, DeviceMutedError), False
        self._due_at = time.monotonic() + PERIOD_S
        if self._supervisor is not None:
            self._supervisor.device_lost(error)
        failed(error)
        self._queue.fail_all(error)

    def _call(self, method: Callable[..., T], *arguments: object) -> T:
        """Runs on the lane. After a fault it lets go of the device."""
        try:
            return method(*arguments)
        except DriverError as error:
            if isinstance(error, UnsupportedError) and method.__name__ == "measure":
                raise InvalidRequestError(f"op: {error}") from None
            fault = (DeviceInUseError if isinstance(error, InUseError) else DriverUnavailableError)(str(error))
        except Exception as error:  # A driver's bug leaves the state just as unknown.
            log.exception("unexpected fault in the driver")
            fault = DriverUnavailableError(f"the driver failed with {error!r}")
        try:
            self._driver.close()
        except Exception:
            log.exception("unexpected fault in closing the driver")
        raise fault
