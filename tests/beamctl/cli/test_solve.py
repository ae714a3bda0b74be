import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ARRAY = '[array]\ngeometry = "linear"\nelements = 16\n[beams.Left]\nmain = [{ az = -30 }]\n'


@pytest.fixture(autouse=True)
def _array_file(cli):
    Path("array.toml").write_text(ARRAY)


def test_the_common_beam_meets_its_mask_on_the_default_array(cli):
    run = cli("solve --az 10 --width 20 --sidelobes -25 --json")
    assert (run.status, run.json["mask_met"]) == (0, True)
    phases, losses_db = 2 * np.pi * np.array(run.json["phase_codes"]) / 64, np.array(run.json["attenuator_codes"]) / 2
    az = np.linspace(-90, 90, 3601)
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(az)), np.arange(32)))
    power_db = 20 * np.log10(abs(steering @ (10 ** (-losses_db / 20) * np.exp(1j * phases))))
    assert power_db[abs(az - 10) >= 16].max() - power_db[abs(az - 10) <= 10].min() <= -24.9


def test_a_named_beam_and_a_file_give_the_closed_form_gain_and_no_codes(cli):
    Path("left.json").write_text('{"main": [{"az": -30}]}')
    for source in "Left", "left.json":
        result = cli(f"solve array.toml {source} --json").json
        assert result["metrics"]["gain_dbi"] == pytest.approx(10 * np.log10(16), abs=0.01)
        assert "phase_codes" not in result
    assert "12.04 dBi" in cli("solve array.toml Left").stdout


def test_an_unmet_mask_exits_3_and_still_prints(cli):
    run = cli("solve array.toml --width 40 --sidelobes -60 --gap 0.2 --effort FAST")
    assert run.status == 3
    assert "NOT MET" in run.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve", "give a beam"),
        ("solve absent.toml Left", "absent.toml: cannot be read"),
        ("solve array.toml absent.toml", "absent.toml: cannot be read"),
        ("solve array.toml left", "did you mean 'Left'"),
        ("solve array.toml Left --az 3", "not both"),
        ("solve --az nan", "--az"),
        ("solve --az ten", "--az"),
        ("solve --az 80 --width 40", "--width"),
        ("solve --sidelobes 25", "--sidelobes"),
        ("solve --az 0 --effort heroic", "effort: should be 'fast'"),
        ("solve --az 0 --max-drr 0", "max_drr"),
        ("solve --sidelobe -25", "--sidelobes"),
        ("slove", "solve"),
        ("steer", "az: is required"),
        ("steer 1 --az 2", "keep one"),
        ("emulate array.toml --link port", "hardware"),
        ("emulate --link absent/port", "--link"),
        ("solve [bold]\x1b[2J\n.toml Left", r"[bold]\x1b[2J\n.toml"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(cli, line, message):
    run = cli(line)
    assert (run.status, run.stdout) == (2, "")
    assert message in run.stderr
    assert run.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('[driver]\nkind = "seriel"', "did you mean 'serial'"),
        ("[driver]\nsed = 1", "driver.sed: unknown key; did you mean 'seed'"),
        ("[hardware]\nphase_bits = 4\n[driver]\ndead_elements = [16]", "no element 16"),
    ],
)
def test_solve_checks_the_driver_table(cli, tables, message):
    Path("array.toml").write_text(ARRAY + tables)
    run = cli("solve array.toml Left")
    assert run.status == 2
    assert message in run.stderr


def test_coincident_elements_are_refused_with_their_numbers(cli):
    Path("twins.toml").write_text('[array]\ngeometry = "custom"\npositions_wl = [[0, 0], [0.5, 0], [0, 0]]')
    run = cli("solve twins.toml --az 0")
    assert run.status == 2
    assert "elements 0 and 2 coincide" in run.stderr


def test_the_command_line_starts_without_the_numerical_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "beamctl", "steer", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "scipy"}
