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


def test_a_beam_in_the_place_of_a_configuration_is_called_one(cli):
    Path("left.toml").write_text("Main = [{ az = -30 }]")
    for line in "solve left.toml", "solve left.toml array.toml", "serve left.toml":
        assert "left.toml: is a beam" in cli(line).stderr


def test_a_column_is_cut_in_elevation_and_a_null_is_at_its_angle(cli):
    Path("column.toml").write_text('[array]\ngeometry = "rectangular"\nelements = [1, 12]')
    Path("up.toml").write_text("main = [{ el = 30, az = 0 }]\nsidelobes = [{ az = 0, el = -20, level_db = -40 }]")
    text = cli("solve column.toml up.toml").stdout
    assert "-40 dB at az 0, el -20" in text
    top = text.partition("by elevation at az 0\n")[2].splitlines()[0][6:]
    assert np.mean([2.5 * at - 90 for at, cell in enumerate(top) if cell != " "]) == pytest.approx(30, abs=2.5)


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
        ("solve --az 0 --max-drr 0", "error: --max-drr: should be"),
        (
            "solve --az 0 --max-drr=0 --ripple -1",
            "--ripple: should be greater than or equal to 0, not -1.0; --max",
        ),
        ("ping --timeout 0", "error: --timeout: should be"),
        ("steer 10,5", "AZ: should be a plain number, such as -12.5, not '10,5' (see `beamctl steer --help`)"),
        ("demo --vehicle bus", "--vehicle: 'bus' is not one of 'ship', 'car', 'aircraft' (see"),
        ("events --count 0", "--count: should be greater than or equal to 1, not '0'"),
        ("steer 10 --jsno", "not '--jsno'"),
        ("events --count 1.5", "--count: should be a whole number"),
        ("solve --connect= --az 1", "'' is not an endpoint"),
        ("solve Left array.toml", "give the configuration first"),
        ("solve array.toml array.toml", "array.toml: is a configuration"),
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
