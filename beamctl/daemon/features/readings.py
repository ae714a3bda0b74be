"""Power readings, from the driver or from a meter. A meter has a thread of its own, so nothing else waits for it.

A closed loop reads an instrument without `settle_s`, up to 50 times a second.
"""

import logging
import threading
import time
from collections import deque
from functools import partial
from typing import NamedTuple

from beamctl.daemon.control.commands import Requester
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.tracking import Tracking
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
#: A closed loop asks a meter that has failed again after this long.
RETRY_S = 1.0


class _Wanted(NamedTuple):
    az_deg: float
    el_deg: float
    requester: Requester


class MeterReadings:
    """One reading at a time, begun when the device has caught up, and kept only if the array then held still.

    A closed loop's readings take turns with those, and are kept however the array moves.
    """

    def __init__(self, meter: Meter, table: MeterConfig, controller: Controller, loop: Loop) -> None:
        self._meter, self._table, self._controller = meter, table, controller
        self._lane = ThreadLane(loop, "meter")
        self._waiting: deque[_Wanted] = deque()
        self._running: _Wanted | None = None
        self._is_busy = False
        self._overdue_at = 0.0
        self._tracking: Tracking | None = None
        self._is_signal_turn = self._is_connected = self._is_fault_logged = False
        self._signal_due_at = 0.0
        loop.every(TICK_S, self._advance)

    def feed(self, tracking: Tracking) -> None:
        """Read the signal for a closed loop, whenever it runs."""
        self._tracking = tracking

    def measure(self, az_deg: float, el_deg: float, requester: Requester) -> None:
        if len(self._waiting) >= MAX_WAITING:
            raise BusyError(f"{MAX_WAITING} requests are waiting for the meter; wait for their replies")
        self._waiting.append(_Wanted(az_deg, el_deg, requester))
        self._advance()

    def close(self) -> None:
        """A meter that is stuck is left behind."""
        self._tracking = None
        self._fail_all(BusyError("the daemon is stopping"))
        closed = threading.Event()
        for step in self._meter.close, closed.set:
            self._lane.submit(step, lambda _: None, lambda _: None)
        closed.wait(GRACE_S)

    def _advance(self) -> None:
        now_s = time.monotonic()
        is_listening = self._tracking is not None and self._tracking.is_active
        if self._is_busy:
            if now_s > self._overdue_at:
                fault = MeasurementError("the meter has not answered; check it, or raise meter.timeout_s")
                self._fail_all(fault)
                if is_listening:
                    self._lose_signal(fault)
        elif is_listening and now_s >= self._signal_due_at and (self._is_signal_turn or not self._waiting):
            self._begin(is_signal=True)
            self._signal_due_at = now_s + TICK_S / 2  # so that a meter that answers at once is read once a tick
            self._lane.submit(self._read_signal, self._signal_ended, self._signal_ended)
        elif self._waiting:
            state = self._controller.state()
            if state["fault"]:
                self._fail_all(DriverUnavailableError(f"the array's state is unknown: {state['fault']}"))
            elif is_listening or not state["pending"]:  # A device may never catch up with a dither.
                self._running = self._waiting.popleft()
                self._begin(is_signal=False)
                ended = partial(self._ended, state["sequence"])
                self._lane.submit(partial(self._read_settled, self._running), ended, ended)

    def _begin(self, *, is_signal: bool) -> None:
        self._is_busy, self._is_signal_turn = True, not is_signal
        self._overdue_at = time.monotonic() + self._table.settle_s + 2 * self._table.timeout_s + GRACE_S

    def _read_settled(self, wanted: _Wanted) -> float:
        time.sleep(self._table.settle_s)
        return self._read(wanted.az_deg, wanted.el_deg, logs_faults=True)

    def _read_signal(self) -> tuple[float, float | None]:
        """The level, and the middle of its reading: unknown if the meter spent part of the time connecting."""
        began_s, was_connected = time.monotonic(), self._is_connected
        level_db = self._read(self._table.source_az_deg, self._table.source_el_deg, logs_faults=False)
        return level_db, (began_s + time.monotonic()) / 2 if was_connected else None

    def _read(self, az_deg: float, el_deg: float, *, logs_faults: bool) -> float:
        try:
            power_db = float(self._meter.read(az_deg, el_deg))
            if abs(power_db) < MAX_READING_DB:
                self._is_connected = True
                return power_db
            fault = MeasurementError(f"the meter read {power_db}, which is no power in dB; check its range and unit")
        except MeasurementError as error:
            fault = error
        except Exception as error:  # A plug-in can raise anything.
            if logs_faults:
                log.exception("unexpected fault in the meter")
            fault = MeasurementError(f"the meter failed with {error!r}")
        self._is_connected = False
        self._meter.close()  # so that a late reply is never taken for the next
        raise fault

    def _signal_ended(self, outcome: tuple[float, float | None] | BeamctlError) -> None:
        self._is_busy = False
        if isinstance(outcome, BeamctlError):
            self._lose_signal(outcome)
        elif self._tracking and (middle_s := outcome[1]) is not None:
            if self._is_fault_logged:
                log.info("the meter gives readings again")
                self._is_fault_logged = False
            self._tracking.add_signal(outcome[0], time.monotonic() - middle_s, "meter")
        self._advance()

    def _lose_signal(self, fault: BeamctlError) -> None:
        self._signal_due_at = time.monotonic() + RETRY_S
        if not self._is_fault_logged:
            log.warning("the closed loop has no readings from the meter: %s", fault)
            self._is_fault_logged = True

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
