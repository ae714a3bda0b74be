"""Beams for a band and for imperfect arrays, judged by scaling the array and by drawing errors."""

import re
from pathlib import Path

import numpy as np
import pytest

from beamctl import PhasedArray
from tests.support import oracle
from tests.support.cases import line, panel, parts, sector, spot

SIX_BITS = parts(6, 6, 0.5)
NULL = {"main": [{"az": 30}], "sidelobes": [{"az": [-21, -19], "level_db": -45}]}


def solved(array, beam, hardware=None):
    return PhasedArray.from_config({"array": array, "hardware": hardware}).solve(beam)


def across(array, beam, weights, band, count=9):
    """The lowest gain and the highest excess."""
    scores = [oracle.score(array | {"spacing_wl": ratio / 2}, beam, weights) for ratio in np.linspace(*band, count)]
    return min(score.gain_dbi for score in scores), max(score.excess_db for score in scores)


def share_that_holds(array, beam, weights, phase_error_deg, gain_error_db, count=3000, **_):
    phase, gain = np.random.default_rng(7).standard_normal((2, len(weights), count))
    drawn = weights[:, None] * 10 ** (gain * gain_error_db / 20) * np.exp(1j * np.radians(phase * phase_error_deg))

    def levels_db(region):
        directions = oracle.cover(array, region)
        directions = np.vstack([directions[::5], directions[-1]])
        return 20 * np.log10(abs(np.exp(2j * np.pi * directions @ oracle.positions(array).T) @ drawn))

    highest_db = np.max([levels_db(side).max(axis=0) - side["level_db"] for side in beam["sidelobes"]], axis=0)
    return np.mean(highest_db - levels_db(beam["main"][0]).min(axis=0) <= 0.1)


@pytest.mark.parametrize(
    ("array", "beam", "hardware", "band"),
    [
        (line(32), NULL, SIX_BITS, (0.98, 1.02)),
        (line(24), sector([-32, -16], -43, -7, -22, max_drr=10), None, (0.96, 1.06)),
        (line(24), sector(35, 25, 47, -20, objective="eirp"), SIX_BITS, (0.95, 1.03)),
        (panel(6), spot(25, -15, 36, -18), None, (0.94, 1.05)),
    ],
)
def test_a_mask_holds_across_the_band_where_the_carriers_design_breaks_it(array, beam, hardware, band):
    design, count = solved(array, beam | {"band": band}, hardware), 9 if array["geometry"] == "linear" else 3
    gain_dbi, excess_db = across(array, beam, design.weights, band, count)
    assert design.mask_met
    assert excess_db <= 0.1
    assert design.metrics.gain_dbi == pytest.approx(gain_dbi, abs=0.03)
    assert across(array, beam, solved(array, beam, hardware).weights, band, 2)[1] > 0.2


def test_squint_is_that_of_phase_shifters():
    weights = np.exp(-2j * np.pi * oracle.positions(line(32)) @ oracle.towards(-40)[0])
    array = PhasedArray.from_config({"array": line(32)})
    metrics = array.check({"main": [{"az": -40}], "band": [0.97, 1.02]}, weights).metrics
    assert metrics.squint_deg == pytest.approx(np.degrees(np.arcsin(np.sin(np.radians(40)) / 0.97)) - 40, abs=0.01)


def test_measured_states_are_taken_at_each_frequency(tmp_path):
    def state(code, ratio):
        """A switched line, whose phase grows with frequency."""
        return np.exp(1j * np.radians(11.25 * code * ratio))

    rows = (f"{3 * ratio},{code},0,{11.25 * code * ratio}" for ratio in (0.9, 1, 1.1) for code in range(32))
    (path := tmp_path / "states.csv").write_text("frequency_ghz,code,gain_db,phase_deg\n" + "\n".join(rows))
    hardware = {"phase_states_file": str(path), "attenuator_bits": 5, "attenuator_step_db": 0.5}
    beam, band = sector(20, 8, 33, -17), (0.96, 1.04)
    design = solved(line(16) | {"frequency_hz": 3e9}, beam | {"band": band}, hardware)
    amplitudes = 10 ** (-design.attenuator_codes * 0.5 / 20)
    scores = [
        oracle.score(line(16) | {"spacing_wl": ratio / 2}, beam, amplitudes * state(design.phase_codes, ratio))
        for ratio in np.linspace(*band, 9)
    ]
    assert design.mask_met
    assert max(score.excess_db for score in scores) <= 0.1
    assert design.metrics.gain_dbi == pytest.approx(min(score.gain_dbi for score in scores), abs=0.02)


@pytest.mark.parametrize(
    ("array", "beam", "hardware", "tolerance"),
    [
        (line(32), sector([0, 20], -6, 26, -25), SIX_BITS, {"phase_error_deg": 1, "gain_error_db": 0.1}),
        (line(36), sector(-22, -29, -16, -22), None, {"phase_error_deg": 3, "gain_error_db": 0.2, "confidence": 0.8}),
    ],
)
def test_a_mask_holds_as_often_as_promised(array, beam, hardware, tolerance):
    design = solved(array, beam | {"tolerance": tolerance}, hardware)
    share = share_that_holds(array, beam, design.weights, **tolerance)
    assert design.mask_met
    assert share >= tolerance.get("confidence", 0.95)
    assert design.metrics.mask_probability == pytest.approx(share, abs=0.03)
    assert share_that_holds(array, beam, solved(array, beam, hardware).weights, **tolerance, count=300) < 0.3


def test_a_confidence_out_of_reach_is_not_met_and_the_advice_is_true():
    beam, tolerance = sector(12, 1, 24, -30), {"phase_error_deg": 4, "gain_error_db": 0.4, "confidence": 0.9}
    design = solved(line(20), beam | {"tolerance": tolerance})
    assert not design.mask_met
    advice = re.search(
        r"every limit (\S+) dB higher, or with errors of (\S+) degrees and (\S+) dB", design.warnings[-1]
    )
    rise_db, phase_deg, gain_db = map(float, advice.groups())
    assert share_that_holds(line(20), sector(12, 1, 24, rise_db - 30), design.weights, **tolerance) >= 0.88
    assert share_that_holds(line(20), beam, design.weights, phase_deg, gain_db) >= 0.88


def test_a_lobe_in_the_gap_gets_room_for_errors_too():
    array = PhasedArray.from_config(Path(__file__).parents[3] / "deploy/examples/ship.toml")
    design = array.solve(az=30, el=-10, sidelobes=-22, band="4%", phase_error_deg=2)
    assert design.mask_met
    assert design.metrics.mask_probability >= 0.95


def test_the_low_end_of_a_shape_is_no_grating_lobe():
    array = PhasedArray.from_config({"array": line(32), "hardware": SIX_BITS})
    design = array.solve(az=20, width=30, shape_db="csc2", sidelobes=-30, ripple_db=2, phase_error_deg=5, band="2%")
    assert not any("grating" in warning for warning in design.warnings)
