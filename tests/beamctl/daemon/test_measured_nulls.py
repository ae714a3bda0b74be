import json
import sys

import pytest

from beamctl import InvalidRequestError, MaskNotMetError
from beamctl.array.description import describe
from beamctl.cli import main
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl_drivers.emulator import Emulator
from beamctl_drivers.serial import SerialOptions
from daemons import CONFIG, PATIENCE_S, eventually

#: Readings take long enough for a test to act during a run.
BENCH = CONFIG | {
    "array": {"geometry": "linear", "elements": 32, "spacing_wl": 0.5},
    "meter": {"settle_s": 0.03},
    "daemon": {"restore_beam": True},
}
#: The noise is 75 dB under the mainlobe.
FAULTS = {"seed": 4, "phase_error_deg": 5.0, "gain_error_db": 0.5, "noise_db": -45.0}
NULL = {"az": -33, "level_db": -50}


@pytest.fixture(scope="module")
def state_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="module")
def emulator(state_dir):
    options = SerialOptions(port="unused", simulator=FAULTS)
    with Emulator(describe(Config(**BENCH)), options, state_dir / "port").running() as running:
        yield running


@pytest.fixture(scope="module")
def daemon(emulator, state_dir):
    with spawn(BENCH | {"driver": {"kind": "serial", "port": str(state_dir / "port")}}, state_dir=state_dir) as running:
        yield running


@pytest.fixture
def before(client):
    client.beam({"main": [{"az": 10}]})
    return client.state()


def depth_db(client, az):
    return client.measure(az).power_db - client.measure(10).power_db


def start_run(client, wire, **fields):
    sequence = client.state().sequence
    wire.post("adjust", nulls=[NULL, {"az": 41, "level_db": -50}], measured=True, **fields)
    eventually(lambda: client.state().sequence > sequence)


def is_back(client, before):
    now = client.state()
    return now.sequence > before.sequence and now.model_copy(update={"sequence": before.sequence}) == before


def test_a_measured_null_is_deep_stored_and_steerable(client, before, state_dir):
    computed = client.adjust(nulls=[NULL])
    assert (computed.readings, computed.measured_nulls_db) == (None, None)
    assert depth_db(client, -33) > -45
    client.steer(10)
    result = client.adjust(nulls=[NULL], measured=True)
    assert depth_db(client, -33) <= -50
    assert result.mask_met
    assert result.nulls_db == result.measured_nulls_db
    # A null can be as deep as the noise, so two readings of it agree in amplitude, and not in dB.
    assert 10 ** (result.nulls_db[0] / 20) == pytest.approx(
        10 ** (depth_db(client, -33) / 20), abs=2 * 10 ** (-75 / 20)
    )
    state = client.state()
    assert (state.sequence, state.phase_codes) == (result.sequence, result.phase_codes)
    assert (state.adjustment, state.beam, state.calibrating) == (result.adjustment, before.beam, None)
    eventually(lambda: json.dumps(result.phase_codes).replace(" ", "") in stored(state_dir / "beam.json"))
    line = f'"sequence":{result.sequence},"command":"adjust"'
    eventually(lambda: any(line in stored(path) for path in (state_dir / "journal").iterdir()))
    assert client.steer(10).phase_codes == before.phase_codes


def stored(path):
    return path.read_text().replace(" ", "") if path.exists() else ""


def test_an_earlier_null_is_measured_too_or_said_to_be_lost(client, before):
    client.adjust(nulls=[NULL], measured=True)
    result = client.adjust(nulls=[{"az": 41, "level_db": -50}], measured=True)
    assert (len(result.measured_nulls_db), len(result.nulls_db)) == (1, 2)
    assert max(depth_db(client, az) for az in (-33, 41)) <= -49.5
    assert any("az -33, el 0 was computed again" in it for it in client.adjust(nulls=[{"az": 60}]).warnings)


def test_the_noise_floor_is_named_and_the_old_codes_come_back(client, before):
    nulls = [{"az": -33, "level_db": -85}]
    with pytest.raises(MaskNotMetError, match=r"noise floor.*codes from before are back"):
        client.adjust(nulls=nulls, measured=True)
    assert is_back(client, before)
    result = client.adjust(nulls=nulls, measured=True, best_effort=True)
    assert (result.mask_met, result.violations[0].region) == (False, "nulls[0]")
    assert any("noise floor" in warning for warning in result.warnings)


def test_others_are_busy_and_a_mute_wins(client, wire, before):
    start_run(client, wire)
    assert "nulls measured" in wire.ask("steer", az=0)["error"]["message"]
    client.mute()
    assert wire.receive()["error"]["code"] == "superseded"
    client.measure(0)  # behind whatever the run had sent
    assert client.state().muted


def test_cancelling_puts_the_old_codes_back(client, wire, before):
    start_run(client, wire)
    assert wire.ask("cancel")["result"] == {"cancelled": 1}
    assert wire.receive()["error"]["code"] == "superseded"
    assert is_back(client, before)


def test_expiry_puts_the_old_codes_back(client, wire, before):
    client.adjust(nulls=[NULL])  # so that the time goes on readings, not on a solve
    before = client.state()
    assert wire.ask("adjust", nulls=[NULL], measured=True, ttl_ms=120)["error"]["code"] == "expired"
    assert client.state().model_copy(update={"sequence": before.sequence}) == before


def test_it_obeys_the_lease(client, wire, before):
    lease = wire.ask("acquire", holder="bench", duration_s=PATIENCE_S)["result"]["lease"]
    assert wire.ask("adjust", nulls=[NULL], measured=True)["error"]["code"] == "lease_held"
    start_run(client, wire, lease=lease)
    assert wire.ask("release", lease=lease, mute=False)["ok"]
    assert wire.receive()["error"]["code"] == "lease_lost"
    assert is_back(client, before)


def test_levels_alone_cannot_be_measured(client, before):
    with pytest.raises(InvalidRequestError, match="measured: deepens nulls"):
        client.adjust(levels=[{"az": 40, "level_db": -20}], measured=True)


def test_the_old_codes_come_back_with_a_lost_device(client, wire, emulator, before):
    start_run(client, wire)
    emulator.unplug()
    assert wire.receive()["error"]["code"] in ("driver_unavailable", "measurement_failed")
    emulator.plug_in()
    eventually(lambda: is_back(client, before))


def test_the_command_line(daemon, client, before, monkeypatch, capsys):
    line = f"beamctl adjust --null -33:-50 --measured --connect {daemon.endpoint}"
    monkeypatch.setattr(sys, "argv", line.split())
    with pytest.raises(SystemExit) as ending:
        main()
    assert not ending.value.code
    assert " readings" in capsys.readouterr().out
    assert depth_db(client, -33) <= -50
