"""The schema is true of the wire: of what a real daemon takes, sends and refuses."""

import copy
import json

import msgpack
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from beamctl.cli.codebook import Grid
from beamctl.cli.commands import app
from beamctl.daemon.process import spawn
from beamctl.daemon.requests.operations import OPERATIONS, operation_named_in
from beamctl.daemon.requests.schema import wire_schema
from beamctl.daemon.wire import decoding
from beamctl.errors import InvalidRequestError
from beamctl.models.validation import validate
from codebooks import saved, solved
from daemons import CONFIG, IMPOSSIBLE, PATIENCE_S, WIDE, Wire

SCHEMA = wire_schema()
ARRAY = CONFIG | {
    "array": CONFIG["array"] | {"element": {"kind": "cosine"}, "failed": [3], "coupling_db": -30},
    "driver": {"kind": "sim", "phase_error_deg": 5},
    "tracking": {"platform": {"sources": [{"simulated": "ship"}]}, "role": "receive", "signal": {"min_level_db": 3}},
}
EVERY_SHAPE = {
    "main": [{"az": 10, "el": 5, "radius": 2}],
    "sidelobes": [{"az": 10, "beyond": 60, "level_db": -3}, {"az": [-60, -40], "radius": None, "level_db": -15}],
    "levels": [{"az": 40, "level_db": -25}],
    "envelope": [[70, -2], [90, -3]],
    "effort": "fast",
}
HANDOVER = {"at": "2100-03-01T12:00:00Z", "azimuth_deg": 10, "elevation_deg": 70}

#: In an order that a daemon takes. The lease's token is put in as each is sent.
SESSION = [
    {"op": "ping", "id": "text"},
    {"op": "config", "id": 1.5},
    {"op": "state", "id": None, "ttl_ms": 60_000},
    {"op": "calibration"},
    {"op": "cancel"},
    {"op": "solve", "beam": WIDE, "upper_bound": True},
    {"op": "solve", "beam": IMPOSSIBLE, "deadline_ms": 50},
    {"op": "beam", "beam": EVERY_SHAPE, "best_effort": True},
    {"op": "beam", "beam": "wide", "id": 7},
    {"op": "set", "weights": [[1, 0.5]] * 16, "correct": False},
    {"op": "set", "phase_codes": [0] * 16, "attenuator_codes": [1] * 16, "az": 5},
    {"op": "set", "element": 2},
    {"op": "steer", "az": -12.5, "el": 3},
    {"op": "adjust", "nulls": [{"az": 50}], "levels": [{"az": -60, "level_db": -25}], "best_effort": True},
    {"op": "state"},
    {"op": "measure", "az": 20},
    {"op": "scan", "az": [-10, 10], "dwell_ms": [1], "measure": True, "with_codes": True},
    {"op": "mute"},
    {"op": "codebook", "start": 0},
    {"op": "select", "index": 0, "best_effort": True},
    {"op": "select", "az": 20, "el": 0, "width": 5, "best_effort": True},
    {"op": "state"},
    {"op": "calibrate", "az": 10, "readings_per_element": 6},
    {"op": "calibration"},
    {"op": "track", "target": {"satellite_lon_deg": -15, "tle": None, "handovers": [HANDOVER]}},
    {"op": "pose", "lat_deg": 20, "lon_deg": -25, "height_m": 9, "heading_deg": 5, "pitch_deg": 1, "roll_deg": 0},
    {"op": "pose", "quaternion": [1, 0, 0, 0], "age_s": 0.1},
    {"op": "signal", "level_db": 9.5, "age_s": 0.05},
    {"op": "lead", "follower": "one", "clear": True},
    {"op": "state"},
    {"op": "stop"},
    {"op": "acquire", "duration_s": 600, "holder": "a test"},
    {"op": "renew", "lease": "TOKEN"},
    {"op": "release", "lease": "TOKEN", "mute": True},
]


def solving(**keys):
    return {"op": "solve", "beam": {"main": [{"az": 0}]} | keys}


BAD = [
    {},
    {"op": "stear", "az": 1},
    {"op": "ping", "v": 2},
    {"op": "ping", "id": [1]},
    {"op": "ping", "id": "x" * 257},
    {"op": "ping", "az": 1},
    {"op": "ping", "lease": "two words"},
    {"op": "steer"},
    *({"op": "steer", "az": az} for az in (180.5, "10", True, None, [0, 10])),
    {"op": "beam", "beam": 3},
    {"op": "beam", "beam": WIDE, "best_effort": 1},
    solving(main=[]),
    solving(main=[{"az": 0}] * 513),
    solving(main=[{"az": [0, 10, 20]}]),
    solving(main=[{"az": [0, 10], "radius": 5}]),
    solving(main=[{"az": 0, "beyond": 5}]),
    solving(sidelobes=[{"az": 50}]),
    solving(sidelobes=[{"az": 50, "radius": 5, "beyond": 80, "level_db": -20}]),
    solving(envelope=[]),
    solving(envelope=[[20]]),
    solving(solver="best"),
    {"op": "adjust"},
    {"op": "adjust", "nulls": [], "levels": []},
    {"op": "adjust", "nulls": [{"az": 30, "level_db": 0}]},
    {"op": "adjust", "nulls": [{"az": az} for az in range(65)]},
    {"op": "calibrate", "readings_per_element": 6.5},
    {"op": "track", "target": {}},
    {"op": "track", "target": {"azimuth_deg": 10}},
    {"op": "track", "target": {"satellite_lon_deg": 1, "azimuth_deg": 10, "elevation_deg": 20}},
    {"op": "track", "target": {"satellite_lon_deg": 1, "satellite": 25544}},
    {"op": "track", "target": {"satellite_lon_deg": 1, "handovers": [{"at": HANDOVER["at"]}]}},
    {"op": "pose"},
    {"op": "pose", "lat_deg": 1},
    {"op": "pose", "heading_deg": 1},
    {"op": "pose", "quaternion": [1, 0, 0, 0], "height_m": 1},
    {"op": "pose", "quaternion": [1, 0, 0, 0], "heading_deg": 1, "pitch_deg": 0, "roll_deg": 0},
    {"op": "renew"},
    {"op": "select"},
    {"op": "select", "index": 0, "az": 10},
    {"op": "select", "index": 0, "width": 10},
]


