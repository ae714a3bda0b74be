"""Masks that reach behind the array, and across the seam."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl.mask.check import DenseCheck, mirror_warnings
from beamctl.mask.geometry import holds
from beamctl.mask.mask import Mask
from beamctl.mask.shift import narrowed, shifted
from beamctl.mask.sketch import Sketch
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.region import Region, cuts_between
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.views.beam import BeamView
from cases import line, panel

FACING_DEG = np.arange(-168.75, 180, 22.5)
BARE_RING = {"geometry": "custom", "positions_wl": (1.1 * oracle.towards(FACING_DEG)).tolist()}
RING = BARE_RING | {"element": "cosine", "orientations": [{"az": az} for az in FACING_DEG.tolist()]}
CLOUD = {"geometry": "custom", "positions_wl": np.random.default_rng(5).uniform(-0.8, 0.8, (12, 3)).tolist()}
cuts = st.builds(lambda low, width: cuts_between(low, low + width)[0], st.integers(-180, 180), st.integers(0, 360))


def model_of(array):
    return ArrayModel.of(ArrayConfig(**array))


def towards(array, az, el=0):
    return np.exp(-2j * np.pi * oracle.positions(array) @ oracle.towards(az, el)[0])


def whole_degrees(cut):
    low, high = map(int, cut)
    return {az % 360 for az in range(low, high + 1 + 360 * (high < low))}


@pytest.mark.parametrize(
    ("main", "centre"),
    [([(170, -160)], -175), ([(160, 180), (-180, -170)], 175), ([-90, 90], 0), ([100, -120], 170), ([(-180, 180)], 0)],
)
def test_the_centre_is_found_the_shortest_way_round(main, centre):
    assert Beam(main=[{"az": az} for az in main]).centre_deg == (centre, 0)


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"az": [90, -90]}, r"reversed; write \[-90, 90\] "),
        ({"az": [175, 115]}, r"write \[115, 175\], or \[175, 180\] and \[-180, 115\]"),
        ({"az": [180, -180]}, "reversed"),
        ({"az": 3, "whole_sphere": True}, "is for a cone"),
        ({"az": 120, "radius": 5, "whole_sphere": False}, "always covers"),
        ({"az": 120, "beyond_uv": [0.2, 0.2]}, "for the front hemisphere"),
    ],
)
def test_bad_regions_are_refused(region, message):
    with pytest.raises(ValueError, match=message):
        Region(**region)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(cuts, cuts, st.integers(-180, 180), st.integers(1, 89), st.sampled_from(["radius", "beyond"]))
def test_overlaps_and_members_agree_with_counting(first, second, axis, angle, key):
    cut, own = Region(az=first), whole_degrees(first)
    assert set(np.flatnonzero(holds(cut, oracle.towards(np.arange(360))))) == own
    assert cut.overlaps(Region(az=second)) == bool(own & whole_degrees(second))
    off_axis = [abs((az - axis + 180) % 360 - 180) for az in own if abs(axis) > 90 or not 90 < az < 270]
    expected = any(off <= angle if key == "radius" else off >= angle for off in off_axis)
    cone = Region(az=axis, **{key: angle})
    assert cut.overlaps(cone) == cone.overlaps(cut) == expected


@pytest.mark.parametrize("array", [RING, CLOUD, panel(4) | {"element": "isotropic"}])
@pytest.mark.parametrize(("az", "el"), [(178, 12), (-97, -30), (40, 20)])
def test_figures_over_the_sphere_agree_with_brute_force(array, az, el):
    noise = np.random.default_rng(abs(az)).normal(size=(len(oracle.positions(array)), 2)) @ [0.4, 0.4j]
    weights, cone = towards(array, az, el) + noise, {"az": az, "el": el, "whole_sphere": True}
    for main, side in (
        (cone | {"radius": 9}, cone | {"beyond": 50}),
        ({"az": az, "el": el}, {"az": -140, "el": 35, "radius": 25}),
        ({"az": [172, -175], "el": el}, {"az": [-150, 140], "el": el}),
    ):
        beam = {"main": [main], "sidelobes": [side | {"level_db": -60}]}
        found, true = DenseCheck(model_of(array), Beam(**beam))(weights), oracle.score(array, beam, weights)
        assert (found.gain_dbi, found.excess_db, found.ripple_db) == pytest.approx(true[:3], abs=0.05)


@pytest.mark.parametrize("az", [0, 130, -180])
def test_the_flags_hold_a_ring_down_all_round(az):
    beam = Beam(**Sketch(az, 0, 10, -18).regions(ArrayConfig(**RING)))
    synthesiser = Synthesiser(PhasedArray(Config(array=RING)))
    design = synthesiser.score(beam, np.array(synthesiser.solve(beam).weights) @ [1, 1j])
    off_deg = np.arange(0, 360, 0.1)
    power_db = 10 * np.log10(oracle.power(RING, design.weights, oracle.towards(az + off_deg)))
    assert design.result.mask_met
    assert power_db[(off_deg > 45) & (off_deg < 315)].max() - power_db[off_deg <= 5].min() < -17.9
    (cut,) = BeamView(design).cuts
    from_beam = np.abs((cut.angles_deg - az + 180) % 360 - 180)
    assert cut.angles_deg[[0, -1]].tolist() == [-180, 180]
    assert cut.main.tolist() == (from_beam <= 5).tolist()
    assert not np.isnan(cut.limit_dbi[from_beam > 45]).any()


def test_the_back_of_an_array_with_depth_is_held_and_mapped():
    beam, weights = Beam(**Sketch(20, 10, 0, -13).regions(ArrayConfig(**CLOUD))), towards(CLOUD, 20, 10)
    back = BeamView(Synthesiser(PhasedArray(Config(array=CLOUD))).score(beam, weights), 41).back_map
    u, v = back.u[30], back.v[12]
    power = oracle.power(CLOUD, weights, np.array([[u, v, -np.sqrt(1 - u * u - v * v)]]))
    assert back.pattern_dbi[12, 30] == pytest.approx(10 * np.log10(power[0] / oracle.mean_power(CLOUD, weights)))
    assert back.limit_dbi[12, 30] == pytest.approx(back.design.metrics.gain_dbi - 13)


def test_a_flat_array_is_told_of_its_mirror_image():
    mask = Mask(Beam(main=[{"az": 20}], sidelobes=[{"az": [40, 180], "level_db": -20}]))
    assert "mirror image at az 160.0" in mirror_warnings(model_of(line(8) | {"element": "isotropic"}), mask)[0]
    assert not mirror_warnings(model_of(line(8) | {"element": "cosine"}), mask)
    assert not mirror_warnings(model_of(BARE_RING), mask)
    with pytest.raises(InvalidRequestError, match=r"mirror image.*--az 30"):
        Sketch(150, sidelobes_db=-20).regions(ArrayConfig(**line(8)))


def test_a_mask_turns_across_the_seam_and_its_gap_narrows_there():
    sides = [{"az": az, "level_db": -18, "covers_gap": True} for az in ([-180, 115], [175, 180])]
    beam = Beam(main=[{"az": [130, 160], "shape_db": [[130, 0], [160, -6]]}], sidelobes=sides)
    turned = shifted(beam, -175, 0)
    assert turned == Beam(**turned.model_dump())
    assert [it.az for it in (*turned.main, *turned.sidelobes)] == [(170, -160), (-140, 155), (-145, -140)]
    assert np.interp([170, 185, 200], *np.transpose(turned.main[0].shape_db)) == pytest.approx([0, -3, -6])
    assert [it.az for it in narrowed(beam, 0.6).sidelobes] == [(-180, 124), (166, 180)]


@pytest.mark.parametrize(
    ("shape", "level_db"),
    [
        ([[5, 0], [12, -1], [35, -9]], lambda az: np.interp(az, [5, 12, 35], [0, -1, -9])),
        ("cosecant-squared", lambda az: 20 * np.log10(np.sin(np.radians(5)) / np.sin(np.radians(az)))),
        ({"isoflux_altitude_km": 800}, lambda az: 20 * np.log10(slant_range(az) * 6371 / 800)),
    ],
)
def test_a_shape_moves_with_its_beam_in_sine(shape, level_db):
    moved = shifted(Beam(main=[{"az": [5, 35], "shape_db": shape}]), -30, 0)
    az = np.linspace(5, 35, 50)
    now = np.degrees(np.arcsin(np.sin(np.radians(az)) - 0.5 - np.sin(np.radians(20))))
    assert moved == Beam(**moved.model_dump())
    assert np.interp(now, *np.transpose(moved.main[0].shape_db)) == pytest.approx(level_db(az), abs=0.01)


def slant_range(off_nadir_deg):
    """By the law of sines, in Earth radii."""
    off_nadir = np.radians(off_nadir_deg)
    return np.sin(np.arcsin(7171 / 6371 * np.sin(off_nadir)) - off_nadir) / np.sin(off_nadir)
