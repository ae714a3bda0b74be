import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from daemons import CONFIG, IMPOSSIBLE

ARRAYS = {
    "one element": {"geometry": "linear", "elements": 1, "spacing_wl": 0.5},
    "a long line": {"geometry": "linear", "elements": 200, "spacing_wl": 0.5, "failed": [7]},
    "a column": {"geometry": "rectangular", "elements": [1, 6], "spacing_wl": 0.5},
    "a panel": {"geometry": "rectangular", "elements": [5, 4], "spacing_wl": 0.5, "failed": [3]},
}


def words_of(path):
    return " ".join(" ".join(ElementTree.parse(path).getroot().itertext()).split())


@pytest.fixture(scope="module")
def connect():
    with spawn(Config.model_validate(CONFIG | {"beams": CONFIG["beams"] | {"impossible": IMPOSSIBLE}})) as daemon:
        yield f"--connect {daemon.endpoint}"


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.b.Pdf", b"%PDF")])
def test_the_suffix_chooses_the_format_and_stdout_stays_json(cli, name, start):
    run = cli(f"solve --az 10 --json --plot {name}")
    assert (run.status, run.json["mask_met"]) == (0, True)
    assert [(path.name, path.read_bytes()[:4]) for path in Path().iterdir()] == [(name, start)]


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_odd_arrays_are_drawn_with_their_figures(cli, array):
    Path("array.json").write_text(json.dumps({"array": array}))
    gain_dbi = cli("solve array.json --az -20 --el 5 --json --plot a.svg").json["metrics"]["gain_dbi"]
    words = words_of("a.svg")
    assert f"directivity {gain_dbi:.2f} dBi" in words
    assert ("v = sin el" in words) == (array["geometry"] == "rectangular")
    assert ("close up" in words) == (array["elements"] == 200)


@pytest.mark.parametrize(("heights_wl", "label"), [([0], "x (wavelengths)"), ([0, 0.3], "Element")])
def test_no_element_is_drawn_behind_another(cli, heights_wl, label):
    positions = [[x, y, z] for x in (0, 0.5) for y in (0, 0.5) for z in heights_wl]
    Path("array.json").write_text(json.dumps({"array": {"geometry": "custom", "positions_wl": positions}}))
    cli("solve array.json --az 20 --plot a.svg")
    assert [each for each in ("x (wavelengths)", "Element") if each in words_of("a.svg")] == [label]


def test_a_polar_plot_compares_a_saved_result_and_a_beam(cli):
    saved = cli("solve --az -20 --json")
    Path("_saved.json").write_text(saved.stdout, "utf-16")
    Path("beam.toml").write_text("main = [{az = 40}]")
    run = cli("solve --az 10 --json --plot a.svg --export a.npz --polar --compare _saved.json --compare beam.toml")
    words, metrics = words_of("a.svg"), run.json["metrics"]
    assert f"_saved.json: directivity {saved.json['metrics']['gain_dbi']:.2f} dBi" in words
    assert (words.count("_saved.json"), words.count("beam.toml")) == (2, 2)
    assert "by azimuth" in words
    assert "Mask met" not in words
    assert f"highest sidelobe {metrics['sidelobe_level_db']:.2f} dB" in words
    assert (np.load("a.npz")["peak_az"], np.load("a.npz")["has_mask"]) == (metrics["peak_az"], False)


def test_a_grating_lobe_is_told_of_in_plots_and_exports(cli):
    Path("array.json").write_text(json.dumps({"array": {"geometry": "linear", "elements": 8, "spacing_wl": 1}}))
    cli("solve array.json --az 30 --export a.npz")
    cli("solve array.json --az 10 --plot a.svg --compare a.npz")
    assert "Warning: a.npz: a grating lobe" in words_of("a.svg")
    assert "grating" in str(np.load("a.npz")["warnings"])


@pytest.mark.parametrize(
    "flags", ["--polar", "--compare wide", "--plot a.svg --compare absent.toml", "--plot a.svg --compare other.json"]
)
def test_a_comparison_that_cannot_be_drawn_is_refused_before_the_array_moves(cli, connect, flags):
    Path("other.json").write_text('{"weights": [[1, 0]]}')
    before = cli(f"steer 0 --json {connect}").json["sequence"]
    run = cli(f"beam wide {flags} {connect}")
    assert (run.status, flags.split()[-2:][0] in run.stderr) == (2, True)
    assert cli(f"state --json {connect}").json["sequence"] == before


