"""The `scan` operation: a list of steps, each sent when it is due, on the control loop.

With `restore_beam`, a restart restores the last step only if the scan finished unmuted.
"""

import time
from collections import deque
from collections.abc import Callable, Generator
from functools import partial
from itertools import accumulate, count
from typing import Any, NamedTuple

from beamctl.daemon.control.commands import Command, Measure, Requester, Then
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.scan_steps import Steps
from beamctl.daemon.lane import reportable
from beamctl.daemon.loop import FINE_PERIOD_S, Callback, Loop
from beamctl.daemon.wire.listener import Call
from beamctl.errors import BeamctlError, BusyError, DriverUnavailableError, ExpiredError, SupersededError
from beamctl.models.requests import MAX_SCAN_RECORDS, ScanRequest

#: What a scan waits for: a time on the monotonic clock, or the outcome of something asked of the array.
Wait = float | Callable[[Requester], None]

#: The reason for a mute that a scan sends itself.
SCAN = "scan"
MAX_SCANS = 16
#: Steps that follow without a wait give way after this long, so that a mute is read.
SLICE_S = 0.0005
#: Between events, and between checks within a long dwell.
WATCH_S = 0.05
NEXT_TURN_S = 1e-6


class Scanner:
    """One exclusive scan at a time, or a few that give way to any command."""

    def __init__(self, controller: Controller, measure: Measure) -> None:
        self._controller, self._measure = controller, measure
        self._scans: list[_Scan] = []

    def start(self, request: ScanRequest, steps: Steps, call: Call) -> None:
        if len(self._scans) >= MAX_SCANS:
            raise BusyError(f"{MAX_SCANS} scans are running; wait for one to end")
        scan = _Scan(self._controller, self._measure, request, steps, call, self._scans.remove)
        self._scans.append(scan)
        scan.advance()

    def cancel(self, sender: tuple[bytes, ...]) -> int:
        """End this client's scans, and say how many there were."""
        own = [scan for scan in self._scans if scan.call.sender == sender]
        for scan in own:
            scan.stop(SupersededError("the client cancelled the scan"))
        return len(own)


class _Record(NamedTuple):
    """One row of a `ScanResult`."""

    step: int
    sequences: int
    due_s: float
    applied_s: float | None
    read_s: float | None
    power_db: float | None
    phase_codes: list[int] | None
    attenuator_codes: list[int] | None


class _Alarm:
    """Calls back once, on a later turn of the loop."""

    def __init__(self, loop: Loop, callback: Callback) -> None:
        self._loop, self._callback = loop, callback
        self.clear: Callback = lambda: None

    def set(self, due_s: float) -> None:
        self.clear()
        wait_s = due_s - time.monotonic()
        if wait_s < FINE_PERIOD_S:
            self.clear = self._loop.every(max(wait_s, NEXT_TURN_S), self._ring)
        else:  # Only a short timer is exact.
            self.clear = self._loop.every(wait_s - FINE_PERIOD_S / 2, partial(self.set, due_s))

    def _ring(self) -> None:
        self.clear()
        self._callback()


