"""Zhang's examples, solved by name and scored with fields worked out here."""

import numpy as np
import pytest

import oracle
from beamctl import Beam, InvalidRequestError
from beamctl.array.phased_array import PhasedArray
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser

GRID_DEG = np.linspace(-90, 90, 36001)
LINE = {"geometry": "linear", "elements": 21}


def solve(array, beam, **tables):
    result = Synthesiser(PhasedArray(Config(array=array, **tables))).solve(Beam(**beam, solver="response-control"))
    return result, np.array(result.weights) @ [1, 1j]


def sides(left_deg, right_deg, level_db):
    return [{"az": [-90, left_deg], "level_db": level_db}, {"az": [right_deg, 90], "level_db": level_db}]


def relative_db(field, axis_deg):
    """The pattern on the grid, once its peak is seen to be on the axis."""
    assert GRID_DEG[abs(field).argmax()] == pytest.approx(axis_deg, abs=1e-6)
    return 20 * np.log10(abs(field) / abs(field).max() + 1e-15)


def on_grid(array, weights):
    return np.sqrt(oracle.power(array, weights, oracle.towards(GRID_DEG)))


def test_three_levels_on_the_dipoles_of_table_iii():
    x_wl = [0, 0.45, 0.93, 1.56, 2.04, 2.64, 3.09, 3.55, 4.09, 4.52]
    lengths_wl = np.array([0.3, 0.25, 0.24, 0.2, 0.26, 0.27, 0.23, 0.24, 0.25, 0.21])
    tilts_deg = np.array([0, -4, 5, -32, -3.2, 10, 1, -10, 0.5, 7.2])
    array = {
        "geometry": "custom",
        "positions_wl": [[x, 0] for x in x_wl],
        "element": [{"kind": "dipole", "length_wl": length} for length in lengths_wl.tolist()],
        "orientations": [{"az": -tilt} for tilt in tilts_deg.tolist()],
    }
    levels = [{"az": -45, "level_db": -10}, {"az": -20, "level_db": -20}, {"az": -6, "level_db": -6}]
    result, weights = solve(array, {"main": [{"az": 0}], "levels": levels})

    seen = np.radians(GRID_DEG[:, None] + tilts_deg)
    patterns = (np.cos(np.pi * lengths_wl * np.sin(seen)) - np.cos(np.pi * lengths_wl)) / np.cos(seen)
    field = patterns * np.exp(2j * np.pi * np.outer(np.sin(np.radians(GRID_DEG)), x_wl)) @ weights
    assert np.interp([-45, -20, -6], GRID_DEG, relative_db(field, 0)) == pytest.approx([-10, -20, -6], abs=1e-6)
    assert (result.mask_met, result.solver) == (True, "response-control")


def test_uneven_sidelobes_on_21_elements_steered_to_50_degrees():
    beam = {"main": [{"az": 50}], "sidelobes": [*sides(38, 66, -25), {"az": [-55, -30], "level_db": -40}]}
    result, weights = solve(LINE, beam)
    relative_db(on_grid(LINE, weights), 50)
    assert result.mask_met
    assert oracle.score(LINE, beam, weights).excess_db < 0.03


def test_the_sparse_array_gets_the_weights_of_table_vi():
    half_wl, printed = [0.38, 1.18, 1.94, 2.72, 3.52, 4.27], [1, 0.93, 0.79, 0.62, 0.48, 0.36]
    array = {"geometry": "custom", "positions_wl": [[x, 0] for x in [*(-x for x in half_wl[::-1]), *half_wl]]}
    beam = {"main": [{"az": 0}], "sidelobes": sides(-7.65, 7.65, -25)}
    _, weights = solve(array, beam)
    relative_db(on_grid(array, weights), 0)
    assert oracle.score(array, beam, weights).excess_db < 0.03
    assert weights == pytest.approx([*printed[::-1], *printed], abs=0.02)


