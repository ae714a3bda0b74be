import contextlib
import re
import struct
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl_drivers import Codes
from beamctl_drivers.frames import MAX_STUFFED_BYTES, Frame, FrameReader, checksum, stuff, unstuff
from beamctl_drivers.messages import REPLY, Health, Identity, Kind, Shape, unpack_direction, unpack_hello, unpack_power

seeded = settings(derandomize=True, deadline=None, database=None)
words = st.integers(0, 2**32 - 1)
payloads = st.binary(max_size=600) | st.integers(240, 520).map(lambda length: b"\x55" * length)
frames = st.builds(Frame, st.integers(0, 255), words, words, payloads, st.integers(0, 255))


def test_crc_check_value():
    assert checksum(b"123456789") == struct.pack("<I", 0xCBF43926)


@pytest.mark.parametrize(
    ("plain", "stuffed"),
    [
        ("00", "01 01"),
        ("11 22 00 33", "03 11 22 02 33"),
        ("11 00 00 00", "02 11 01 01 01"),
        ("55" * 255, "ff" + "55" * 254 + "02 55"),
        ("55" * 254 + "00", "ff" + "55" * 254 + "01 01"),
    ],
    ids=range(5),
)
def test_stuffing_worked_by_hand(plain, stuffed):
    assert stuff(bytes.fromhex(plain)) == bytes.fromhex(stuffed)
    assert unstuff(bytes.fromhex(stuffed)) == bytes.fromhex(plain)


@seeded
@given(st.lists(st.tuples(st.binary(max_size=40), frames), max_size=4), st.integers(1, 300))
def test_frames_survive_noise_between_them_and_any_split(sent, piece):
    stream, reader = b"".join(noise + frame.encode() for noise, frame in sent), FrameReader()
    received = [frame for start in range(0, len(stream), piece) for frame in reader.feed(stream[start : start + piece])]
    assert received == [frame for _, frame in sent]


@seeded
@given(frames, st.data())
def test_a_changed_byte_loses_that_frame_alone(frame, data):
    damaged = bytearray(frame.encode())
    damaged[data.draw(st.integers(1, len(damaged) - 2))] ^= data.draw(st.integers(1, 255))
    following = Frame(1, 2, 3)
    received = FrameReader().feed(bytes(damaged) + following.encode())
    assert received[-1] == following
    assert received[:-1] in ([], [frame])  # Zeroing an empty last block only ends the frame a byte sooner.


@seeded
@given(st.lists(st.binary(max_size=300) | st.integers(0, 40_000).map(lambda length: b"\xff" * length), max_size=6))
def test_any_bytes_leave_the_reader_bounded_and_ready(pieces):
    reader = FrameReader()
    for piece in pieces:
        assert reader.feed(piece) == []
        assert len(reader._pending) <= MAX_STUFFED_BYTES + 1
    assert reader.feed(Frame(1, 2, 3).encode()) == [Frame(1, 2, 3)]


@seeded
@given(st.binary(max_size=40))
def test_any_body_with_a_sound_checksum_decodes_to_itself_or_is_dropped(body):
    wire = b"\0" + stuff(body + checksum(body)) + b"\0"
    assert [frame.encode() for frame in FrameReader().feed(wire)] == [wire] * (len(body) >= 10)


@seeded
@given(st.binary(max_size=24))
def test_any_payload_is_read_or_refused_with_a_value_error(payload):
    for unpack in Identity.unpack, Health.unpack, Shape(2, 9, 3).unpack_state, unpack_direction, unpack_power:
        with contextlib.suppress(ValueError):
            assert unpack(payload) is not None
    assert 0 <= unpack_hello(payload) < 2**32 / 1000


def test_zeros_and_oversize_frames_are_dropped():
    stream = bytes(100) + stuff(bytes(14)) + Frame(2, 0, 0, b"x" * MAX_STUFFED_BYTES).encode()
    assert FrameReader().feed(stream + Frame(1, 2, 3).encode()) == [Frame(1, 2, 3)]


def test_wide_codes_are_little_endian():
    assert Shape(2, 9, 8).pack_state(Codes([0x102, 3], [4, 255], muted=True)).hex() == "010201030004ff"


def test_identity_may_grow():
    payload = bytes.fromhex("0401 06 05 fe") + b"bench".ljust(16, b"\0") + b"more"
    assert Identity.unpack(payload) == (Shape(260, 6, 5), False, "bench", True)


def test_documented_example():
    page = (Path(__file__).parents[2] / "docs/serial-protocol.md").read_text(encoding="utf-8")
    rows = [bytes.fromhex(row) for row in re.findall(r"^(?:request|reply|on wire) {3,}(.+)$", page, re.MULTILINE)]
    request = Frame(Kind.STATE, 7, 0x1A2B3C4D, Shape(4, 6, 5).pack_state(Codes([0, 48, 32, 16], [6, 0, 1, 7])))
    reply = Frame(Kind.STATE | REPLY, 7, 0x1A2B3C4D, b"\0")
    assert rows[1::2] == [request.encode(), reply.encode()]
    assert rows[::2] == [unstuff(row[1:-1]) for row in rows[1::2]]
