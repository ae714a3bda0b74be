import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.region import Region
from beamctl.models.validation import validate

LINE = {"geometry": "linear", "elements": 8}
AHEAD = [{"az": 0}]


@pytest.mark.parametrize(
    ("beam", "message"),
    [
        ({}, "main: is required"),
        ({"main": []}, "main is empty"),
        ({"main": {"az": 0}}, "main: should be a list"),
        ({"main": [{"az": [20, 0]}]}, r"main\[0\].az: is reversed; write \[0, 20\]"),
        ({"main": [{"az": 181}]}, r"main\[0\].az: should be an angle from -180 to 180"),
        ({"main": [{"az": float("nan")}]}, r"main\[0\].az"),
        ({"main": [{"az": True}]}, r"main\[0\].az"),
        ({"main": [{"az": 0, "el": "5"}]}, r"main\[0\].el"),
        ({"main": [{"az": [0, 5], "radius": 3}]}, "give one angle"),
        ({"main": [{"az": 0, "beyond": 3}]}, "use radius"),
        ({"main": AHEAD, "sidelobe": []}, "sidelobe: unknown key; did you mean 'sidelobes'"),
        ({"main": AHEAD, "sidelobes": [{"az": 9, "level_db": -9, "raduis": 1}]}, "did you mean 'radius'"),
        ({"main": AHEAD, "sidelobes": [{"az": [-5, 5], "level_db": -20}]}, r"main\[0\] overlaps sidelobes\[0\]"),
        ({"main": AHEAD, "levels": [{"az": 0, "level_db": -20}]}, r"overlaps levels\[0\]"),
        ({"main": AHEAD, "max_drr": 0.5}, "max_drr: should be greater than or equal to 1"),
    ],
)
def test_a_wrong_beam_names_its_field(beam, message):
    with pytest.raises(InvalidRequestError, match=message):
        validate(Beam, beam)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"array": {**LINE, "spacing_mm": 14}}, "needs frequency_hz"),
        ({"array": {**LINE, "spacing_wl": 0.5, "spacing_m": 1}}, "keep one"),
        ({"array": {**LINE, "geometry": "rectangular"}}, r"elements = \[8, 4\]"),
        ({"array": {**LINE, "positions_wl": [[0, 0]]}}, "takes no positions"),
        ({"array": {"geometry": "custom", "positions_wl": [[0, "x"]]}}, r"^array.positions_wl\[0\]\[1\]: [^;]*$"),
        ({"array": {"geometry": "custom", "positions_wl": [[0]]}}, "at least 2"),
        ({"array": LINE, "hardware": {"phase_bits": 13}}, "hardware.phase_bits"),
        ({"array": LINE, "hardware": {"phase_bits": 6, "attenuator_bits": 6}}, "needs attenuator_step_db"),
        ({"array": LINE, "beams": {"Up": {"main": AHEAD, "efort": "fast"}}}, "beams.Up.efort: .* 'effort'"),
    ],
)
def test_a_wrong_configuration_names_its_field(config, message):
    with pytest.raises(InvalidRequestError, match=message):
        validate(Config, config)


def test_size_limits_have_their_own_error():
    with pytest.raises(TooLargeError, match="4096"):
        validate(Config, {"array": {"geometry": "rectangular", "elements": [65, 64]}})
    with pytest.raises(TooLargeError, match="512"):
        validate(Beam, {"main": AHEAD * 513})


@pytest.mark.parametrize("array", [{"elements": "8"}, {"spacing_wl": "0.5"}, {"elements": [8, "4"]}])
def test_a_number_in_quotes_is_named_as_the_cause(array):
    with pytest.raises(InvalidRequestError, match="without quotes"):
        validate(Config, {"array": LINE | array})


def test_millimetres_become_wavelengths():
    array = validate(Config, {"array": {**LINE, "spacing_mm": 14, "frequency_hz": 10.5e9}}).array
    assert np.prod(array.length("spacing")) == pytest.approx(14 / 28.5517, rel=1e-5)


def test_an_unknown_beam_name_suggests_the_nearest():
    config = validate(Config, {"array": LINE, "beams": {"wide": {"main": AHEAD}}})
    with pytest.raises(InvalidRequestError, match="did you mean 'wide'"):
        config.named_beam("wode")


def directions(az_deg, el_deg):
    az, el = np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg))
    return np.stack([np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)], axis=-1)


ANGLES = st.floats(-90, 90)


@settings(derandomize=True, deadline=None)
@given(st.tuples(ANGLES, ANGLES), ANGLES, ANGLES, ANGLES, st.floats(1, 89))
def test_a_cut_overlaps_a_cone_as_its_sampled_points_do(ends, cut_el, az, el, half_angle):
    cut = Region(az=tuple(sorted(ends)), el=cut_el)
    cosines = directions(np.linspace(*ends, 2000), cut_el) @ directions(az, el)
    outside_deg = np.degrees(np.arccos(np.clip(cosines, -1, 1))) - half_angle
    if abs(outside_deg.min()) > 0.1:
        assert cut.overlaps(Region(az=az, el=el, radius=half_angle)) == (outside_deg.min() < 0)
    if abs(outside_deg.max()) > 0.1:
        assert cut.overlaps(Region(az=az, el=el, beyond=half_angle)) == (outside_deg.max() > 0)
