import csv
import signal
import subprocess
import sys

import numpy as np
import pytest

from beamctl import BusyError, Client, ExpiredError, InvalidRequestError, LeaseHeldError, TooLargeError
from beamctl.calibration.sweep import measure_sweep
from beamctl.daemon.process import spawn
from codebooks import saved, usual
from daemons import CONFIG, PATIENCE_S, WIDE, Wire, eventually

AN_HOUR_MS = 3_600_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scan")


@pytest.fixture(scope="module")
def slow_daemon(folder):
    """Its driver blocks, so each step passes through the device's thread."""
    tables = {
        "daemon": {"codebook": str(saved(folder / "book", usual())), "restore_beam": True},
        "driver": {"kind": "sim", "latency_s": 0.001},
    }
    with spawn(CONFIG | tables, state_dir=folder) as running:
        yield running


@pytest.fixture(params=["daemon", "slow_daemon"])
def either(request):
    endpoint = request.getfixturevalue(request.param).endpoint
    with Client(endpoint) as client, Wire(endpoint) as wire:
        client.mute()
        yield client, wire
        client.mute()


def start(client, wire, **fields):
    wire.post("scan", **{"az": [-20, 20], "loop": True, "measure": True} | fields)
    eventually(lambda: (scan := client.state().scanning) and scan.steps)


def test_each_reading_is_the_closed_form_of_that_steps_codes(either):
    client, _ = either
    client.beam(WIDE)
    angles = [25, -40, 3]
    result = client.scan(angles, passes=2, measure=True, source_az=-17, with_codes=True)
    assert (result.step, result.stopped, np.diff(result.sequences).tolist()) == ([0, 1, 2] * 2, None, [1] * 5)
    weights = 10 ** (-np.array(result.attenuator_codes) / 40) * np.exp(2j * np.pi * np.array(result.phase_codes) / 64)
    fields = weights @ np.exp(1j * np.pi * np.arange(16) * np.sin(np.radians(-17)))
    assert np.ptp(result.power_db - 20 * np.log10(abs(fields))) < 0.01
    state = client.state()
    assert (state.az, state.muted, state.scanning, state.phase_codes) == (3, False, None, result.phase_codes[-1])
    assert result.phase_codes[:3] == [client.steer(az).phase_codes for az in angles]


def test_steps_are_due_from_the_start_and_never_early(either):
    client, _ = either
    result = client.scan([0, 9, 18], dwell_ms=[1, 30, 4], passes=2, measure=True, settle_ms=2, then_mute=True)
    assert result.due_s == pytest.approx([0, 0.001, 0.031, 0.035, 0.036, 0.066])
    assert min(np.subtract(result.applied_s, result.due_s)) >= 0
    assert min(np.subtract(result.read_s, result.applied_s)) >= 0.002
    assert min(np.subtract(result.applied_s[1:], result.read_s[:-1])) >= 0
    assert "not done within their dwell" in result.warnings[-1]
    assert client.ping().time >= result.began_at + 0.07
    assert client.state().mute_reason == "scan"


@pytest.mark.parametrize("dwell_ms", [0, AN_HOUR_MS])
@pytest.mark.parametrize("ending", ["mute", "cancel"])
def test_a_loop_has_the_array_until_it_is_ended_and_keeps_its_readings(either, ending, dwell_ms):
    client, wire = either
    start(client, wire, dwell_ms=[dwell_ms])
    with pytest.raises(BusyError, match="running a scan"):
        client.steer(0)
    wire.post(ending)
    replies = {reply["id"]: reply["result"] for reply in (wire.receive(), wire.receive())}
    assert ending in replies["scan"]["stopped"]["message"]
    assert len(replies["scan"]["power_db"]) == len(replies["scan"]["applied_s"]) > 0
    assert ending == "mute" or replies["cancel"] == {"cancelled": 1}
    state = client.state()
    assert (state.muted, state.scanning, state.pending) == (True, None, False)


def test_expiry_and_the_lease_end_a_scan_even_within_a_dwell(daemon, client, wire):
    with pytest.raises(ExpiredError, match="before the scan was done"):
        client.scan([5], dwell_ms=AN_HOUR_MS, timeout_s=0.2)
    assert client.state().muted
    token = client.acquire(60).lease
    with Client(daemon.endpoint) as other:
        with pytest.raises(LeaseHeldError):
            other.scan([5])
        assert len(other.measure_many([1, 2, 3])) == 3
    start(client, wire, dwell_ms=[AN_HOUR_MS], lease=token)
    client.release()
    assert wire.receive()["result"]["stopped"]["code"] == "lease_lost"
    assert client.state().muted


