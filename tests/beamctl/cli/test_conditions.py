"""Objectives, tolerance, bands and shapes, from flags to reports and files."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.mask.shorthand import band_of
from beamctl.mask.sketch import Sketch
from beamctl.models.array import ArrayConfig
from daemons import CONFIG


@pytest.fixture(autouse=True)
def array_file(cli):
    array, hardware = CONFIG["array"] | {"frequency_hz": 1e10}, CONFIG["hardware"] | {"channel_power_dbw": 3}
    Path("a.json").write_text(json.dumps({"array": array, "hardware": hardware}))


@pytest.mark.parametrize(
    "typed", ["9.8GHz:10.2GHz", "9800 mhz \u2013 10.2 GHz", "9.8-10.2ghz", "9.8e9Hz,1.02e10Hz", "0.98:1.02", "4 %"]
)
def test_a_band_reads_the_same_however_it_is_typed(typed):
    assert band_of(typed, 1e10) == pytest.approx((0.98, 1.02))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("a.json --band 9.8:10.2", "--band: .* needs a unit"),
        ("a.json --band 2.4:2.5", "--band: .* needs a unit"),
        ("a.json --band 0,98:1,02", "--band: should be"),
        ("a.json --band 9.8:10.2MHz", "--band: .* check the unit"),
        ("a.json --band 10.2:9.8GHz", "--band: .* reversed"),
        ("--band 9.8:10.2GHz", "--band: .* frequency_hz"),
        ("--shape isoflux:800 --width 20", "--shape: .*800km"),
        ("--shape csc2", "--shape: a pencil"),
        ("--objective sidelobes", "--objective: .* add sidelobes"),
        ("--min-gain 500", "--min-gain: "),
        ("--sidelobes -20 --phase-error 1 --confidence 95", "--confidence: .*0.999"),
        ("--sidelobes -20 --phase-error -1", "--phase-error: "),
        ("--sidelobes -20 --confidence 0.9", "tolerance: give phase_error_deg"),
        ("--sidelobes -20 --from-calibration", "--from-calibration: no calibration"),
        ("--sidelobes -20 --taper taylor --band 4%", "--band: .* --gap"),
    ],
)
def test_a_bad_combination_names_its_flag(cli, flags, message):
    run = cli(f"solve {flags} --az 20")
    assert run.status == 2
    assert re.search(message, run.stderr)


@settings(max_examples=40, derandomize=True, database=None, deadline=None)
@given(az=st.integers(-40, 40), width=st.integers(0, 20), low=st.floats(0.93, 1), high=st.floats(1, 1.07))
def test_the_gap_is_as_wide_at_every_frequency_as_it_is_without_a_band(az, width, low, high):
    def gaps(band):
        regions = Sketch(az, 0, width, -25).regions(ArrayConfig(geometry="linear", elements=64), band)
        left, right = (side["az"] for side in regions["sidelobes"])
        sines = np.sin(np.radians([left[1], az - width / 2, az + width / 2, right[0]]))[:, None] * band
        return np.array([sines[1].min() - sines[0].max(), sines[3].min() - sines[2].max()])

    assert gaps((low, high)) == pytest.approx(gaps((1.0, 1.0)), abs=np.radians(0.11))


def test_a_missed_tolerance_or_floor_is_explained(cli):
    solved = cli("solve a.json --az 20 --sidelobes -20 --export w.npz")
    assert re.search(r"^EIRP +[\d.]+ dBW", solved.stdout, re.MULTILINE)
    for flags, words in ("--phase-error 5", r"holding on only [\d.]+% of arrays"), ("--min-gain 13", "under its floor"):
        run = cli(f"score a.json w.npz --az 20 --sidelobes -20 {flags}")
        assert run.status == 3
        assert re.search(f"NOT MET, .*{words}", run.stdout)
        assert "excess" not in run.stdout


def test_a_flag_changes_one_key_of_a_files_tolerance(cli):
    beam = {"main": [{"az": 9}], "sidelobes": [{"az": [30, 90], "level_db": -20}], "tolerance": {"gain_error_db": 0.2}}
    Path("b.json").write_text(json.dumps(beam))
    printed = " ".join(cli("solve a.json b.json --confidence 0.9").stdout.split())
    assert "with 0 deg and 0.2 dB rms (90% asked)" in printed


def test_the_exported_floor_edges_and_spread_are_those_of_a_direct_sum(cli):
    cli("solve a.json --az 25 --width 30 --shape csc2 --band 9.7:10.1GHz --export band.npz")
    cli("solve a.json --az 25 --sidelobes -22 --phase-error 2 --gain-error 0.3 --confidence 0.9 --export spread.npz")
    band, spread = np.load("band.npz"), np.load("spread.npz")

    def power_db(saved, weights, ratio=1.0):
        x, own = ratio * saved["x_wl"], saved["weights"]
        mean = (own.conj() @ np.sinc(2 * (x[:, None] - x)) @ own).real
        field = weights @ np.exp(2j * np.pi * np.outer(x, np.sin(np.radians(saved["az_deg"]))))
        return 10 * np.log10(abs(field) ** 2 / mean)

    assert band["band_low_dbi"] == pytest.approx(power_db(band, band["weights"], 0.97), abs=0.01)
    assert band["band_high_dbi"] == pytest.approx(power_db(band, band["weights"], 1.01), abs=0.01)
    main = band["in_mainlobe"]
    law_db = 20 * np.log10(np.sin(np.radians(10)) / np.sin(np.radians(band["az_deg"][main])))
    assert band["floor_dbi"][main] == pytest.approx(band["gain_dbi"] + law_db)
    assert np.nanmax(band["pattern_dbi"] - band["floor_dbi"]) > 0

    gain, phase = np.random.default_rng(0).standard_normal((2, 2000, 16))
    levels_db = power_db(spread, spread["weights"] * 10 ** (0.3 * gain / 20) * np.exp(1j * np.radians(2 * phase)))
    assert (levels_db > spread["tolerance_high_dbi"]).mean(axis=0) == pytest.approx(0.05, abs=0.025)
    assert (levels_db < spread["tolerance_low_dbi"]).mean(axis=0) == pytest.approx(0.05, abs=0.025)


def test_a_codebook_lists_the_new_figures(cli):
    flags = "--az -20,30 --sidelobes -18 --band 9.9:10.1GHz --phase-error 1 --objective EIRP --workers 1"
    assert cli(f"codebook a.json b.codebook {flags}").status == 0
    heading, *rows = cli("entries b.codebook").stdout.splitlines()
    assert heading.endswith("EIRP dBW  Margin dB  Squint  Holds on  Mask")
    assert [float(row.split()[-2].rstrip("%")) >= 95 for row in rows] == [True, True]