def test_a_closed_pipe_does_not_cost_the_plot(cli, connect):
    cli(f"steer 0 {connect}")
    for line in "adjust --null 40", "sweep --from 0 --to 3":
        reading, writing = os.pipe()
        os.close(reading)
        command = [sys.executable, "-m", "beamctl", *f"{line} --plot a.svg {connect}".split()]
        with os.fdopen(writing) as pipe:
            assert subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE).stderr.endswith(b"Saved a.svg\n")


def test_an_applied_beam_is_drawn_three_ways(cli, connect):
    run = cli(f"beam wide --plot a.svg --export a.npz {connect}")
    sequence = np.load("a.npz")["sequence"]
    assert (run.status, sequence) == (0, cli(f"state --json {connect}").json["sequence"])
    assert "█" not in run.stdout
    assert all(word in words_of("a.svg") for word in ("Continuous", "Quantised", "Measured", f"sequence {sequence}"))
    assert cli(f"adjust --null -40 --plot b.svg {connect}").status == 0
    assert "Null" in words_of("b.svg")


def test_a_refused_beam_is_drawn_with_its_violation(cli, connect):
    before = cli(f"state --json {connect}").json["sequence"]
    run = cli(f"beam impossible --json --plot a.svg {connect}")
    assert (run.status, run.stdout) == (3, "")
    assert cli(f"state --json {connect}").json["sequence"] == before
    excess = re.search(r"by [\d.]+ dB", run.stderr).group()
    assert all(word in words_of("a.svg") for word in (f"NOT met, {excess}", "refused", "Worst point"))
    assert "Measured" not in words_of("a.svg")


def test_a_sweep_is_drawn_in_a_file_or_the_terminal(cli, connect):
    cli(f"beam wide {connect}")
    assert cli(f"sweep --step 3 --plot a.svg {connect}").status == 0
    assert all(word in words_of("a.svg") for word in ("61 readings", "Predicted", "Mask"))
    assert "─ mask" in cli(f"sweep --step 3 --force {connect}").stdout
    swept = cli(f"sweep --from -9 --to 9 --step 9 --force --json {connect}").json
    assert (swept["steer_deg"], len(swept["measured_db"])) == ([[-9, 0], [0, 0], [9, 0]], 3)
    assert cli(f"sweep --from 50 --to 50 --force --plot a.svg {connect}").status == 0
    assert "0 dB is the predicted peak" in words_of("a.svg")


@pytest.mark.parametrize(
    "command", ["beam wide --plot", "beam wide --export", "sweep --plot", "adjust --null 60 --plot"]
)
@pytest.mark.parametrize("name", ["a.jpg", "a", "absent/a.{}", "folder.{}", "x" * 300 + ".{}"], ids=range(5))
def test_a_file_that_cannot_be_written_is_refused_before_the_array_moves(cli, connect, command, name):
    suffix = "mat" if "export" in command else "png"
    Path(f"folder.{suffix}").mkdir()
    before = cli(f"steer 0 --json {connect}").json["sequence"]
    run = cli(f"{command} {name.format(suffix)} {connect}")
    assert (run.status, run.stdout) == (2, "")
    assert name.format(suffix) in run.stderr
    assert cli(f"state --json {connect}").json["sequence"] == before
    assert [path.name for path in Path().iterdir()] == [f"folder.{suffix}"]


def test_without_the_extra_only_plots_are_refused(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    run = cli("solve --az 10 --plot a.png")
    assert (run.status, run.stdout) == (2, "")
    assert 'pip install ".[plot]"' in run.stderr
    assert "═ mainlobe" in cli("solve --az 10 --export a.mat").stdout


def test_beam_shows_its_cut_in_ascii_with_no_compiler(connect):
    command = [sys.executable, "-X", "importtime", "-m", "beamctl", "beam", "wide", *connect.split()]
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "COLUMNS": "80"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "= mainlobe   - mask" in run.stdout
    assert max(map(len, run.stdout.splitlines())) <= 80
    assert "numba" not in run.stderr
    assert "matplotlib" not in run.stderr


def test_a_replay_is_drawn_under_its_logs_own_name(cli):
    name = r"$\frac{&<船$.log"
    times_s = [*range(11), *range(20, 31)]
    Path(name).write_text("".join(f"{1_700_000_000 + at} $PSXN,23,7,0,0,0*3F\n" for at in times_s))
    Path("array.json").write_text(json.dumps(CONFIG))
    line = f"track array.json --azimuth 90 --elevation 60 --replay {name} --rate 4 --json"
    run = cli(f"{line} --plot a.svg")
    assert (run.status, run.stdout) == (0, cli(line).stdout)
    assert all(word in words_of("a.svg") for word in (name, "stale_attitude", "The codes sent", "2023-11-14"))
    assert "is for --replay" in cli("track --plot a.svg").stderr
    assert cli(f"{line} --rate 0 --plot b.svg").status == 2
