import csv
import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.io import loadmat

import oracle
from beamctl.cli.codebook import Grid
from beamctl.storage.codebook import read_codebook
from codebooks import FLAGS, command, encoded, saved, solved, usual
from daemons import CONFIG, PATIENCE_S, eventually, is_gone


@pytest.fixture(autouse=True)
def _configuration(tmp_path):
    (tmp_path / "array.json").write_text(json.dumps(CONFIG))


@pytest.mark.slow
def test_a_job_survives_ctrl_c_and_kills_and_equals_a_serial_one(tmp_path):
    flags = ["--az", "-40:20:2", "--width", "20", "--sidelobes", "-20", "--effort", "fast"]
    partial = tmp_path / "out.partial"

    def lines():
        return partial.read_bytes().count(b"\n") if partial.exists() else 0

    def interrupted(stop):
        before = max(lines(), 1)
        with subprocess.Popen(command(tmp_path, *flags, "--workers", "1"), stderr=subprocess.PIPE, text=True) as run:
            eventually(lambda: lines() > before)
            (worker,) = psutil.Process(run.pid).children()
            stop(run, worker)
            errors = run.communicate(timeout=PATIENCE_S)[1]
        eventually(lambda: is_gone(worker))
        assert not (tmp_path / "out").exists()
        assert "Traceback" not in errors
        return run.returncode, errors

    status, errors = interrupted(lambda run, _: run.send_signal(signal.SIGINT))
    assert (status, "of 31 entries are kept" in errors) == (130, True)
    status, errors = interrupted(lambda _, worker: worker.kill())
    assert (status, "a worker ended with status -9" in errors) == (1, True)
    assert interrupted(lambda run, _: run.kill())[0] == -signal.SIGKILL
    with partial.open("ab") as file:
        file.write(b'{"index":30,"az":2')

    last = subprocess.run(command(tmp_path, *flags, "--workers", "2"), capture_output=True, text=True)
    assert "Resuming" in last.stderr
    assert (tmp_path / "out").read_bytes() == encoded(solved(grid=Grid("-40:20:2", "0", "20", -20), effort="fast"))
    assert not partial.exists()


def test_misses_are_kept_marked_and_counted(cli):
    Path("out").write_text("older")
    outcome = cli("codebook array.json out --az 10 --width 0,30 --sidelobes -18 --gap 9 --ripple 0.001 --force")
    assert outcome.status == 3
    assert "Entries: 2, mask met: 1, not met: 1" in outcome.stdout
    assert "entry 1 (az 10, el 0, width 30) misses by" in outcome.stdout
    assert [entry["mask_met"] for entry in cli("entries out --json").json["entries"]] == [True, False]
    assert "NOT MET" in cli("entries out").stdout.splitlines()[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"kept {' '.join(FLAGS)}", "kept: exists already"),
        ("array.json --force", "named twice"),
        (". --force", "is not a file"),
        ("missing/out", "cannot be written"),
        ("out --az 0:90:10 --width 20", "at az 90, el 0, width 20: --width"),
        ("out --az 200", "--az: should be from -180 to 180"),
        ("out --az -90:90:0.001", "more than 16,384"),
        ("out --solver best", "solver"),
        ("out --workers 0", "--workers"),
        ("out --workers 2 --scheduler tcp://127.0.0.1:1", "a cluster has its own"),
        ("out --export out.xlsx", ".csv, .npz or .mat"),
        ("out.MAT", "name it out.codebook, and add --export out.MAT"),
        ("out --calibration kept", "kept: "),
    ],
)
def test_bad_input_changes_nothing(cli, line, message):
    Path("kept").write_text("kept")
    outcome = cli(f"codebook array.json {line}")
    assert (outcome.status, message in outcome.stderr) == (2, True), outcome.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["array.json", "kept"]
    assert Path("kept").read_text() == "kept"


def test_check_finds_a_codebook_for_another_array(cli):
    saved(Path("book"), usual())
    config = CONFIG | {"beams": {}, "daemon": {"codebook": "book"}}
    Path("same.json").write_text(json.dumps(config))
    Path("other.json").write_text(json.dumps(config | {"array": CONFIG["array"] | {"spacing_wl": 0.6}}))
    assert cli("check same.json").status == 0
    assert "another array" in cli("check other.json --json").json["configuration"]["message"]


def test_exports_hold_the_entries_and_matlab_gets_the_conjugate(cli):
    entries = read_codebook(saved(Path("book"), usual())).entries
    for suffix in "csv", "npz", "mat":
        assert "conjugate" in cli(f"entries book --export book.{suffix}").stderr
    arrays, matlab = np.load("book.npz"), loadmat("book.mat")
    rows = list(csv.DictReader(Path("book.csv").read_text().splitlines()))
    realised = np.exp(2j * np.pi * arrays["phase_codes"] / 64) * 10 ** (-arrays["attenuator_codes"] * 0.5 / 20)
    assert arrays["weights"] == pytest.approx(realised)
    assert matlab["weights_applied"] == pytest.approx(realised)
    assert [complex(float(row["weights_3_re"]), float(row["weights_3_im"])) for row in rows] == pytest.approx(
        realised[:, 3]
    )
    assert [float(row["gain_dbi"]) for row in rows] == [entry.metrics.gain_dbi for entry in entries]
    # The toolbox forms w'*v. The first entry is a pencil at -40 degrees.
    angles = np.arange(-90, 91)
    steering = np.exp(2j * np.pi * oracle.towards(angles) @ oracle.positions(CONFIG["array"]).T)
    assert angles[abs(steering @ matlab["weights_for_toolbox"][0].conj()).argmax()] == matlab["az_deg"][0, 0] == -40
