"""What the serial protocol's frames carry. Every `unpack` raises ValueError for a payload that does not fit."""

import math
import struct
from enum import IntEnum
from typing import NamedTuple, Self

from beamctl_drivers.contract import Codes

#: A reply's kind is its request's with this bit set, so an echo is never taken for an acknowledgement.
REPLY = 0x80
SEQUENCES = 2**32

_IDENTITY = struct.Struct("<HBBB16s")
_CAN_MEASURE = 0x01
_HAS_KEEPALIVE = 0x02


class Kind(IntEnum):
    HELLO = 1
    STATE = 2
    MEASURE = 3
    KEEPALIVE = 4


class Status(IntEnum):
    """The first byte of every reply."""

    OK = 0
    WRONG_VERSION = 1
    WRONG_BOOT_ID = 2
    STALE_SEQUENCE = 3
    UNSUPPORTED = 4
    BAD_PAYLOAD = 5
    HARDWARE_FAULT = 6


class Shape(NamedTuple):
    """What host and device must agree on, since it fixes the layout of a state."""

    channels: int
    phase_bits: int
    attenuator_bits: int

    def __str__(self) -> str:
        return f"{self.channels} elements, {self.phase_bits} phase bits and {self.attenuator_bits} attenuator bits"

    @property
    def state_format(self) -> str:
        widths = ["B" if bits <= 8 else "H" for bits in (self.phase_bits, self.attenuator_bits) if bits]
        return "<B" + "".join(f"{self.channels}{width}" for width in widths)

    def pack_state(self, codes: Codes) -> bytes:
        attenuator = codes.attenuator if self.attenuator_bits else ()
        return struct.pack(self.state_format, bool(codes.muted), *codes.phase, *attenuator)

    def unpack_state(self, payload: bytes) -> Codes:
        muted, *codes = _unpack(self.state_format, payload)
        phase, attenuator = codes[: self.channels], codes[self.channels :] or [0] * self.channels
        if muted > 1 or max(phase) >> self.phase_bits or max(attenuator) >> self.attenuator_bits:
            raise ValueError("a code is out of range")
        return Codes(phase, attenuator, bool(muted))


class Identity(NamedTuple):
    """A device's answer to HELLO."""

    shape: Shape
    can_measure: bool
    name: str
    has_keepalive: bool = False

    def pack(self) -> bytes:
        features = _CAN_MEASURE * self.can_measure | _HAS_KEEPALIVE * self.has_keepalive
        return _IDENTITY.pack(*self.shape, features, self.name.encode("ascii"))

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        """Further bytes and unknown feature bits are passed over: they are how the protocol grows."""
        if len(payload) < _IDENTITY.size:
            raise ValueError(f"has {len(payload)} bytes, not {_IDENTITY.size}")
        *shape, features, name = _IDENTITY.unpack_from(payload)
        text = name.rstrip(b"\0").decode("ascii", "replace")
        return cls(Shape(*shape), bool(features & _CAN_MEASURE), text, bool(features & _HAS_KEEPALIVE))


class Health(NamedTuple):
    """A device's answer to KEEPALIVE."""

    muted_itself: bool
    #: Of the STATE payload that would give what the device holds now.
    state_crc: int

    def pack(self) -> bytes:
        return struct.pack("<BI", *self)

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        muted_itself, state_crc = _unpack("<BI", payload)
        return cls(bool(muted_itself), state_crc)


def pack_hello(keepalive_s: float) -> bytes:
    return struct.pack("<I", math.ceil(keepalive_s * 1000))


def unpack_hello(payload: bytes) -> float:
    """The keepalive time in seconds, or 0 for none. Further bytes are passed over."""
    return int.from_bytes(payload[:4], "little") / 1000 if len(payload) >= 4 else 0.0


def pack_direction(az_deg: float, el_deg: float) -> bytes:
    return _pack_millionths(math.remainder(az_deg, 360), math.remainder(el_deg, 360))


def unpack_direction(payload: bytes) -> tuple[float, float]:
    az_microdeg, el_microdeg = _unpack("<2i", payload)
    return az_microdeg / 1e6, el_microdeg / 1e6


def pack_power(power_db: float) -> bytes:
    return _pack_millionths(power_db)


def unpack_power(payload: bytes) -> float:
    return _unpack("<i", payload)[0] / 1e6


def _pack_millionths(*values: float) -> bytes:
    return struct.pack(f"<{len(values)}i", *(round(value * 1e6) for value in values))


def _unpack(layout: str, payload: bytes) -> tuple[int, ...]:
    if len(payload) != struct.calcsize(layout):
        raise ValueError(f"has {len(payload)} bytes, not {struct.calcsize(layout)}")
    return struct.unpack(layout, payload)
