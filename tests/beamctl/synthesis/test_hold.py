import numpy as np
import pytest

from beamctl import PhasedArray
from beamctl.errors import MaskNotMetError
from beamctl.models.beam import Beam
from beamctl.synthesis.grating import Footprint, GratingLobes
from beamctl.synthesis.hold import HeldBeam
from tests.support.cases import line, panel, parts, sector, spot
from tests.support.shifted_masks import Judge, weights_of

PARTS = parts(6, 6, 0.5)
LOPSIDED = {
    "main": [{"az": [2, 14]}],
    "sidelobes": [{"az": [-90, -4], "level_db": -27}, {"az": [19.5, 90], "level_db": -24}],
}


def solved(array, beam):
    design = PhasedArray.from_config({"array": array, "hardware": PARTS}).solve(beam)
    assert design.mask_met
    return design


def held(design):
    return HeldBeam(design.array._synthesiser, design.beam, design.result.phase_codes, design.result.attenuator_codes)


@pytest.mark.parametrize(
    ("array", "beam"),
    [
        (line(36), LOPSIDED),
        (line(28), sector(-5, -11, 1, -25, ([20, 24], -40))),
        (line(32), sector([-8, 8], -14, 14, -24, ripple_db=1, max_drr=8)),
    ],
)
def test_a_line_holds_its_mask_and_its_gain(array, beam):
    design, judge = solved(array, beam), Judge(array, beam)
    beam_held = held(design)
    for az in np.random.default_rng(1).uniform(-33, 33, 25).tolist():
        found = judge(weights_of(PARTS, *beam_held.codes(az, 0.0)), az)
        assert found.excess_db <= 0.1
        assert found.gain_dbi >= design.metrics.gain_dbi - 0.3
        assert found.drr <= beam.get("max_drr", 10) * (1 + 1e-9)
    assert held(design).codes(az, 0.0) == beam_held.codes(az, 0.0)


@pytest.mark.parametrize(
    ("array", "beam"),
    [
        (line(32) | {"element": "cosine"}, LOPSIDED),
        (panel(8), spot(10, -5, 24, -22)),
        (panel(8), spot(-10, 5, 32, -18, radius=8)),
    ],
)
def test_cosine_elements_and_cones_hold_the_mask_as_it_really_moves(array, beam):
    design, judge = solved(array, beam), Judge(array, beam)
    for az, el in (-27, 12), (24, -16):
        moved = design.steer(az, el, hold_mask=True)
        assert moved.mask_met
        assert judge(weights_of(PARTS, moved.phase_codes, moved.attenuator_codes), az, el).excess_db <= 0.1


def test_a_grating_lobe_under_the_mask_is_refused():
    design = solved(line(16) | {"spacing_wl": 0.7}, sector(0, -8, 8, -20, effort="fast"))
    with pytest.raises(MaskNotMetError, match="moved mask"):
        design.steer(40, hold_mask=True)


def test_continuous_weights_hold_a_mask_that_a_slope_alone_would_break():
    array = line(36) | {"element": "cosine"}
    design = PhasedArray.from_config({"array": array}).solve(LOPSIDED)
    assert not design.steer(30).mask_met
    assert Judge(array, LOPSIDED)(design.steer(30, hold_mask=True).weights, 30).excess_db <= 0.1


def warning(array, az, el=0, main=None):
    footprint = Footprint.of(Beam.model_validate({"main": [main]})) if main else Footprint()
    return GratingLobes(PhasedArray.from_config({"array": array}).model).warning(footprint, az, el)


def test_a_grating_lobe_comes_into_view_where_the_closed_form_says():
    sparse, onset = line(16) | {"spacing_wl": 0.7}, np.degrees(np.arcsin(1 / 0.7 - 1))
    assert warning(line(16), 80) is None
    assert warning(sparse, onset - 0.1) is None
    assert warning(sparse, -onset - 0.1)
    assert f"az {np.degrees(np.arcsin(np.sin(np.radians(40)) - 1 / 0.7)):.1f}," in warning(sparse, 40)
    assert warning(sparse, onset - 5, main={"az": [-10, 10]})
    assert warning(sparse, onset - 15, main={"az": [-10, 10]}) is None


def test_panels_and_subarrays_have_grating_lobes_too():
    sparse = panel(8) | {"spacing_wl": 0.7}
    assert f"el {np.degrees(np.arcsin(np.sin(np.radians(40)) - 1 / 0.7)):.1f}," in warning(sparse, 0, 40)
    assert warning(sparse, 22, 22) is None
    assert warning(sparse, 20, 0, main={"az": 0, "radius": 12})
    fours = line(32) | {"subarrays": [n // 4 for n in range(32)]}
    assert warning(fours, 0) is None  # They lie in the nulls of a subarray's own pattern.
    assert f"az {np.degrees(np.arcsin(np.sin(np.radians(10)) - 0.5)):.1f}," in warning(fours, 10)
