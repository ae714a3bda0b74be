"""The C firmware, byte for byte: against the protocol's page, and against the Python device."""

import random
import re
from collections import Counter
from types import SimpleNamespace

import pytest

from beamctl_drivers import Codes, emulated_device
from beamctl_drivers.frames import Frame, FrameReader
from beamctl_drivers.messages import Kind, Status, pack_hello
from beamctl_drivers.serial import SerialOptions
from firmware import ROOT, array_of

ARRAY = array_of(4, 6, 5)
HELLO = Frame(Kind.HELLO, 1, 0).encode()
STATE = Frame(Kind.STATE, 2, 7, bytes([0, 1, 2, 3, 4, 5, 6, 7, 8])).encode()


def test_the_pages_example(boot):
    page = (ROOT / "docs/serial-protocol.md").read_text()
    request, reply = map(bytes.fromhex, re.findall(r"^on wire +(.+)$", page, re.MULTILINE))
    board = boot(ARRAY, boot_id=0x1A2B3C4D)
    assert (board.receive(request), board.codes) == (reply, Codes([0, 48, 32, 16], [6, 0, 1, 7]))


def test_no_flipped_bit_or_cut_frame_is_answered(boot):
    board = boot(ARRAY)
    for at in range(1, len(STATE) - 1):
        flipped = b"".join(STATE[:at] + bytes([STATE[at] ^ 1 << bit]) + STATE[at + 1 :] for bit in range(8))
        assert board.receive(flipped + STATE[:at] + b"\0") == b""
    assert board.codes.muted
    assert board.receive(STATE)


@pytest.mark.parametrize(("payload_bytes", "answered"), [(42, True), (43, False), (70_000, False)])
def test_a_frame_longer_than_the_buffer_is_dropped(boot, payload_bytes, answered):
    board = boot(ARRAY)
    assert bool(board.receive(Frame(Kind.HELLO, 1, 0, b"\1" * payload_bytes).encode())) == answered
    assert board.receive(HELLO)


def test_a_frame_that_fills_the_buffer_is_dropped_if_more_follows(boot):
    assert boot(ARRAY).receive(Frame(Kind.HELLO, 1, 0, b"\1" * 42).encode()[:-1] + b"\2\1\0") == b""


def test_a_silence_longer_than_the_clocks_period_is_still_a_silence(boot):
    board = boot(ARRAY)
    board.receive(STATE)
    for _ in range(2):
        board.now_ms += 2**31
        board.check_keepalive()
    assert not board.codes.muted
    board.receive(Frame(Kind.HELLO, 3, 0, pack_hello(2)).encode())
    board.check_keepalive()
    assert board.codes.muted


@pytest.mark.parametrize(
    ("array", "settings"), [(ARRAY, {"boot_id": 0}), (ARRAY, {"fault": "short-buffer"}), (array_of(4, 13, 0), {})]
)
def test_a_board_that_breaks_a_limit_is_muted_and_silent(boot, array, settings):
    board = boot(array, **settings)
    assert (board.receive(HELLO + STATE), board.codes.muted) == (b"", True)


def random_request(draw, device, sequence):
    """Mostly sound, with each field wrong now and then."""

    def mostly(usual, *others):
        return usual if draw.random() < 0.9 else draw.choice(others)

    shape = device.identity.shape
    kind = mostly(draw.choice([Kind.HELLO, Kind.STATE, Kind.STATE, Kind.KEEPALIVE]), 0, Kind.MEASURE, 5, 0x82)
    payload = b""
    if kind == Kind.HELLO:
        payload = pack_hello(draw.choice([0, 0.5, 2]))
    elif kind == Kind.STATE:
        codes = ([draw.getrandbits(bits) for _ in range(shape.channels)] for bits in shape[1:])
        payload = bytearray(shape.pack_state(Codes(*codes, draw.random() < 0.2)))
        if draw.random() < 0.2:
            payload[draw.randrange(len(payload))] = draw.getrandbits(8)
    payload = bytes(mostly(payload, payload[:-1], payload + b"\0"))
    sequence = mostly(sequence, sequence - 3, sequence + 2**31) % 2**32
    return Frame(kind, sequence, mostly(device.boot_id, 0, device.boot_id ^ 2**31), payload, mostly(1, 0, 2)).encode()


@pytest.mark.parametrize("shape", [(4, 6, 5), (3, 4, 0), (5, 9, 12), (300, 8, 10)])
def test_it_answers_and_holds_what_the_python_device_does(boot, monkeypatch, shape):
    array, draw, statuses, lapses = array_of(*shape), random.Random(sum(shape)), Counter(), 0
    device = emulated_device.EmulatedDevice(array, SerialOptions(port="unused"))
    device.boot_id, device.identity = 0xF00D0001, device.identity._replace(can_measure=False)
    board, data = boot(array, boot_id=device.boot_id, fault="no-meter"), HELLO
    started_ms = board.now_ms
    monkeypatch.setattr(emulated_device, "time", SimpleNamespace(monotonic=lambda: (board.now_ms - started_ms) / 1000))
    for sequence in range(-300, 300):
        board.now_ms += draw.choice([0, 0, 125, 375, 500, 2000])  # exact as floats
        was_muted = board.codes.muted
        board.check_keepalive()
        device.check_keepalive()
        lapses += board.codes.muted and not was_muted
        if draw.random() < 0.8:  # or else a retry
            data = draw.randbytes(draw.choice([0, 0, 30])) + random_request(draw, device, sequence)
        replies = board.receive(data)
        assert replies == device.receive(data)
        held = device.simulated.codes
        assert board.codes.muted if held.muted else board.codes == held
        statuses.update(reply.payload[0] for reply in FrameReader().feed(replies))
    assert set(statuses) == set(Status) - {Status.HARDWARE_FAULT}
    assert lapses > 10
