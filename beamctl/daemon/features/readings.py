"""Power readings, from the driver or from a meter. A meter has a thread of its own, so nothing else waits for it."""

import logging
import threading
import time
from collections import deque
from functools import partial
from typing import NamedTuple

from beamctl.daemon.control.commands import Requester
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.lane import MAX_WAITING, ThreadLane
from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError, BusyError, DriverUnavailableError, MeasurementError, SupersededError
from beamctl.meters.contract import Meter
from beamctl.models.calibration import MeterConfig

log = logging.getLogger(__name__)

TICK_S = 0.02
#: A meter keeps its own time limit, once to connect and once to read. This much later the daemon gives up on it.
GRACE_S = 0.5
MAX_READING_DB = 1000.0


class _Wanted(NamedTuple):
    az_deg: float
    el_deg: float
    requester: Requester


class MeterReadings:
    """One reading at a time, begun when the device has caught up, and kept only if the array then held still."""

    def __init__(self, meter: Meter, table: MeterConfig, controller: Controller, loop: Loop) -> None:
        self._meter, self._table, self._controller = meter, table, controller
        self._lane = ThreadLane(loop, "meter")
        self._waiting: deque[_Wanted] = deque()
        self._running: _Wanted | None = None
        self._is_busy = False
        self._overdue_at = 0.0
        loop.every(TICK_S, self._advance)

    def measure(self, az_deg: float, el_deg: float, requester: Requester) -> None:
        if len(self._waiting) >= MAX_WAITING:
            raise BusyError(f"{MAX_WAITING} requests are waiting for the meter; wait for their replies")
        self._waiting.append(_Wanted(az_deg, el_deg, requester))
        self._advance()

    def close(self) -> None:
        """A meter that is stuck is left behind."""
        self._fail_all(BusyError("the daemon is stopping"))
        closed = threading.Event()
        for step in self._meter.close, closed.set:
            self._lane.submit(step, lambda _: None, lambda _: None)
        closed.wait(GRACE_S)

    def _advance(self) -> None:
        if self._is_busy:
            if time.monotonic() > self._overdue_at:
                self._fail_all(MeasurementError("the meter has not answered; check it, or raise meter.timeout_s"))
        elif self._waiting:
            state = self._controller.state()
            if state["fault"]:
                self._fail_all(DriverUnavailableError(f"the array's state is unknown: {state['fault']}"))
            elif not state["pending"]:
                self._running, self._is_busy = self._waiting.popleft(), True
                self._overdue_at = time.monotonic() + self._table.settle_s + 2 * self._table.timeout_s + GRACE_S
                ended = partial(self._ended, state["sequence"])
                self._lane.submit(partial(self._read, self._running), ended, ended)

    def _read(self, wanted: _Wanted) -> float:
        time.sleep(self._table.settle_s)
        try:
            power_db = float(self._meter.read(wanted.az_deg, wanted.el_deg))
            if abs(power_db) < MAX_READING_DB:
                return power_db
            fault = MeasurementError(f"the meter read {power_db}, which is no power in dB; check its range and unit")
        except MeasurementError as error:
            fault = error
        except Exception as error:  # A plug-in can raise anything.
            log.exception("unexpected fault in the meter")
            fault = MeasurementError(f"the meter failed with {error!r}")
        self._meter.close()  # so that a late reply is never taken for the next
        raise fault

    def _ended(self, sequence: int, outcome: float | BeamctlError) -> None:
        wanted, self._running, self._is_busy = self._running, None, False
        state = self._controller.state()
        if wanted is None:
            pass
        elif isinstance(outcome, BeamctlError):
            wanted.requester.fail(outcome)
        elif state["sequence"] != sequence or state["pending"] or state["fault"]:
            wanted.requester.fail(SupersededError("the array changed while the meter was reading; measure again"))
        else:
            wanted.requester.reply({"power_db": outcome, "sequence": sequence})
        self._advance()

    def _fail_all(self, error: BeamctlError) -> None:
        failing, self._running, self._waiting = [self._running, *self._waiting], None, deque()
        for wanted in filter(None, failing):
            wanted.requester.fail(error)