class _Scan:
    """`_script` is the scan in order. `advance` runs it as far as it can go without waiting."""

    def __init__(
        self,
        controller: Controller,
        measure: Measure,
        request: ScanRequest,
        steps: Steps,
        call: Call,
        forget: Callable[["_Scan"], None],
    ) -> None:
        self._controller, self._measure, self._request, self._steps = controller, measure, request, steps
        self.call, self._forget = call, forget
        self._is_exclusive = request.moves and request.exclusive
        if self._is_exclusive:
            controller.reserve(self._muted, "running a scan")
        self._total = None if request.loop else request.passes * request.step_count
        self._done = self._overruns = 0
        self._progress = {"steps": 0, "total": self._total}
        self._published_steps, self._published_at = -1, 0.0
        self._records: deque[_Record] = deque(maxlen=MAX_SCAN_RECORDS)
        self._began_s, self._began_unix_s = time.monotonic(), time.time()
        #: The array's sequence, for as long as it holds what this scan last sent or read.
        self._sequence: int | None = None
        self._outcome: dict[str, Any] | BeamctlError | None = None
        self._answered_s = 0.0
        self._is_advancing = self._is_sending = self._has_moved = self._has_ended = False
        self._waits = self._script()
        self._alarm = _Alarm(controller.loop, self.advance)
        self._stop_watching = controller.loop.every(WATCH_S, self._watch)
        self._publish()

    def _script(self) -> Generator[Wait, Any, None]:
        request, steps = self._request, self._steps
        if self._is_exclusive and request.measure:  # A missing meter shows before the array is touched.
            yield partial(self._read, 0)
        # Each is counted from the start, so lateness never adds up.
        starts_s = [0.0, *accumulate(dwell_ms / 1000 for dwell_ms in request.column("dwell_ms"))]
        self._began_s, self._began_unix_s = time.monotonic(), time.time()
        for done in count():
            passes, step = divmod(done, request.step_count)
            due_s = passes * starts_s[-1] + starts_s[step]
            if done == self._total:
                yield self._began_s + due_s
                self._check_undisturbed()
                return
            command = steps.command(step) if request.moves else None
            yield self._began_s + due_s
            yield from self._step(step, command, due_s, starts_s[step + 1] - starts_s[step])

    def _step(self, step: int, command: Command | None, due_s: float, dwell_s: float) -> Generator[Wait, Any, None]:
        request = self._request
        held: dict[str, Any] = {}
        applied_s = read_s = power_db = None
        if command is not None:
            held = yield partial(self._send, command)
            applied_s = self._answered_s - self._began_s
        if request.measure:
            if request.settle_ms:
                yield time.monotonic() + request.settle_ms / 1000
            reading = yield partial(self._read, step)
            if self._sequence not in (None, reading["sequence"]):
                raise SupersededError("the array changed during a reading")
            self._sequence, power_db = reading["sequence"], reading["power_db"]
            read_s = self._answered_s - self._began_s
        assert self._sequence is not None
        codes = (held["phase_codes"], held["attenuator_codes"]) if request.with_codes else (None, None)
        self._records.append(_Record(step, self._sequence, due_s, applied_s, read_s, power_db, *codes))
        self._overruns += 0 < dwell_s < self._answered_s - self._began_s - due_s
        self._done = self._progress["steps"] = self._done + 1
        if self._answered_s - self._published_at >= WATCH_S:
            self._publish()

    def _send(self, command: Command, requester: Requester) -> None:
        self._check_undisturbed()
        self._is_sending = True
        if self._is_exclusive:
            stays = self._done + 1 == self._total and not self._request.then_mute
            self._controller.send_reserved(command._replace(is_passing=not stays), requester)
        else:
            self._controller.apply(self._controller.take_turn(), command, {}, requester)

    def _read(self, step: int, requester: Requester) -> None:
        self._check_undisturbed()
        self._measure(*self._steps.sources_deg[step], requester)

    def _check_undisturbed(self) -> None:
        self.check()
        controller = self._controller
        if not self._is_exclusive:
            (controller.check_manual if self._request.moves else controller.check_free)()
        if self._sequence is None or self._is_sending:
            return
        if not controller.is_device_up:
            raise DriverUnavailableError(f"the array's state is unknown: {controller.state()['fault']}")
        if not controller.rests_at(self._sequence):
            raise SupersededError("another command reached the array")

    def check(self) -> None:
        """The device asks too, before it sends a step that had to wait."""
        try:
            self.call.check()
        except ExpiredError:
            raise ExpiredError("the request expired before the scan was done; allow it more time") from None

    def advance(self) -> None:
        self._is_advancing, until_s = True, time.monotonic() + SLICE_S
        try:
            while not self._has_ended:
                outcome, self._outcome = self._outcome, None
                if isinstance(outcome, BeamctlError):
                    raise outcome
                wait = self._waits.send(outcome)
                if callable(wait):
                    wait(self)
                    if self._outcome is None:
                        return
                elif (now_s := time.monotonic()) < wait or now_s > until_s:
                    self._alarm.set(wait)
                    return
        except StopIteration:
            self._end(None, mute=self._request.then_mute)
        except Exception as error:
            self.stop(reportable(error))
        finally:
            self._is_advancing = False

    def reply(self, result: dict[str, Any]) -> None:
        if self._is_sending:
            self._sequence, self._has_moved = result["sequence"], True
        self._resume(result)

    def fail(self, error: BeamctlError) -> None:
        self._resume(error)

    def _resume(self, outcome: dict[str, Any] | BeamctlError) -> None:
        self._outcome, self._answered_s, self._is_sending = outcome, time.monotonic(), False
        if not self._is_advancing and not self._has_ended:
            self._alarm.set(0)  # The device is still within its own step.

    def _watch(self) -> None:
        try:
            self._check_undisturbed()
        except BeamctlError as error:
            self.stop(error)
        else:
            self._publish()

    def _publish(self) -> None:
        if self._is_exclusive and self._done != self._published_steps:
            self._published_steps, self._published_at = self._done, time.monotonic()
            self._controller.note("scan", scanning=self._progress)

    def stop(self, error: BeamctlError) -> None:
        """End early. An exclusive scan leaves no step radiating, as nobody chose that one."""
        self._end(error, mute=self._is_exclusive and (self._has_moved or self._is_sending))

    def _muted(self) -> None:
        self._end(SupersededError("a mute ended the scan"), mute=False)

    def _end(self, error: BeamctlError | None, *, mute: bool) -> None:
        if self._has_ended:
            return
        self._has_ended = True
        self._alarm.clear()
        self._stop_watching()
        self._forget(self)
        if self._is_exclusive:
            self._controller.release()
        answer = Then(partial(self._answer, error))
        if mute:
            self._controller.mute(answer, SCAN)
        else:
            answer.reply({})

    def _answer(self, error: BeamctlError | None, mute_error: BeamctlError | None) -> None:
        if self._is_exclusive:
            self._controller.note("scan")
        if mute_error is not None:
            error = type(mute_error)(f"{f'{error}; then ' if error else ''}the array could not be muted: {mute_error}")
        if error is not None and not (self._has_moved or self._done):
            self.call.fail(error)
            return
        request = self._request
        wanted = dict.fromkeys(("step", "sequences", "due_s"), True) | {"applied_s": request.moves}
        wanted |= dict.fromkeys(("read_s", "power_db"), request.measure)
        wanted |= dict.fromkeys(("phase_codes", "attenuator_codes"), request.with_codes)
        columns = dict(zip(_Record._fields, zip(*self._records, strict=True), strict=False))
        late = f"{self._overruns} of {self._done} steps were not done within their dwell; see the times, or lengthen it"
        self.call.reply(
            {
                "steps_done": self._done,
                "stopped": error and {"code": error.code, "message": str(error)},
                "began_at": self._began_unix_s,
                **{name: columns.get(name, ()) if is_wanted else None for name, is_wanted in wanted.items()},
                "warnings": [*self._steps.warnings, *([late] if self._overruns else [])],
            }
        )
