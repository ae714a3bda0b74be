from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _array_file(cli):
    Path("array.toml").write_text('[array]\ngeometry = "linear"\nelements = 16\n')


def test_the_bound_is_shown_only_on_request(cli):
    assert "12.05 dBi, 0.00 dB above this beam" in cli("solve array.toml --az 20 --bound").stdout
    assert cli("solve array.toml --az 20 --bound --json").json["upper_bound_dbi"] == pytest.approx(12.042, abs=0.001)
    assert "Upper bound" not in cli("solve array.toml --az 20").stdout


def test_an_impossible_mask_is_called_so(cli):
    run = cli("solve array.toml --width 40 --sidelobes -60 --gap 0.2 --effort fast --bound")
    assert run.status == 3
    assert "the mask cannot be met" in run.stdout


def test_a_deadline_is_passed_on_and_checked(cli):
    assert "stopped by the deadline" in cli("solve array.toml --width 20 --deadline-ms 0.001").stdout
    run = cli("solve array.toml --width 20 --deadline-ms 0")
    assert run.status == 2
    assert "--deadline-ms: " in run.stderr
