"""Patterns from real field solvers, through the command line."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.support.tools import needs

DATA = Path(__file__).parents[4] / "shared" / "data"
DIPOLES = "".join(f"GW {n + 1} 21 {n / 2 - 1.75} -0.235 0.25 {n / 2 - 1.75} 0.235 0.25 0.001\n" for n in range(8))
LOADS = "".join(f"LD 4 {n + 1} 11 11 50 0\n" for n in range(8))


def nec(cards):
    """Runs 8 dipoles over a ground, each fed through 50 ohms."""
    Path("a.nec").write_text(f"CM dipoles\nCE\n{DIPOLES}GE 1\nGN 1\n{LOADS}FR 0 1 0 0 299.8 0\n{cards}EN\n")
    subprocess.run([needs("nec2c"), "-ia.nec", "-oa.out"], check=True, timeout=60)
    return Path("a.out").read_text()


def write(array, patterns, beam):
    Path("array.json").write_text(json.dumps({"array": array | {"element_patterns": patterns}}))
    Path("beam.json").write_text(json.dumps(beam))


def sample(name):
    if not (DATA / name).exists():
        pytest.skip(f"the sample {name} is absent")
    return str(DATA / name)


@pytest.mark.parametrize(("polarisation", "az", "null_az"), [("y", 20, -30), ("phi", -12.3, 41.7)])
def test_a_beam_designed_on_nec_patterns_holds_in_nec(cli, polarisation, az, null_az):
    # Sources and ranges differ, as the reader must take both out.
    nec("".join(f"EX 0 {n + 1} 11 0 1 {n % 3}\nRP 0 19 72 1000 0 0 5 5 {n % 2 * 100.3}\n" for n in range(8)))
    patterns = {"files": "a.out", "polarisation": polarisation, "position_phase": True, "source_ohms": 50}
    beam = {"main": [{"az": az}], "sidelobes": [{"az": null_az, "level_db": -80}]}
    write({"geometry": "linear", "elements": 8}, patterns, beam)
    outcome = cli("solve array.json beam.json --json")
    assert outcome.status == 0
    assert "warning" not in outcome.stderr

    weights, metrics = outcome.json["weights"], outcome.json["metrics"]
    sources = "".join(f"EX 0 {n + 1} 11 0 {real:.8f} {imaginary:.8f}\n" for n, (real, imaginary) in enumerate(weights))
    driven = nec(f"{sources}RP 0 2 1 1000 {az} 0 {null_az - az:.3f} 0\n")
    rows = [line.split() for line in driven.partition("RADIATION PATTERNS")[2].splitlines()[5:7]]
    peak, null = (2 * np.pi / 376.73 * (float(row[-4]) ** 2 + float(row[-2]) ** 2) for row in rows)
    radiated_w = float(re.search(r"RADIATED POWER=\s*(\S+)", driven)[1])
    assert metrics["gain_dbi"] == pytest.approx(10 * np.log10(peak / radiated_w), abs=0.1)
    assert metrics["realised_gain_dbi"] == pytest.approx(10 * np.log10(peak * 400 / np.square(weights).sum()), abs=0.02)
    assert 10 * np.log10(null / peak) < -60

    refused = cli("solve array.json beam.json")
    assert refused.status == 2
    assert "8 ports are driven at once" in refused.stderr


def test_the_hfss_panel_has_its_known_realised_gain(cli):
    array = {"geometry": "custom", "frequency_hz": 3.5e9}
    patterns = {"hfss_index": sample("hfss_4x16_thinned/exportelement.txt"), "polarisation": "x"}
    beam = {"main": [{"az": 0, "el": 30}], "max_drr": 1}
    write(array, patterns | {"position_phase": False}, beam)
    outcome = cli("solve array.json beam.json --json")
    assert "warning" not in outcome.stderr
    assert outcome.json["metrics"]["drr"] == pytest.approx(1)
    assert outcome.json["metrics"]["realised_gain_dbi"] == pytest.approx(22.15, abs=0.1)
    assert re.search(r"Realised gain +22\.\d\d dBi", cli("solve array.json beam.json").stdout)

    write(array, patterns | {"position_phase": True}, beam)
    outcome = cli("check array.json --json")
    assert "set it to false" in outcome.json["warnings"][0]
    assert "set it to false" in outcome.stderr

    write(array | {"geometry": "rectangular", "elements": [4, 16]}, patterns | {"position_phase": False}, beam)
    assert "not those in hfss_index" in cli("solve array.json beam.json").stderr


def test_one_cst_pattern_serves_every_element(cli):
    patterns = {"files": sample("cst_layout/dipole_CST_6deg.txt"), "polarisation": "x", "position_phase": False}
    write({"geometry": "linear", "elements": 4}, patterns, {"main": [{"az": 10}]})
    outcome = cli("solve array.json beam.json --json")
    assert outcome.status == 0
    assert "theta ends at 90" in outcome.stderr
    assert "realised_gain_dbi" not in outcome.json["metrics"]


@pytest.mark.parametrize("angles", ["19 36 1000 0 0", "37 18 1000 -180 0", "37 36 1000 0 0"])
def test_what_nec_prints_below_its_ground_is_not_radiated(cli, angles):
    dipole = "CM dipole\nCE\nGW 1 11 0 -.235 .25 0 .235 .25 .001\nGE 1\nGN 1\nFR 0 1 0 0 299.8 0\nEX 0 1 6 0 1 0\n"
    Path("a.nec").write_text(f"{dipole}RP 0 {angles} 10 10\nEN\n")
    subprocess.run([needs("nec2c"), "-ia.nec", "-oa.out"], check=True, timeout=60)
    nec_gain_dbi = float(re.search(r"^ +0\.00 +0\.00 +\S+ +\S+ +(\S+)", Path("a.out").read_text(), re.MULTILINE)[1])
    write({"geometry": "linear", "elements": 1}, {"files": "a.out", "polarisation": "y", "position_phase": True}, {})
    outcome = cli("solve array.json --az 0 --json")
    assert outcome.json["metrics"]["gain_dbi"] == pytest.approx(nec_gain_dbi, abs=0.05)
    assert "warning" not in outcome.stderr


def test_the_ticra_element_has_its_known_gains(cli):
    cuts = sample("ticra/center_element_rhcp_excited.cut")
    write({"geometry": "linear", "elements": 1}, {"files": cuts, "polarisation": "rhcp", "position_phase": False}, {})
    outcome = cli("solve array.json --az 0 --json")
    assert outcome.json["metrics"]["realised_gain_dbi"] == pytest.approx(11.05, abs=0.01)
    assert outcome.json["metrics"]["gain_dbi"] == pytest.approx(11.17, abs=0.01)
    assert "warning" not in outcome.stderr
