"""Solving and steering on coupled, oriented, damaged and close-packed arrays."""

import numpy as np
import pytest

from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.search import METHODS
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.synthesiser import Synthesiser
from oracle import towards
from physics import ARC, PANEL, Physics, predicted_power_db

HARDWARE = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
SIDES = [{"az": [-90, -5], "level_db": -15}, {"az": [25, 90], "level_db": -12}]
PENCIL = {"main": [{"az": 10}], "sidelobes": SIDES, "effort": "fast"}


def solve(array, beam, hardware=None):
    return Synthesiser(PhasedArray(Config(array=array, hardware=hardware))).solve(Beam.model_validate(beam))


@pytest.mark.parametrize("hardware", [None, HARDWARE], ids=["continuous", "quantised"])
@pytest.mark.parametrize("solver", ["auto", *METHODS])
def test_every_solver_works_around_a_failure_on_a_coupled_arc(solver, hardware):
    result = solve(ARC, PENCIL | {"solver": solver}, hardware)
    gain_dbi, excess_db = Physics(ARC).score(PENCIL, result.weights)
    assert result.mask_met
    assert (result.metrics.gain_dbi, result.metrics.mask_excess_db) == pytest.approx((gain_dbi, excess_db), abs=0.01)
    working = np.delete(np.hypot(*np.transpose(result.weights)), 2)
    assert result.weights[2] == (0, 0)
    assert result.metrics.drr == pytest.approx(working.max() / working.min())
    if hardware:
        assert (len(result.phase_codes), result.attenuator_codes[2]) == (16, 63)


def test_a_damaged_triangular_panel_is_scored_truly_through_the_fft():
    axis = {"az": 15, "el": -10}
    beam = {"main": [axis], "sidelobes": [axis | {"beyond": 22, "level_db": -22}], "effort": "fast"}
    result = solve(PANEL, beam, HARDWARE)
    gain_dbi, excess_db = Physics(PANEL).score(beam, result.weights)
    assert result.mask_met
    assert excess_db <= result.metrics.mask_excess_db + 0.02
    assert result.metrics.gain_dbi == pytest.approx(gain_dbi, abs=0.01)


@pytest.mark.parametrize("array", [ARC, PANEL], ids=["arc", "panel"])
def test_a_steered_pencil_adds_every_working_channel_in_phase(array):
    config, physics = Config(array=array, hardware=HARDWARE), Physics(array)
    phase, attenuator = Steering(PhasedArray(config)).pencil().codes(-35, 10)
    best = abs(physics.field(np.eye(len(phase)), towards(-35, 10))).sum()
    assert predicted_power_db(config, phase, attenuator, -35, 10) == pytest.approx(20 * np.log10(best), abs=0.01)
    assert {(phase[number], attenuator[number]) for number in array["failed"]} == {(0, 63)}


def test_elements_that_could_not_see_a_beam_join_it_in_phase_when_it_moves():
    arc = {"geometry": "arc", "elements": 12, "span_deg": 160, "element": "cosine"}
    steering = Steering(PhasedArray(Config(array=arc, hardware=HARDWARE)))
    pencil = steering.pencil()
    moved = steering.adopt(*pencil.codes(70, 0), (70, 0)).codes(-50, 0)[0]
    assert set(np.subtract(moved, pencil.codes(-50, 0)[0]) % 64) <= {63, 0, 1}


@pytest.mark.parametrize("hardware", [None, HARDWARE], ids=["continuous", "quantised"])
@pytest.mark.parametrize("spacing_wl", [0.1, 0.25])
@pytest.mark.parametrize("az", [20, 90])
def test_the_gain_of_a_close_packed_array_survives_small_errors(az, spacing_wl, hardware):
    array = {"geometry": "linear", "elements": 12, "spacing_wl": spacing_wl}
    result = solve(array, {"main": [{"az": az}], "effort": "fast"}, hardware)
    random, x = np.random.default_rng(3), spacing_wl * np.arange(12)
    errors = 10 ** (random.normal(0, 0.3, (200, 12)) / 20) * np.exp(1j * np.radians(random.normal(0, 3, (200, 12))))
    weights = errors * (np.array(result.weights) @ [1, 1j])
    field = weights @ np.exp(2j * np.pi * x * np.sin(np.radians(az)))
    power = np.einsum("tm,mn,tn->t", weights.conj(), np.sinc(2 * np.subtract.outer(x, x)), weights).real
    assert np.percentile(10 * np.log10(abs(field) ** 2 / power), 5) > result.metrics.gain_dbi - 0.75


@pytest.mark.parametrize("hardware", [None, HARDWARE], ids=["continuous", "quantised"])
@pytest.mark.parametrize("beam", [{"main": [{"az": [-5, 40]}]}, {"main": [{"az": 90}]}, PENCIL])
def test_close_packed_weights_do_not_cancel_even_for_a_mask_out_of_reach(beam, hardware):
    result = solve({"geometry": "linear", "elements": 12, "spacing_wl": 0.1}, beam, hardware)
    weights, x = np.array(result.weights) @ [1, 1j], 0.1 * np.arange(12)
    assert np.vdot(weights, weights).real < 3.3 * np.vdot(weights, np.sinc(2 * np.subtract.outer(x, x)) @ weights).real


@pytest.mark.parametrize("beamctl_config", [{"array": ARC, "hardware": HARDWARE}])
def test_a_daemon_measures_the_beam_that_it_reports_and_steers_it(beamctl_client, beamctl_config):
    weights = np.array(beamctl_client.beam(PENCIL).weights) @ [1, 1j]
    expected_db = 20 * np.log10(abs(Physics(ARC).field(weights, towards([10, -40]))))
    assert [beamctl_client.measure(az, 0).power_db for az in (10, -40)] == pytest.approx(expected_db)
    assert beamctl_client.steer(-20, 0).attenuator_codes[2] == 63
    assert max(range(-40, 41, 5), key=lambda az: beamctl_client.measure(az, 0).power_db) == -20
