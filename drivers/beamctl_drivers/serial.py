"""The `serial` driver: the host's side of docs/serial-protocol.md.

The first attempt always gets its time on the wire, even past `timeout_s`, so a large state on a slow line is never
retried unless that is raised. pyserial gives a `socket://` host 5 s to accept a connection, whatever `timeout_s` is.
"""

import logging
import secrets
import struct
import time
import zlib
from collections.abc import Callable
from typing import Annotated, TypeVar

from pydantic import Field, StrictFloat, StrictInt, field_validator

from beamctl_drivers.contract import ArrayDescription, Codes, Driver, DriverError, LineTimes, UnsupportedError
from beamctl_drivers.frames import VERSION, Frame, FrameReader
from beamctl_drivers.messages import (
    REPLY,
    SEQUENCES,
    Health,
    Identity,
    Kind,
    Shape,
    Status,
    pack_direction,
    pack_hello,
    unpack_power,
)
from beamctl_drivers.port import BITS_PER_BYTE, Port
from beamctl_drivers.round_trip import RoundTrip, median_time_s
from beamctl_drivers.simulated_array import SimOptions
from beamctl_drivers.wiring import Wiring, WiringOptions

log = logging.getLogger(__name__)

#: Shorter, and one poll with its retries could let the keepalive lapse.
MIN_KEEPALIVE_S = 1.5
#: An allowance for a request's header and the whole of its reply.
OVERHEAD_BYTES = 64
#: HELLO and its reply, on the wire.
HELLO_BYTES = 21 + 39

T = TypeVar("T")


class SerialOptions(WiringOptions):
    port: Annotated[str, Field(min_length=1, max_length=4096)]
    baud_rate: Annotated[StrictInt, Field(ge=300, le=100_000_000)] = 115_200
    #: How long to wait for a reply, beyond the time on the wire, before sending again.
    retry_s: Annotated[StrictFloat, Field(gt=0, le=60)] = 0.2
    #: No retry starts that would end later than this after the call began.
    timeout_s: Annotated[StrictFloat, Field(gt=0, le=60)] = 0.8
    #: More time for the handshake, for a board that restarts when its port opens.
    boot_wait_s: Annotated[StrictFloat, Field(ge=0, le=60)] = 0.0
    #: The name that the device must give, such as its serial number.
    name: Annotated[str, Field(pattern=r"^[ -~]{1,16}$")] | None = None
    #: The device mutes itself after this long without a state or a poll. 0 is never.
    keepalive_s: Annotated[StrictFloat, Field(ge=0, le=3600)] = 2.0
    #: Read by the emulator alone.
    simulator: SimOptions = SimOptions()

    @field_validator("keepalive_s")
    @classmethod
    def _outlasts_a_poll(cls, keepalive_s: float) -> float:
        if 0 < keepalive_s < MIN_KEEPALIVE_S:
            raise ValueError(f"should be at least {MIN_KEEPALIVE_S}, or 0 for a device that never mutes itself")
        return keepalive_s


class _RestartedError(DriverError):
    """The device has booted since the handshake."""


