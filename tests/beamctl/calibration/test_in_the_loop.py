import csv
import json
import signal
import subprocess
import sys

import pytest

from beamctl import BusyError, Client, InvalidRequestError, LeaseHeldError
from beamctl.calibration.sweep import measure_sweep
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl.storage.calibration import load_calibration
from beamctl.storage.last_beam import BeamFile
from daemons import CONFIG, Wire, eventually, frozen, solver_of

FAULTY = CONFIG | {
    "driver": {"seed": 3, "phase_error_deg": 60.0, "gain_error_db": 1.0, "dead_elements": [1]},
    "daemon": {"restore_beam": True},
}
BEAM = {"main": [{"az": 20}], "sidelobes": [{"az": [-90, 5], "level_db": -20}], "effort": "fast"}
LONG = {"readings_per_element": 1024}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="module")
def daemon(folder):
    with spawn(FAULTY, state_dir=folder) as running, Wire(running.endpoint) as wire:
        assert wire.ask("beam", beam=BEAM)["ok"]  # The solver now has an uncalibrated result to remember.
        assert wire.ask("calibrate")["ok"]
        yield running


@pytest.fixture
def client(daemon):
    with Client(daemon.endpoint) as connected:
        yield connected


def command(*arguments):
    return [sys.executable, "-m", "beamctl", *map(str, arguments)]


def level_db(client, *angles):
    return max(client.measure(az).power_db for az in angles) - client.measure(20).power_db


def test_beams_and_adjustments_measure_as_they_are_reported(client):
    assert client.calibration().dead_elements == [1]
    assert client.ping().calibration == client.state().calibration == client.calibration().id
    assert client.beam(BEAM).weights[1] == (0, 0)
    assert level_db(client, *range(-90, 6)) < -19.9
    adjusted = client.adjust(nulls=[{"az": 50, "level_db": -35}])
    assert level_db(client, 50) == pytest.approx(adjusted.nulls_db[0], abs=0.1)


def test_a_run_reports_progress_ends_muted_and_supersedes_a_solve_in_flight(daemon, client):
    seen = []
    with Wire(daemon.endpoint) as wire:
        with frozen(solver_of(daemon)):
            wire.post("beam", beam=BEAM)
            wire.ask("ping")
            client.calibrate(progress=lambda *numbers: seen.append(numbers))
        assert wire.receive()["error"]["code"] == "superseded"
    assert seen == sorted(seen)
    assert seen[0] == (0, 128)
    state = client.state()
    assert (state.muted, state.mute_reason, state.beam, state.calibrating) == (True, "calibration", None, None)


def test_mute_cancels_and_keeps_the_old_calibration(daemon, client, folder):
    stored = (folder / "calibration.json").read_bytes()
    with Wire(daemon.endpoint) as running, Wire(daemon.endpoint) as other:
        running.post("calibrate", **LONG)
        eventually(lambda: client.state().calibrating)
        for op, fields in {"steer": {"az": 0}, "beam": {"beam": BEAM}, "measure": {"az": 0}, "calibrate": {}}.items():
            assert other.ask(op, **fields)["error"]["code"] == "busy"
        sequence = client.mute().sequence
        assert running.receive()["error"]["code"] == "superseded"
    client.solve(BEAM)
    assert (client.state().sequence, client.state().muted) == (sequence, True)
    assert (folder / "calibration.json").read_bytes() == stored
    assert not (folder / "beam.json").exists()


def test_ctrl_c_cancels(daemon, client):
    with subprocess.Popen(command("calibrate", "--connect", daemon.endpoint, "--readings-per-element", 1024)) as child:
        eventually(lambda: client.state().calibrating)
        child.send_signal(signal.SIGTERM if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else signal.SIGINT)
    assert child.returncode == 130
    assert (client.state().mute_reason, client.state().calibrating) == ("request", None)


def test_a_sweep_matches_its_prediction_and_ends_muted(daemon, client, tmp_path):
    client.beam(BEAM)
    path = tmp_path / "cut.csv"
    line = command("sweep", path, "--connect", daemon.endpoint, "--from", -30, "--to", 40, "--source-az", 12)
    subprocess.run(line, check=True)
    rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(path.read_text().splitlines())]
    assert len(rows) == 71
    assert max(rows, key=lambda row: row["measured_db"])["steer_az_deg"] == pytest.approx(12, abs=1)
    assert [row["measured_db"] for row in rows] == pytest.approx([row["predicted_db"] for row in rows], abs=0.02)
    assert client.state().muted


def test_a_sweep_that_is_refused_leaves_the_array_to_whoever_has_it(daemon, client):
    with Client(daemon.endpoint) as other:
        with client.lease():
            client.steer(5)
            with pytest.raises(LeaseHeldError):
                measure_sweep(other, [(0, 0)])
            assert client.state().muted is False
        client.track({"azimuth_deg": 90, "elevation_deg": 70}, assume_level=True)
        with pytest.raises(BusyError):
            measure_sweep(other, [(0, 0)])
        assert client.state().tracking.active
        client.stop()


def test_the_file_serves_a_restart_and_an_offline_solve(client, folder, tmp_path):
    applied = client.beam(BEAM)
    eventually(lambda: (folder / "beam.json").exists())
    for name in "calibration.json", "beam.json":
        (tmp_path / name).write_bytes((folder / name).read_bytes())
    with pytest.raises(InvalidRequestError, match="another calibration"):
        BeamFile(tmp_path, Config(**FAULTY)).load()
    with spawn(FAULTY, state_dir=tmp_path) as restarted, Client(restarted.endpoint) as other:
        assert other.calibration() == client.calibration()
        assert other.state().phase_codes == other.solve(BEAM).phase_codes == applied.phase_codes

    (tmp_path / "array.json").write_text(json.dumps(FAULTY))
    (tmp_path / "mask.json").write_text(json.dumps(BEAM))
    line = command("solve", "array.json", "mask.json", "--calibration", "calibration.json", "--json")
    solved = subprocess.run(line, cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(solved.stdout)["phase_codes"] == applied.phase_codes


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"elements": 8}, "16 elements"), ({"frequency_hz": 1e10}, "10000 MHz"), ({"spacing_wl": 0.6}, "positions")],
)
def test_another_array_is_refused_with_the_reason_and_the_fix(daemon, folder, change, reason):
    with pytest.raises(InvalidRequestError, match=f"{reason}.*beamctl calibrate"):
        load_calibration(folder / "calibration.json", Config(**FAULTY | {"array": FAULTY["array"] | change}))
