import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal.windows import chebwin

from beamctl.errors import InvalidRequestError
from beamctl.mask.sketch import Sketch
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.models.validation import validate

LINE = ArrayConfig(geometry="linear", elements=32)
PANEL = ArrayConfig(geometry="rectangular", elements=(16, 12))


def beam_on(array, **flags):
    return validate(Beam, Sketch(**flags).regions(array))


def chebyshev_power_db(elements, level_db, sine_offsets):
    taper = chebwin(elements, -level_db)
    field = np.exp(1j * np.pi * np.multiply.outer(sine_offsets, np.arange(elements))) @ taper
    return 20 * np.log10(abs(field) / taper.sum())


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize(("az", "level_db"), [(0, -25), (-35, -40), (50, -20)])
def test_a_chebyshev_beam_fits_the_gap_but_not_two_thirds_of_it(az, level_db):
    for side in beam_on(LINE, az_deg=az, sidelobes_db=level_db).sidelobes:
        offsets = np.sin(np.radians(np.linspace(*side.az, 2000))) - np.sin(np.radians(az))
        assert chebyshev_power_db(32, level_db, offsets).max() <= level_db + 0.01
        assert chebyshev_power_db(32, level_db, abs(offsets).min() * 2 / 3) > level_db


@pytest.mark.filterwarnings("ignore:This window is not suitable")
def test_a_panels_gap_suits_each_side():
    (side,) = beam_on(PANEL, el_deg=20, sidelobes_db=-25).sidelobes
    assert (side.az, side.el, side.turn_deg) == (0, pytest.approx(20), None)
    for elements, offset in zip(PANEL.elements, side.beyond_uv, strict=True):
        assert chebyshev_power_db(elements, -25, offset) <= -24.99
        assert chebyshev_power_db(elements, -25, offset * 2 / 3) > -25


def test_a_given_gap_is_kept():
    beam = beam_on(LINE, az_deg=10, width_deg=20, sidelobes_db=-25, gap_deg=4)
    assert [region.az for region in (*beam.main, *beam.sidelobes)] == [(0, 20), (-90, -4), (24, 90)]
    cone = beam_on(PANEL, az_deg=10, width_deg=20, sidelobes_db=-25, gap_deg=4)
    assert (cone.main[0].radius, cone.sidelobes[0].beyond) == (10, 14)


@settings(derandomize=True, deadline=None)
@given(st.sampled_from([LINE, PANEL]), st.floats(-90, 90), st.floats(-90, 90), st.floats(0, 180), st.floats(-150, 0))
def test_any_flags_give_a_valid_beam_or_an_error_about_a_flag(array, az, el, width, level_db):
    try:
        beam = beam_on(array, az_deg=az, el_deg=el, width_deg=width, sidelobes_db=level_db)
    except InvalidRequestError as error:
        assert str(error).startswith("--")  # noqa: PT017
    else:
        assert beam.centre_deg == pytest.approx((az, el), abs=1e-9)
        assert beam.sidelobes
