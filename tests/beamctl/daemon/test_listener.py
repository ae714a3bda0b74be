import math

import msgpack
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.daemon.requests.operations import OPERATIONS
from beamctl.protocol import MAX_MESSAGE_BYTES
from daemons import Wire


def request(op, **fields):
    return {"v": 1, "id": 7, "op": op, **fields}


BAD = [
    (b"", "message: cannot be decoded"),
    (b"\xc1 not msgpack", "message: cannot be decoded"),
    (b'{"v": 1, "op": "ping"}', "message: looks like JSON"),
    ({1: 2}, "text for keys"),
    ([1, 2], "message: should be a msgpack map"),
    ({"op": "mute"}, "v: is required"),
    (request("mute", v=2), "v: should be 1, not 2"),
    (request("mute", v=True), "v: should be 1, not True"),
    ({"v": 1}, "op: is required"),
    (request("stear"), "did you mean 'steer'"),
    (request(["mute"]), "op: no operation"),
    (request("mute", id=math.nan), "id: "),
    (request("mute", id=msgpack.ExtType(5, b"x")), "id: "),
    (request("mute", id="x" * 300), "id: "),
    (request("steer"), "az: is required"),
    (request("steer", az=math.nan), "az: should be a finite number"),
    (request("steer", az=181), "az: "),
    (request("steer", az="10"), "az: "),
    (request("steer", az=0, el=msgpack.Timestamp(1)), "el: "),
    (request("steer", az=0, ell=1), "ell: unknown key; did you mean 'el'"),
    (request("steer", az=0) | {b"el": 1}, "el"),
    (request("beam", beam=3), "beam: should be a table"),
    (request("beam", beam="wide", best_effort="no"), "best_effort: "),
    (request("beam", beam={"main": msgpack.ExtType(5, b"x")}), "beam.main: should be a list"),
    (request("beam", beam={"main": [{"az": [9, 1]}]}), "beam.main[0].az: is reversed"),
    (request("beam", beam={"main": [{"az": 0, "radios": 1}]}), "did you mean 'radius'"),
    (request("beam", beam={"main": [{"az": 0}], "sidelobes": [{"az": [-5, 5], "level_db": -9}]}), "overlaps"),
]


@pytest.mark.parametrize(("message", "advice"), BAD, ids=[advice for _, advice in BAD])
def test_a_bad_message_names_its_field_and_changes_nothing(wire, message, advice):
    before = wire.ask("state")
    error = wire.ask_raw(message)["error"]
    assert error["code"] == "invalid_request"
    assert advice in error["message"]
    assert wire.ask("state") == before


def test_messages_past_a_limit_are_too_large(wire):
    assert wire.ask_raw(bytes(MAX_MESSAGE_BYTES + 1))["error"]["code"] == "too_large"
    assert wire.ask("solve", beam={"main": [{"az": 0}] * 5000})["error"]["code"] == "too_large"


@pytest.mark.parametrize("identity", [None, 0, -(2**63), 2**64 - 1, 1.5, "näme", b"\xff"])
def test_the_id_comes_back_with_results_and_errors(wire, identity):
    assert wire.ask("ping", id=identity)["id"] == wire.ask("ping", id=identity, v=9)["id"] == identity


@pytest.mark.parametrize("options", [{}, {"req_correlate": 1, "req_relaxed": 1}])
def test_req_sockets_get_prompt_and_deferred_replies(daemon, options):
    with Wire(daemon.endpoint, zmq.REQ, **options) as wire:
        assert wire.ask("ping")["ok"]
        assert wire.ask("solve", beam="wide")["ok"]


KEYS = st.sampled_from(["az", "el", "beam", "main", "best_effort", "id"]) | st.text(max_size=3) | st.binary(max_size=2)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-200, 200) | st.floats() | st.text(max_size=4) | st.binary(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)
REQUESTS = st.builds(
    lambda op, fields: request(op) | fields,
    st.sampled_from(list(OPERATIONS)),
    st.dictionaries(KEYS, VALUES, max_size=3),
)


def test_any_message_is_carried_out_or_refused_as_invalid(wire):
    @settings(max_examples=200, derandomize=True, deadline=None, database=None)
    @given(st.binary(max_size=20) | VALUES | REQUESTS)
    def check(message):
        reply = wire.ask_raw(message)
        assert reply["ok"] or reply["error"]["code"] == "invalid_request"

    check()