def test_a_coupled_arc_holds_minus_35_db():
    array = {"geometry": "arc", "elements": 16, "spacing_wl": 0.5, "span_deg": 120, "element": "cosine"}
    result, weights = solve(
        array | {"coupling_db": -20, "coupling_phase_deg": 0}, {"main": [{"az": 10}], "sidelobes": sides(-6, 26, -35)}
    )
    cosines = np.cos(np.radians(GRID_DEG[:, None] - np.linspace(-60, 60, 16)))
    radius_wl = 0.25 / np.sin(np.radians(4))
    coupling = np.eye(16) + 0.1 * (np.eye(16, k=1) + np.eye(16, k=-1))
    field = np.sqrt(cosines.clip(0)) * np.exp(2j * np.pi * radius_wl * cosines) @ coupling @ weights
    assert relative_db(field, 10)[abs(GRID_DEG - 10) >= 16].max() < -34.9
    assert result.mask_met


def test_the_axis_holds_in_both_planes_of_a_panel():
    array = {"geometry": "rectangular", "elements": [8, 6], "element": "cosine"}
    axis = {"az": 20, "el": -10}
    levels = [{"az": 26, "el": -4, "level_db": -3}, {"az": -30, "el": 20, "level_db": -40}]
    beam = {"main": [axis], "sidelobes": [axis | {"beyond": 30, "level_db": -22}], "levels": levels}
    _, weights = solve(array, beam)
    ring = oracle.around(oracle.towards(20, -10)[0], [np.radians(0.005)], 36)
    assert oracle.power(array, weights, ring).max() < oracle.power(array, weights, oracle.towards(20, -10))
    assert oracle.score(array, beam, weights).excess_db < 0.05


def test_n_minus_2_levels_are_exact_and_one_more_is_refused():
    array = {"geometry": "linear", "elements": 8}
    levels = [{"az": az, "level_db": -20 - 2 * n} for n, az in enumerate([-65, -40, -22, -8, 35, 58, 80])]
    beam = {"main": [{"az": 12}], "levels": levels[:6]}
    _, weights = solve(array, beam)
    relative_db(on_grid(array, weights), 12)
    assert oracle.score(array, beam, weights).excess_db < 1e-6
    with pytest.raises(InvalidRequestError, match=r"^levels: .* at most 6 "):
        solve(array, beam | {"levels": levels})


def test_a_flat_top():
    beam = {"main": [{"az": [5, 30]}], "sidelobes": sides(-6, 44, -25), "ripple_db": 1}
    result, weights = solve(LINE, beam)
    score = oracle.score(LINE, beam, weights)
    assert score.excess_db < 0.05
    assert result.metrics.gain_dbi == pytest.approx(score.gain_dbi, abs=0.01)


def test_a_drr_limit_is_refused_in_a_request_and_polished_for_hardware():
    beam = {"main": [{"az": 20}], "sidelobes": sides(10, 31, -25)}
    with pytest.raises(InvalidRequestError, match=r"^max_drr: "):
        solve(LINE, beam | {"max_drr": 5})
    hardware = {"phase_bits": 7, "attenuator_bits": 7, "attenuator_step_db": 0.25}
    assert solve(LINE, beam, hardware=hardware)[0].solver == "response-control"
    result, weights = solve(LINE, beam, hardware=hardware | {"max_drr": 2})
    assert result.solver == "response-control+lagrangian"
    assert oracle.score(LINE, beam, weights).drr <= 2 + 1e-9


def test_a_passed_deadline_still_gives_the_levels_and_true_figures():
    beam = {"main": [{"az": 20}], "sidelobes": sides(8, 33, -30), "levels": [{"az": -40, "level_db": -45}]}
    result, weights = solve(LINE, beam | {"deadline_ms": 1e-3})
    assert (result.stop_reason, result.mask_met) == ("deadline", False)
    assert result.metrics.mask_excess_db == pytest.approx(oracle.score(LINE, beam, weights).excess_db, abs=0.01)
    assert oracle.score(LINE, beam | {"sidelobes": []}, weights).excess_db < 1e-6
