import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal.windows import chebwin

import oracle
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import TooLargeError
from beamctl.mask.check import DenseCheck
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from cases import line, panel, sector

SCATTERED = np.random.default_rng(3).uniform(-1, 1, (9, 3))
ARRAYS = [
    line(13),
    line(130) | {"spacing_wl": 0.1},
    panel(5),
    panel(10) | {"spacing_wl": 0.3},
    {"geometry": "custom", "positions_wl": (SCATTERED + 40).tolist()},
    {"geometry": "custom", "positions_wl": SCATTERED.tolist(), "element": "cosine"},
]


def check(array, beam):
    return DenseCheck(ArrayModel.of(ArrayConfig.model_validate(array)), Beam.model_validate(beam))


@pytest.mark.parametrize("array", ARRAYS)
@settings(max_examples=6, derandomize=True, deadline=None)
@given(az=st.floats(-50, 50), el=st.floats(-40, 40), seed=st.integers(0, 99), as_cones=st.booleans())
def test_figures_agree_with_brute_force(array, az, el, seed, as_cones):
    places = oracle.positions(array)
    noise = np.random.default_rng(seed).normal(size=(len(places), 2)) @ [0.3, 0.3j]
    weights = np.exp(-2j * np.pi * places @ oracle.towards(az, el)[0]) + noise
    main, side = ({"radius": 2}, {"beyond": 30}) if as_cones else ({"az": [az - 2, az + 1]}, {"az": [az + 12, 90]})
    axis = {"az": az, "el": el}
    beam = {"main": [axis | main], "sidelobes": [axis | side | {"level_db": -60}]}
    figures = check(array, beam)(weights).metrics()
    found = figures.gain_dbi, figures.mask_excess_db, figures.ripple_db, figures.drr
    assert found == pytest.approx(tuple(oracle.score(array, beam, weights)), abs=0.02)


@pytest.mark.parametrize("depth_db", [50, 80, 120])
def test_the_narrow_lobe_beside_a_steep_skirt_is_found(depth_db):
    """A Chebyshev taper's lobes are all at its level, and the first is the narrowest."""
    x0 = np.cosh(np.arccosh(10 ** (depth_db / 20)) / 39)
    first_null, second_null = np.degrees(np.arcsin(2 / np.pi * np.arccos(np.cos(np.array([1, 3]) * np.pi / 78) / x0)))
    beam = sector(0, -second_null - 30, first_null, -depth_db - 1)
    verdict = check(line(40), beam)(chebwin(40, depth_db) + 0j)
    az_deg = np.degrees(np.arcsin(verdict.extremes.directions[:, 0]))
    assert verdict.levels_db[(first_null < az_deg) & (az_deg < second_null)].max() == pytest.approx(-depth_db, abs=0.01)


def test_a_mask_that_needs_too_many_directions_is_refused():
    with pytest.raises(TooLargeError, match="unit of the array's positions"):
        check(panel(4) | {"spacing_wl": 500}, {"main": [{"az": 0, "radius": 5}]})


@pytest.mark.parametrize(
    ("elements", "spacing_wl", "element", "main", "beyond", "level_db", "notch"),
    [
        ([6, 8], 0.45, "cosine", {"az": -21, "el": -16}, 64.56, -45, {"az": 81, "el": 16}),
        ([8, 10], 0.45, "isotropic", {"az": 7, "el": 0}, 48.06, -35, {"az": 53, "el": 0}),
        ([12, 6], 0.45, "cosine", {"az": 37, "el": 15}, 49.56, -45, {"az": -37, "el": -15}),
        ([6, 6], 0.5, "cosine", {"az": 33, "el": -5}, 49.56, -45, {"az": -33, "el": 5}),
    ],
)
def test_a_solver_cannot_hide_a_peak_near_the_horizon_in_a_notch_or_on_a_ridge(
    elements, spacing_wl, element, main, beyond, level_db, notch
):
    array = {"geometry": "rectangular", "elements": elements, "spacing_wl": spacing_wl, "element": element}
    sidelobes = [main | {"beyond": beyond, "level_db": level_db}, notch | {"radius": 6, "level_db": -55}]
    beam = {"main": [main | {"radius": 15}], "sidelobes": sidelobes}
    result = Synthesiser(PhasedArray(Config.model_validate({"array": array}))).solve(Beam.model_validate(beam))
    assert oracle.score(array, beam, result.weights).excess_db <= result.metrics.mask_excess_db + 0.02
