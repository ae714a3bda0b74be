import json
from pathlib import Path

import pytest

PARTS = "[hardware]\nphase_bits = 6\nattenuator_bits = 6\nattenuator_step_db = 0.5\n"
LINE = '[array]\ngeometry = "linear"\nelements = 16\n'
PANEL = '[array]\ngeometry = "rectangular"\nelements = [16, 10]\n'


@pytest.mark.parametrize(
    ("array", "flags", "level_db"),
    [
        (LINE + PARTS, "--taper taylor --nbar 5", -30),
        (LINE + PARTS, "--difference az", -25),
        (PANEL, "--el -20 --taper hamming", -35),
        (PANEL, "--el -20 --taper chebyshev", -40),
    ],
)
def test_the_gap_suits_the_taper(cli, array, flags, level_db):
    Path("a.toml").write_text(array)
    code, out, _ = cli(f"solve a.toml --az 30 {flags} --sidelobes {level_db} --json")
    result = json.loads(out)
    assert (code, result["solver"]) == (0, "taper")
    assert result["metrics"]["sidelobe_level_db"] <= level_db + 0.15


def test_a_codebook_and_a_plot(cli):
    Path("a.toml").write_text(LINE + PARTS)
    assert "mask met: 2" in cli("codebook a.toml b.codebook --az -10,20 --difference az --sidelobes -22 --workers 1")[1]
    assert cli("solve a.toml --az 20 --difference az --plot d.png")[0] == 0
    assert Path("d.png").stat().st_size


@pytest.mark.parametrize(("flags", "named"), [("--taper hann --width 20", "--width"), ("--az 0 --nbar 4", "--nbar")])
def test_flags_that_make_no_sense_are_named(cli, flags, named):
    Path("a.toml").write_text(LINE)
    code, _, error = cli(f"solve a.toml {flags}")
    assert code == 2
    assert named in error
