import numpy as np
import pytest

from beamctl.array.layout import positions_wl
from beamctl.errors import InvalidRequestError
from beamctl.models.array import ArrayConfig


def positions(**array):
    return positions_wl(ArrayConfig.model_validate(array))


def test_a_rectangle_is_centred_and_numbered_x_first():
    expected = [[x, y, 0] for y in (-0.25, 0.25) for x in (-0.5, 0, 0.5)]
    assert positions(geometry="rectangular", elements=[3, 2]).tolist() == expected


@pytest.mark.parametrize("spacing", [{"spacing_m": 0.015}, {"spacing_mm": 15}])
def test_lengths_become_wavelengths(spacing):
    places = positions(geometry="linear", elements=4, frequency_hz=9.9930819e9, **spacing)
    assert np.diff(places[:, 0]) == pytest.approx(0.5)


def test_coincident_elements_are_named():
    with pytest.raises(InvalidRequestError, match="elements 0 and 2 coincide"):
        positions(geometry="custom", positions_wl=[[0, 0, 1], [1, 0, 0], [0, 0, 1]])