def validator(kind, schema=SCHEMA):
    return Draft202012Validator({"$ref": f"#/$defs/{kind}", "$defs": schema["$defs"]})


def closed(schema):
    """Results are open to keys that a later daemon adds. Closed, they show any that today's sends unlisted."""
    models = {name: each for name, each in schema["$defs"].items() if "title" in each and name != "Event"}
    return {"$defs": schema["$defs"] | {name: {"additionalProperties": False} | each for name, each in models.items()}}


@pytest.fixture(scope="module")
def wire(tmp_path_factory):
    codebook = saved(tmp_path_factory.mktemp("schema") / "beams.codebook", solved(ARRAY, Grid("20", "0", "0", -15)))
    with spawn(ARRAY | {"daemon": {"codebook": str(codebook)}}) as daemon, Wire(daemon.endpoint) as connection:
        yield connection


def test_it_is_a_schema():
    Draft202012Validator.check_schema(SCHEMA)


def test_the_committed_copy_is_what_the_command_prints(pytestconfig, capsysbinary):
    app(["schema"], standalone_mode=False)
    printed = capsysbinary.readouterr().out
    is_current = printed == (pytestconfig.rootpath / "docs/wire-protocol.schema.json").read_bytes()
    assert is_current, "the models have changed; run: .venv/bin/beamctl schema > docs/wire-protocol.schema.json"
    assert json.loads(printed) == SCHEMA


def test_every_operations_real_messages_fit(wire):
    assert {fields["op"] for fields in SESSION} == set(OPERATIONS), "add each new operation to SESSION"
    exact, token = closed(SCHEMA), None
    with zmq.Context.instance().socket(zmq.SUB) as events:
        events.rcvtimeo, events.linger = PATIENCE_S * 1000, 0
        events.connect(wire.ask("ping")["result"]["events"])
        events.subscribe(b"")
        published = [msgpack.unpackb(events.recv())]
        for fields in SESSION:
            request = {"v": 1} | fields | ({"lease": token} if "lease" in fields else {})
            reply = wire.ask_raw(request)
            validator("request").validate(request)
            validator(f"reply.{request['op']}", exact).validate(reply)
            token = reply["result"].get("lease", token)
        while published[-1]["state"]["sequence"] < reply["result"]["sequence"]:
            published.append(msgpack.unpackb(events.recv()))
    one_of_each = {event["event"]: event for event in published}
    assert set(one_of_each) >= {"state", "beam", "steer", "adjust", "select", "mute", "calibrate", "calibration"}
    for event in one_of_each.values():
        validator("event", exact).validate(event)
        Draft202012Validator(SCHEMA).validate(event)


def test_a_reply_must_be_of_its_operation(wire):
    reply = wire.ask("measure", az=5)
    assert validator("reply").is_valid(reply)
    assert not validator("reply.steer").is_valid(reply)
    assert not validator("reply").is_valid(reply | {"ok": False})


@pytest.mark.parametrize("fields", BAD, ids=lambda fields: json.dumps(fields)[:90])
def test_a_bad_request_fails_both(wire, fields):
    request = {"v": 1} | fields
    assert not Draft202012Validator(SCHEMA).is_valid(request)
    reply = wire.ask_raw(request)
    validator("error").validate(reply)
    assert reply["error"]["code"] in ("invalid_request", "too_large")


def tables_in(value):
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from tables_in(item)
    if isinstance(value, dict):
        yield value


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.data())
def test_whatever_the_daemon_takes_the_schema_takes(data):
    """A good request with one key removed or changed."""
    request = copy.deepcopy({"v": 1} | data.draw(st.sampled_from(SESSION)))
    table = data.draw(st.sampled_from(list(tables_in(request))))
    key = data.draw(st.sampled_from(list(table)))
    value = data.draw(st.sampled_from([..., None, True, 0, 1, 8.0, -90, 200, "", "1", [], [1], [-5, 5], {}]))
    if value is ...:
        del table[key]
    else:
        table[key] = value
    try:
        decoding.request_id(request)
        decoding.check_version(request)
        validate(operation_named_in(request).request, request)
    except InvalidRequestError:
        return
    validator(f"request.{request['op']}").validate(request)
