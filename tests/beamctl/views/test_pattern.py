import numpy as np
import pytest

import oracle
from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.views import grids
from beamctl.views.beam import BeamView

LINE = {"geometry": "linear", "elements": 20, "spacing_wl": 0.5}
PANEL = {"geometry": "rectangular", "elements": [8, 5], "spacing_wl": 0.5, "element": "cosine"}
BENT = {"geometry": "custom", "positions_wl": [[0, 0, 0], [0.6, 0.1, 0.2], [0.1, 0.7, -0.3], [1.1, 0.9, 0.1]]}
LOPSIDED = {
    "main": [{"az": [22, 27]}],
    "sidelobes": [{"az": [-90, 5], "level_db": -30}, {"az": [-40, -20], "level_db": -45}, {"az": 70, "level_db": -50}],
    "levels": [{"az": 50.1, "level_db": -20}],
    "ripple_db": 0.5,
}


def towards(array, az_deg, el_deg=0):
    return np.exp(-2j * np.pi * oracle.positions(array) @ oracle.towards(az_deg, el_deg)[0])


def view_of(array, weights, beam):
    return BeamView(Synthesiser(PhasedArray(Config(array=array))).score(beam, weights))


def true_power(array, weights, directions):
    return oracle.power(array, weights, directions) / oracle.mean_power(array, weights)


def test_a_cut_is_the_directivity_and_its_mask_stands_on_the_gain():
    weights = towards(LINE, 25) * np.linspace(0.5, 1, 20)
    (cut,), score = view_of(LINE, weights, Beam(**LOPSIDED)).cuts, oracle.score(LINE, LOPSIDED, weights)
    assert 10 ** (cut.pattern_dbi / 10) == pytest.approx(true_power(LINE, weights, oracle.towards(cut.angles_deg)))
    assert cut.design.metrics.mask_excess_db == pytest.approx(score.excess_db, abs=0.01)
    expected = {-60: -30, -40: -45, -20: -45, 5: -30, 5.25: np.nan, 22: 0.5, 50.1: -20, 60: np.nan, 70: -50}
    drawn = cut.limit_dbi[np.searchsorted(cut.angles_deg, list(expected))] - score.gain_dbi
    assert drawn == pytest.approx(list(expected.values()), abs=0.01, nan_ok=True)
    assert cut.angles_deg[cut.main][[0, -1]].tolist() == [22, 27]
    assert [(angle, part.role) for angle, part in cut.points()] == [(70, "sidelobes"), (50.1, "levels")]


@pytest.mark.parametrize("array", [PANEL, BENT])
def test_a_map_is_the_directivity_by_v_and_u(array):
    weights = towards(array, 30, -15)
    beam = Beam(
        main=[{"az": 30, "el": -15, "radius": 5}], sidelobes=[{"az": -20, "el": 40, "radius": 9, "level_db": -9}]
    )
    view = view_of(array, weights, beam).map
    u, v = np.meshgrid(view.u, view.v)
    assert np.isnan(view.pattern_dbi[u**2 + v**2 > 1.001]).all()
    seen = u**2 + v**2 < 0.999
    directions = np.column_stack([u[seen], v[seen], np.sqrt(1 - u[seen] ** 2 - v[seen] ** 2)])
    assert 10 ** (view.pattern_dbi[seen] / 10) == pytest.approx(true_power(array, weights, directions), abs=1e-6)
    for drawn, axis, radius_deg in (view.main, (30, -15), 5), (np.isfinite(view.limit_dbi), (-20, 40), 9):
        assert (drawn[seen] == (directions @ oracle.towards(*axis)[0] > np.cos(np.radians(radius_deg)))).all()


def test_an_elevation_cut_meets_a_cone_at_its_edges():
    beam = Beam(main=[{"az": 30, "el": -15, "radius": 4.1}])
    weights = towards(PANEL, 30, -15)
    cut = view_of(PANEL, weights, beam).cut("el")
    assert cut.angles_deg[cut.main][[0, -1]] == pytest.approx([-19.1, -10.9])
    assert 10 ** (cut.pattern_dbi / 10) == pytest.approx(true_power(PANEL, weights, oracle.towards(30, cut.angles_deg)))


def test_an_envelope_slopes_away_from_the_beam():
    beam = Beam(main=[{"az": 20}], envelope=[[10, -10], [30, -30]])
    (cut,) = view_of(LINE, towards(LINE, 20), beam).cuts
    drawn = cut.limit_dbi[np.searchsorted(cut.angles_deg, [-60, 0, 10, 25, 45])] - 10 * np.log10(20)
    assert drawn == pytest.approx([-30, -20, -10, np.nan, -25], abs=1e-3, nan_ok=True)
    assert np.nanmax(cut.pattern_dbi - cut.limit_dbi) == pytest.approx(cut.design.metrics.mask_excess_db, abs=0.05)


def test_a_mask_that_leaves_one_cut_needs_a_map():
    beam = Beam(main=[{"az": 20}], sidelobes=[{"az": [40, 60], "el": 10, "level_db": -9}])
    assert view_of(LINE, towards(LINE, 20), beam).map


def test_codes_become_weights_and_a_failed_element_has_none():
    hardware = {"phase_bits": 2, "attenuator_bits": 1, "attenuator_step_db": 20}
    array = PhasedArray(Config(array=LINE | {"elements": 3, "failed": [2]}, hardware=hardware))
    assert array.weights_of([1, 2, 3], [0, 1, 0]) == pytest.approx([1j, -0.1, 0])
    assert array.directivity_dbi(array.weights_of([0] * 3, [0] * 3), oracle.towards(0)) == pytest.approx(
        10 * np.log10(2)
    )


def test_the_longest_line_keeps_its_peak_in_bounded_samples():
    array = LINE | {"elements": 4096}
    cut = view_of(array, towards(array, 33.333), Beam(main=[{"az": 0}])).azimuth_cut
    assert cut.angles_deg.size <= grids.MAX_CUT_POINTS + 1
    assert cut.pattern_dbi.max() == pytest.approx(10 * np.log10(4096), abs=0.06)
