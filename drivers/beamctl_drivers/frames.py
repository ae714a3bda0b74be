"""The serial protocol's frames: a header, a payload and a CRC-32, byte-stuffed between zeros.

docs/serial-protocol.md is the specification.
"""

import struct
import zlib
from typing import NamedTuple

VERSION = 1
#: More than the largest frame, which has 4,096 channels with two codes of two bytes each.
MAX_STUFFED_BYTES = 17_000

_HEADER = struct.Struct("<BBII")
_CRC_BYTES = 4
_LONGEST_RUN = 254


class Frame(NamedTuple):
    kind: int
    sequence: int
    boot_id: int
    payload: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        body = _HEADER.pack(self.version, self.kind, self.sequence, self.boot_id) + self.payload
        # The leading zero ends any noise or half-sent frame that came before.
        return b"\0" + stuff(body + checksum(body)) + b"\0"


class FrameReader:
    """Finds the sound frames in a stream that arrives in pieces of any size, and passes over all else."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        *ended, pending = (self._pending + data).split(b"\0")
        self._pending = pending[: MAX_STUFFED_BYTES + 1]
        return [frame for stuffed in ended if (frame := _decode(stuffed))]


def checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CRC_BYTES, "little")


def stuff(data: bytes) -> bytes:
    """Consistent overhead byte stuffing: no zero is left, and the length hardly depends on the content."""
    stuffed = bytearray()
    for run in data.split(b"\0"):
        for start in range(0, len(run) + 1, _LONGEST_RUN):
            block = run[start : start + _LONGEST_RUN]
            stuffed.append(len(block) + 1)
            stuffed += block
    return bytes(stuffed)


def unstuff(stuffed: bytes) -> bytes | None:
    """The inverse of `stuff` for bytes with no zero among them, or None if the last block is cut short."""
    data, start = bytearray(), 0
    while start < len(stuffed):
        length = stuffed[start]
        data += stuffed[start + 1 : start + length]
        start += length
        if length <= _LONGEST_RUN and start < len(stuffed):
            data.append(0)
    return bytes(data) if start == len(stuffed) else None


def _decode(stuffed: bytes) -> Frame | None:
    data = unstuff(stuffed) if len(stuffed) <= MAX_STUFFED_BYTES else None
    if data is None or len(data) < _HEADER.size + _CRC_BYTES:
        return None
    body = data[:-_CRC_BYTES]
    if checksum(body) != data[-_CRC_BYTES:]:
        return None
    version, kind, sequence, boot_id = _HEADER.unpack_from(body)
    return Frame(kind, sequence, boot_id, body[_HEADER.size :], version)
