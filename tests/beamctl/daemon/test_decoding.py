import contextlib

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl import InvalidRequestError, TooLargeError
from beamctl.daemon.requests.operations import OPERATIONS, operation_named_in
from beamctl.daemon.wire import decoding
from beamctl.daemon.wire.decoding import MAX_DEPTH, MAX_VALUES
from beamctl.models.beam import MAX_REGIONS, Beam
from beamctl.models.validation import validate
from daemons import WIDE

SEEDED = settings(max_examples=250, derandomize=True, deadline=None, database=None)
ENVELOPE = {"v": 1, "id": 7, "expires_at": 2e9, "ttl_ms": 50, "boot_id": "ab", "lease": "cd"}
SOUND = [
    msgpack.packb(ENVELOPE | fields)
    for fields in (
        {"op": "beam", "beam": WIDE, "best_effort": True},
        {"op": "adjust", "nulls": [{"az": 35.5}], "levels": [{"az": -20, "level_db": -30}]},
        {"op": "steer", "az": 3.5, "el": -2},
        {"op": "acquire", "duration_s": 2, "holder": "bench"},
    )
]
SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.text(max_size=4) | st.binary(max_size=4)
EXOTIC = st.floats() | st.builds(msgpack.ExtType, st.integers(0, 127), st.binary(max_size=4))


def nested(leaves):
    return st.recursive(
        leaves, lambda it: st.lists(it, max_size=3) | st.dictionaries(st.text(max_size=2), it, max_size=3), max_leaves=6
    )


def read(frame):
    message = decoding.decode(frame)
    msgpack.packb(decoding.request_id(message))
    decoding.check_depth(message)
    decoding.check_version(message)
    return validate(operation_named_in(message).request, message)


@SEEDED
@given(
    st.sampled_from(SOUND),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 3), st.binary(max_size=4)), min_size=1, max_size=3),
)
def test_a_damaged_message_is_read_or_refused_as_invalid(frame, edits):
    for start, cut, insert in edits:
        start %= len(frame)
        frame = frame[:start] + insert + frame[start + cut :]
    with contextlib.suppress(InvalidRequestError):
        assert read(frame).op in OPERATIONS


@SEEDED
@given(st.sampled_from(SOUND), st.integers(0, 20), nested(SCALARS | EXOTIC))
def test_any_value_in_any_field_is_read_or_refused_as_invalid(frame, index, value):
    message = msgpack.unpackb(frame)
    message[list(message)[index % len(message)]] = value
    with contextlib.suppress(InvalidRequestError):
        assert read(msgpack.packb(message)).op in OPERATIONS


@SEEDED
@given(nested(SCALARS), st.sampled_from([0, MAX_VALUES]))
def test_short_and_long_messages_decode_to_what_was_sent(value, padding):
    message = {"value": value, "padding": bytes(padding)}
    assert decoding.decode(msgpack.packb(message)) == message


@pytest.mark.parametrize("frame", SOUND, ids=range(len(SOUND)))
def test_only_the_whole_of_a_message_is_read(frame):
    assert read(frame).id == 7
    for wrong in [frame[:length] for length in range(len(frame))] + [frame + b"\0", frame * 2]:
        with pytest.raises(InvalidRequestError, match="message: "):
            read(wrong)


@pytest.mark.parametrize("wrap", [b"\x91", b"\x81\xa1k"], ids=["lists", "maps"])
def test_the_limit_on_nesting_is_exact(wrap):
    def of_depth(depth):
        return b"\x81\xa1k" + wrap * (depth - 1) + b"\x01"

    decoding.check_depth(decoding.decode(of_depth(MAX_DEPTH)))
    for depth in MAX_DEPTH + 1, 1000, 100_000:
        with pytest.raises(TooLargeError, match="deep"):
            read(of_depth(depth))


@pytest.mark.parametrize("item", [0, [], {}, [0]], ids=repr)
def test_too_many_values_are_refused(item):
    with pytest.raises(TooLargeError, match="values"):
        read(msgpack.packb({"v": 1, "op": "ping", "id": [item] * (MAX_VALUES + 1)}))


def test_too_many_keys_or_directions_are_refused_unexamined():
    for fields in {f"key{index}": 0 for index in range(decoding.MAX_KEYS)}, {"nulls": ["wrong"] * 65}:
        with pytest.raises(TooLargeError, match="limit"):
            read(msgpack.packb({"v": 1, "op": "adjust", **fields}))


@pytest.mark.parametrize("header", [b"\xdd", b"\xdf", b"\xdb", b"\xc6", b"\xc9"])
def test_a_length_that_the_message_cannot_hold_is_refused(header):
    with pytest.raises(InvalidRequestError, match="cannot be decoded"):
        read(header + b"\xff" * 5)


def test_the_fullest_beam_is_within_the_limits_and_its_overlaps_are_left_to_the_solver():
    cut = {"az": [1.0, 2.0], "el": 0.0, "radius": None, "beyond": None}
    parts = {"main": cut, "sidelobes": cut | {"level_db": -20.0}, "levels": {"az": 9.0, "el": 0.0, "level_db": -30.0}}
    beam = {name: [part] * MAX_REGIONS for name, part in parts.items()}
    assert len(read(msgpack.packb({"v": 1, "op": "solve", "beam": beam})).beam.levels) == MAX_REGIONS
    with pytest.raises(InvalidRequestError, match="overlaps"):
        validate(Beam, beam)
