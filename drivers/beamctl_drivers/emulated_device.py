"""The device's side of docs/serial-protocol.md, over a simulated array: bytes in, bytes out."""

import secrets
import time
import zlib

from beamctl_drivers.contract import ArrayDescription, DriverError
from beamctl_drivers.frames import VERSION, Frame, FrameReader
from beamctl_drivers.messages import (
    REPLY,
    SEQUENCES,
    Health,
    Identity,
    Kind,
    Shape,
    Status,
    pack_power,
    unpack_direction,
    unpack_hello,
)
from beamctl_drivers.serial import SerialOptions
from beamctl_drivers.simulated_array import SimulatedArray
from beamctl_drivers.wiring import Wiring


class EmulatedDevice:
    """One boot of a device. It starts muted."""

    def __init__(self, array: ArrayDescription, options: SerialOptions) -> None:
        shape = Shape(array.elements, array.phase_bits, array.attenuator_bits)
        self.identity = Identity(shape, can_measure=True, name=options.name or "beamctl-emulator", has_keepalive=True)
        self.boot_id = 1 + secrets.randbelow(2**32 - 1)
        self.simulated = SimulatedArray(array, options.simulator)
        self._wiring = Wiring(array, options)
        self._latency_s = options.simulator.latency_s
        self._reader = FrameReader()
        self._sequence = 0
        self._last_request: Frame | None = None
        self._last_result = b""
        self._keepalive_s = self._heard_at = 0.0
        self._muted_itself = False

    @property
    def mutes_at(self) -> float | None:
        """When, on the monotonic clock, the device will mute itself if it hears no more."""
        return self._heard_at + self._keepalive_s if self._keepalive_s and not self.simulated.codes.muted else None

    def check_keepalive(self) -> None:
        if (mutes_at := self.mutes_at) is not None and time.monotonic() >= mutes_at:
            self.simulated.codes = self.simulated.codes._replace(muted=True)
            self._muted_itself, self._last_request = True, None  # The last reply is no longer true.

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the line, and return those to send back."""
        return b"".join(self.answer(frame).encode() for frame in self._reader.feed(data) if not frame.kind & REPLY)

    def answer(self, request: Frame) -> Frame:
        self.check_keepalive()
        status, result = self._admit(request), b""
        if status is Status.OK:
            self._sequence = request.sequence
            try:
                # A retry gets the earlier result, or a slow device would fall ever further behind.
                result = self._last_result if request == self._last_request else self._perform(request)
                self._last_request, self._last_result = request, result
                if request.kind in (Kind.STATE, Kind.KEEPALIVE):
                    self._heard_at = time.monotonic()
            except (ValueError, DriverError):  # the second for a code past a measured table
                status = Status.BAD_PAYLOAD
        return Frame(request.kind | REPLY, request.sequence, self.boot_id, bytes([status]) + result)

    def _admit(self, request: Frame) -> Status:
        if request.version != VERSION:
            return Status.WRONG_VERSION
        if request.kind == Kind.HELLO:
            return Status.OK
        if request.boot_id != self.boot_id:
            return Status.WRONG_BOOT_ID
        if (request.sequence - self._sequence) % SEQUENCES >= SEQUENCES // 2:
            return Status.STALE_SEQUENCE
        kinds = {Kind.STATE: True, Kind.MEASURE: self.identity.can_measure, Kind.KEEPALIVE: self.identity.has_keepalive}
        return Status.OK if any(has and kind == request.kind for kind, has in kinds.items()) else Status.UNSUPPORTED

    def _perform(self, request: Frame) -> bytes:
        if request.kind == Kind.HELLO:
            self._keepalive_s = unpack_hello(request.payload) if self.identity.has_keepalive else 0.0
            return self.identity.pack()
        if request.kind == Kind.KEEPALIVE:
            if request.payload:
                raise ValueError("KEEPALIVE has no payload")
            held = self.identity.shape.pack_state(self._wiring.to_channels(self.simulated.codes))
            return Health(self._muted_itself, zlib.crc32(held)).pack()
        if self._latency_s:
            time.sleep(self._latency_s)
        if request.kind == Kind.MEASURE:
            return pack_power(self.simulated.measure(*unpack_direction(request.payload)))
        self.simulated.codes = self._wiring.to_elements(self.identity.shape.unpack_state(request.payload))
        self._muted_itself = False
        return b""
