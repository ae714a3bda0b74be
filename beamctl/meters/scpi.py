"""The `scpi` meter: a power meter or spectrum analyser, through PyVISA."""

import contextlib
import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, StringConstraints

from beamctl.errors import MeasurementError
from beamctl.extras import require
from beamctl.meters.contract import Meter, MeterOptions

#: SCPI sends 9.9e37 for infinity and 9.91e37 for "not a number".
OUT_OF_RANGE = 9e37
MAX_REPLY_BYTES = 256

Line = Annotated[str, StringConstraints(pattern=r"^[ -~]+$")]


class ScpiOptions(MeterOptions):
    resource: Line
    #: What the query answers in. It has no default, as a wrong guess would still give numbers.
    unit: Annotated[Literal["dbm", "db", "w", "mw"], BeforeValidator(lambda unit: str(unit).lower())]
    query: Line = "READ?"
    setup: tuple[Line, ...] = ()
    termination: Literal["\n", "\r\n", "\r"] = "\n"
    visa_library: str = "@py"


class ScpiMeter(Meter):
    Options = ScpiOptions
    options: ScpiOptions

    def __init__(self, options: ScpiOptions, timeout_s: float) -> None:
        super().__init__(options, timeout_s)
        self._visa = require("pyvisa", "scpi")
        self._instrument: Any = None

    def read(self, az_deg: float, el_deg: float) -> float:
        resource, query = self.options.resource, self.options.query
        try:
            if self._instrument is None:
                self._connect()
            self._instrument.write(query)
            reply = self._instrument.read_bytes(MAX_REPLY_BYTES, break_on_termchar=True)
        except Exception as error:  # VISA back ends raise plain Exception among much else.
            raise MeasurementError(
                f"the meter at {resource} did not answer {query!r} ({error}); "
                "check that it is on, and meter.resource, meter.query and meter.timeout_s"
            ) from None
        return self._decibels(reply)

    def close(self) -> None:
        instrument, self._instrument = self._instrument, None
        if instrument is not None:
            with contextlib.suppress(Exception):
                instrument.close()

    def _connect(self) -> None:
        options, timeout_ms = self.options, round(1000 * self.timeout_s)
        manager = self._visa.ResourceManager(options.visa_library)
        self._instrument = instrument = manager.open_resource(options.resource, open_timeout=timeout_ms)
        instrument.timeout = timeout_ms
        instrument.read_termination = instrument.write_termination = options.termination
        if instrument.resource_class != "SOCKET":  # Only a new socket is sure to hold no late reply.
            with contextlib.suppress(self._visa.VisaIOError, NotImplementedError):
                instrument.clear()
        for command in options.setup:
            instrument.write(command)

    def _decibels(self, reply: bytes) -> float:
        unit = self.options.unit
        try:
            value = float(reply) if len(reply) < MAX_REPLY_BYTES else math.nan
        except ValueError:
            value = math.nan
        if not abs(value) < OUT_OF_RANGE:
            raise MeasurementError(
                f"the meter answered {self.options.query!r} with {reply.strip()[:40].decode('latin-1')!r}, which is "
                "not one reading; check meter.query, and that the instrument is in range"
            )
        if unit in ("dbm", "db"):
            return value
        # A zeroed sensor reads a little below 0 W in a null.
        return 10 * math.log10(max(value * (1000 if unit == "w" else 1), 1e-20))