def test_a_scan_that_is_not_exclusive_gives_way(either):
    client, wire = either
    before = client.state().sequence
    wire.post("scan", az=[-20, 20], loop=True, exclusive=False)
    eventually(lambda: client.state().sequence > before + 2)
    client.steer(7)
    assert wire.receive()["result"]["stopped"]["code"] == "superseded"
    assert (client.state().az, client.state().muted) == (7, False)


def test_many_angles_are_read_with_the_codes_left_alone(client):
    client.steer(-25, 10)
    before, angles = client.state(), np.linspace(-80, 70, 30)
    assert client.measure_many(angles, angles / 2) == [client.measure(az, az / 2) for az in angles.tolist()]
    assert client.state() == before


def test_a_sweep_longer_than_one_list_reports_every_step(client):
    seen = []
    sweep = measure_sweep(client, [(az, 0) for az in np.linspace(-5, 5, 4200)], 2, 0, lambda done, _: seen.append(done))
    assert seen == list(range(1, 4201))
    assert sweep.measured_db == pytest.approx(sweep.predicted_db, abs=0.01)


def test_entries_and_codes_and_what_a_restart_would_find(slow_daemon, folder):
    entries, kept = usual().entries, folder / "beam.json"
    with Client(slow_daemon.endpoint) as client, Wire(slow_daemon.endpoint) as wire:
        by_index = client.scan(index=[4, 1], with_codes=True, measure=True)
        assert by_index.phase_codes == [list(entries[index].phase_codes) for index in (4, 1)]
        assert client.state().beam == entries[1].beam
        codes = by_index.model_dump(include={"phase_codes", "attenuator_codes"})
        assert client.scan(**codes, measure=True).power_db == by_index.power_db
        with pytest.raises(InvalidRequestError, match="not 99"):
            client.scan(index=[0, 99])
        eventually(kept.exists)
        with client.events() as events:
            start(client, wire, dwell_ms=[20])
            assert not kept.exists()
            assert next(each for each in events if each.state.scanning and each.state.scanning.steps).event == "scan"
        client.mute()


@pytest.mark.parametrize(
    ("fields", "error", "message"),
    [
        ({"az": [0] * 4097}, TooLargeError, "limit is 4096"),
        ({"az": [0, 1], "measure": True, "passes": 9000}, TooLargeError, "16384 readings"),
        ({"az": []}, InvalidRequestError, "az: is empty"),
        ({"az": [0, 200]}, InvalidRequestError, r"az\[1\]"),
        ({"az": [0, 1, 2], "dwell_ms": [1, 2]}, InvalidRequestError, "dwell_ms: has 2 values"),
        ({"az": [0], "index": [0]}, InvalidRequestError, "give one of"),
        ({"index": [0]}, InvalidRequestError, "no codebook"),
        ({"phase_codes": [[0] * 16, [64] * 16], "attenuator_codes": [[0] * 16] * 2}, InvalidRequestError, "step 1"),
    ],
)
def test_a_bad_list_changes_nothing(client, fields, error, message):
    before = client.state()
    with pytest.raises(error, match=message):
        client.scan(**fields)
    assert client.state() == before


def test_ctrl_c_mutes_a_loop_and_saves_its_readings(daemon, client, tmp_path):
    (tmp_path / "steps.csv").write_text("az;dwell (ms)\n20;5\n-7,5;5\n")
    flags = f"scan steps.csv --loop --measure --output read.csv --connect {daemon.endpoint}"
    with subprocess.Popen([sys.executable, "-m", "beamctl", *flags.split()], cwd=tmp_path) as process:
        eventually(lambda: (scan := client.state().scanning) and scan.steps > 2)
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 130
    rows = list(csv.DictReader((tmp_path / "read.csv").read_text().splitlines()))
    assert [(row["az_deg"], row["due_s"]) for row in rows[:2]] == [("20", "0.000000"), ("-7.5", "0.005000")]
    assert client.state().muted