class SerialDriver(Driver):
    Options = SerialOptions

    def __init__(self, array: ArrayDescription, options: SerialOptions) -> None:
        self._options = options
        self._wiring = Wiring(array, options)
        self._shape = Shape(array.elements, array.phase_bits, array.attenuator_bits)
        state_attempt_s = self._attempt_s(struct.calcsize(self._shape.state_format))
        self._port = Port(options.port, options.baud_rate, state_attempt_s)
        # The device hears nothing whole while a state is on the wire.
        self._hello = pack_hello(options.keepalive_s and options.keepalive_s + state_attempt_s - options.retry_s)
        self._state_crc: int | None = None
        self._reader = FrameReader()
        # From a random start, a reply left over from an earlier host matches no request.
        self._sequence = secrets.randbelow(SEQUENCES)
        self._boot_id = 0
        self._identity: Identity | None = None

    def open(self) -> None:
        self._port.open()
        self._handshake(time.monotonic() + self._options.timeout_s + self._options.boot_wait_s)

    def apply(self, codes: Codes) -> None:
        payload = self._shape.pack_state(self._wiring.to_channels(codes))
        deadline, self._state_crc = time.monotonic() + self._options.timeout_s, None
        try:
            self._exchange(Kind.STATE, payload, deadline)
        except _RestartedError:
            # The frame holds the whole state, so it replaces all that the device forgot.
            self._handshake(deadline)
            self._exchange(Kind.STATE, payload, deadline)
        self._state_crc = zlib.crc32(payload)

    def poll(self) -> bool:
        deadline, device = time.monotonic() + self._options.timeout_s, f"the device on {self._options.port}"
        if self._identity and not self._identity.has_keepalive:
            if self._exchange(Kind.HELLO, self._hello, deadline).boot_id != self._boot_id:
                raise _RestartedError(f"{device} has restarted and lost its state")
            return True
        health = self._parse(Health.unpack, self._exchange(Kind.KEEPALIVE, b"", deadline))
        if not health.muted_itself and self._state_crc not in (None, health.state_crc):
            raise DriverError(f"{device} no longer holds the codes that it acknowledged; check it for interference")
        return not health.muted_itself

    def measure(self, az_deg: float, el_deg: float) -> float:
        if self._identity and not self._identity.can_measure:
            raise UnsupportedError(
                f"the device on {self._options.port} has no power meter; "
                "measure needs one that has, the emulator or the sim driver"
            )
        deadline = time.monotonic() + self._options.timeout_s
        return self._parse(unpack_power, self._exchange(Kind.MEASURE, pack_direction(az_deg, el_deg), deadline))

    def line_times(self) -> LineTimes:
        """A mute is a whole state too."""
        payload = b"\1" * struct.calcsize(self._shape.state_format)
        frames = Frame(Kind.STATE, 0, 0, payload), Frame(Kind.STATE | REPLY, 0, 0, bytes([Status.OK]))
        state_s = sum(len(frame.encode()) for frame in frames) * BITS_PER_BYTE / self._options.baud_rate
        return LineTimes(state_s, state_s)

    def time_round_trip(self) -> RoundTrip:
        """Times HELLO, which changes no output and does not restart the keepalive timer."""
        options = self._options
        median_s = median_time_s(lambda: self._exchange(Kind.HELLO, self._hello, time.monotonic() + options.timeout_s))
        return RoundTrip(median_s, HELLO_BYTES * BITS_PER_BYTE / options.baud_rate)

    def close(self) -> None:
        self._port.close()
        self._identity = None

    def _handshake(self, deadline: float) -> None:
        try:
            reply = self._exchange(Kind.HELLO, self._hello, deadline)
            identity = self._parse(Identity.unpack, reply)
            if identity.shape != self._shape:
                raise DriverError(
                    f"the device {identity.name!r} on {self._options.port} has {identity.shape}, but the "
                    f"configuration has {self._shape}; correct [array] and [hardware], or driver.port"
                )
            if self._options.name not in (None, identity.name):
                raise DriverError(
                    f"the device on {self._options.port} is named {identity.name!r}, not {self._options.name!r}; "
                    "connect the right one, or correct driver.name or driver.port"
                )
        except DriverError:
            self.close()
            raise
        if self._options.keepalive_s and not identity.has_keepalive:
            log.warning("the device on %s has no keepalive: it will not mute if the daemon dies", self._options.port)
        self._identity, self._boot_id = identity, reply.boot_id

    def _exchange(self, kind: Kind, payload: bytes, deadline: float) -> Frame:
        """Send a request until it is answered. The first attempt always gets its time on the wire."""
        self._sequence = (self._sequence + 1) % SEQUENCES
        request = Frame(kind, self._sequence, 0 if kind is Kind.HELLO else self._boot_id, payload)
        encoded, attempt_s = request.encode(), self._attempt_s(len(payload))
        last = False
        while not last:
            attempt_ends = time.monotonic() + attempt_s
            last = attempt_ends + attempt_s > deadline
            self._port.write(encoded)
            if reply := self._await_reply(request, max(attempt_ends, deadline) if last else attempt_ends):
                self._check(request, reply)
                return reply
        advice = "its power, its cable and driver.baud_rate"
        if kind is Kind.HELLO:
            advice += ", and set driver.boot_wait_s if it restarts when its port opens"
        raise DriverError(f"the device on {self._options.port} did not answer {kind.name}; check {advice}")

    def _await_reply(self, request: Frame, deadline: float) -> Frame | None:
        while True:
            # Read once more after the deadline: if this thread was held up, the reply may be waiting.
            expired = time.monotonic() >= deadline
            for frame in self._reader.feed(self._port.read()):
                if (frame.kind, frame.sequence) == (request.kind | REPLY, request.sequence) and frame.payload:
                    return frame
            if expired:
                return None

    def _check(self, request: Frame, reply: Frame) -> None:
        device, status = f"the device on {self._options.port}", reply.payload[0]
        if reply.version != VERSION:
            raise DriverError(f"{device} speaks protocol version {reply.version}, not {VERSION}; change its firmware")
        if request.kind != Kind.HELLO and reply.boot_id != request.boot_id:
            raise _RestartedError(f"{device} has restarted and lost its state")
        if status != Status.OK:
            reason = Status(status).name if status <= max(Status) else f"status {status}"
            raise DriverError(f"{device} refused {Kind(request.kind).name} with {reason}; check it and its firmware")

    def _parse(self, unpack: Callable[[bytes], T], reply: Frame) -> T:
        try:
            return unpack(reply.payload[1:])
        except ValueError as error:
            raise DriverError(f"a reply on {self._options.port} {error}; check the device's firmware") from None

    def _attempt_s(self, payload_bytes: int) -> float:
        stuffed_bytes = payload_bytes * 255 / 254 + OVERHEAD_BYTES
        return self._options.retry_s + stuffed_bytes * BITS_PER_BYTE / self._options.baud_rate
