"""The `scpi` meter: a power meter or spectrum analyser, through PyVISA.

The error queue is read after each set-up line and each reading, and an error fails that reading. An instrument that
ignores the default `error_query` is read without this check. After any failure the connection is opened again.
"""

import contextlib
import logging
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictInt, StringConstraints

from beamctl.errors import MeasurementError
from beamctl.extras import require
from beamctl.meters.contract import Meter, MeterOptions
from beamctl.meters.scpi_replies import decibels, error_code, queries

log = logging.getLogger(__name__)

MAX_REPLY_BYTES = 4096
#: More lines than any error queue holds, or than a set-up line should bring.
MAX_LINES = 256
#: With no error queue to mark the end of the set-up's replies, this much silence does.
QUIET_MS = 100

Line = Annotated[str, StringConstraints(pattern=r"^[ -~]+$")]


class ScpiOptions(MeterOptions):
    resource: Line
    #: What the query answers in. It has no default, as a wrong guess would still give numbers.
    unit: Annotated[Literal["dbm", "db", "w", "mw"], BeforeValidator(lambda unit: str(unit).lower())]
    query: Line = "READ?"
    setup: tuple[Line, ...] = ()
    #: Which of the reply's values is the power, from 1.
    field: Annotated[StrictInt, Field(ge=1)] | None = None
    #: Takes the oldest entry from the error queue. Empty if there is none.
    error_query: Annotated[str, StringConstraints(pattern=r"^[ -~]*$")] = "SYST:ERR?"
    termination: Literal["\n", "\r\n", "\r"] = "\n"
    visa_library: str = "@py"


class ScpiMeter(Meter):
    Options = ScpiOptions
    options: ScpiOptions

    def __init__(self, options: ScpiOptions, timeout_s: float) -> None:
        super().__init__(options, timeout_s)
        self._visa = require("pyvisa", "scpi")
        self._instrument: Any = None
        self._last_sent = ""
        self._has_error_queue = False

    def read(self, az_deg: float, el_deg: float) -> float:
        try:
            if self._instrument is None:
                self._connect()
            return self._measure()
        except MeasurementError as error:
            fault = error
        except Exception as error:  # VISA back ends raise plain Exception among much else.
            fault = MeasurementError(
                f"the meter at {self.options.resource} did not answer {self._last_sent!r} ({error}); "
                "check that it is on, and meter.resource, meter.setup, meter.query and meter.timeout_s"
            )
        self.close()  # so that a late reply is never taken for the next
        raise fault

    def close(self) -> None:
        instrument, self._instrument = self._instrument, None
        if instrument is not None:
            with contextlib.suppress(Exception):
                instrument.close()

    def _measure(self) -> float:
        options = self.options
        self._send(options.query)
        reply = self._receive()
        try:
            if len(reply) >= MAX_REPLY_BYTES:
                raise ValueError("check meter.query and meter.termination")
            power_db = decibels(reply, options.query, options.unit, options.field)
        except ValueError as fix:
            raise MeasurementError(
                f"the meter answered {options.query!r} with {reply[:40]!r}, which is not one reading; {fix}"
            ) from None
        if self._has_error_queue:
            self._check_errors(options.query, "meter.query", spare_lines=0)
        return power_db

    def _connect(self) -> None:
        options = self.options
        self._open()
        if options.error_query and not self._empty_error_queue():
            log.warning(
                "the meter does not answer %r with an error code, so a command that it refuses will pass unseen; "
                'correct meter.error_query, or set it to ""',
                options.error_query,
            )
            self.close()
            self._open()
        for line in options.setup:
            self._send(line)
            if queries(line):
                self._receive()
            if self._has_error_queue:
                self._check_errors(line, "meter.setup", spare_lines=MAX_LINES)
        # Other links reply only when read, and log an error if there is nothing to say.
        if options.setup and not self._has_error_queue and self._is_a_stream():
            self._await_silence()

    def _open(self) -> None:
        options, timeout_ms = self.options, round(1000 * self.timeout_s)
        self._last_sent = options.query
        manager = self._visa.ResourceManager(options.visa_library)
        self._instrument = instrument = manager.open_resource(options.resource, open_timeout=timeout_ms)
        instrument.timeout = timeout_ms
        instrument.read_termination = instrument.write_termination = options.termination
        if instrument.resource_class != "SOCKET":  # Only a new socket is sure to hold no late reply.
            with contextlib.suppress(self._visa.VisaIOError, NotImplementedError):
                instrument.clear()

    def _empty_error_queue(self) -> bool:
        """Of errors that are not ours. False if there seems to be no queue, unless one is known or configured."""
        if self._has_error_queue or "error_query" in self.options.model_fields_set:
            self._errors(spare_lines=MAX_LINES)
        else:
            try:
                with self._waiting_ms(500 * self.timeout_s):  # Half, which leaves time to connect again.
                    self._errors(spare_lines=0)
            except (self._visa.VisaIOError, MeasurementError):
                return False
        self._has_error_queue = True
        return True

    def _check_errors(self, line: str, option: str, spare_lines: int) -> None:
        if errors := self._errors(spare_lines):
            raise MeasurementError(
                f"after {line!r} the meter reported {errors[0][:120]!r}; correct {option}, or the instrument's state"
            )

    def _errors(self, spare_lines: int) -> list[str]:
        """Empties the queue. Its last answer also shows that no other reply is still to come."""
        query, errors = self.options.error_query, list[str]()
        while len(errors) < MAX_LINES:
            self._send(query)
            while (code := error_code(reply := self._receive())) is None:
                if (spare_lines := spare_lines - 1) < 0:
                    raise MeasurementError(
                        f"the meter sent {reply[:40]!r} where its answer to {query!r} was due; "
                        "check that meter.query brings one line, and meter.error_query"
                    )
            if code == 0:
                break
            errors.append(reply)
        return errors

    def _is_a_stream(self) -> bool:
        name = str(self._instrument.resource_name).upper()
        return name.endswith("::SOCKET") or name.startswith("ASRL")

    def _await_silence(self) -> None:
        with self._waiting_ms(QUIET_MS), contextlib.suppress(self._visa.VisaIOError):
            for _ in range(MAX_LINES):
                self._receive()
            raise MeasurementError("the meter keeps sending, unasked; check meter.setup")

    @contextlib.contextmanager
    def _waiting_ms(self, timeout_ms: float) -> Iterator[None]:
        usual_ms, self._instrument.timeout = self._instrument.timeout, timeout_ms
        try:
            yield
        finally:
            self._instrument.timeout = usual_ms

    def _send(self, line: str) -> None:
        self._last_sent = line
        self._instrument.write(line)

    def _receive(self) -> str:
        reply: bytes = self._instrument.read_bytes(MAX_REPLY_BYTES, break_on_termchar=True)
        return (reply.strip() if len(reply) < MAX_REPLY_BYTES else reply).decode("latin-1")
