import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from beamctl.array.layout import orientations_deg, positions_wl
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


def neighbour_gaps(places):
    return np.linalg.norm(np.diff(places, axis=0), axis=1)


def test_a_ring_starts_at_the_most_negative_x_and_runs_anticlockwise():
    expected = [[-2, 0, 0], [0, -2, 0], [2, 0, 0], [0, 2, 0]]
    assert positions(geometry="circular", elements=4, radius_wl=2) == pytest.approx(np.array(expected))
    assert neighbour_gaps(positions(geometry="circular", elements=9, spacing_wl=0.4)) == pytest.approx(0.4)


@pytest.mark.parametrize(
    "size",
    [
        {"span_deg": 120, "spacing_wl": 2},
        {"span_deg": 120, "radius_mm": 20, "frequency_hz": 29.9792458e9},
        {"radius_wl": 2, "spacing_wl": 2},
    ],
)
def test_any_two_sizes_give_the_same_arc(size):
    array = ArrayConfig(geometry="arc", elements=3, **size)
    assert positions_wl(array) == pytest.approx(np.array([[-(3**0.5), 0, -0.5], [0, 0, 0.5], [3**0.5, 0, -0.5]]))
    assert orientations_deg(array) == pytest.approx(np.array([[-60, 0, 0], [0, 0, 0], [60, 0, 0]]))


def test_an_arc_may_not_wrap_past_itself():
    with pytest.raises(InvalidRequestError, match="do not fit"):
        positions(geometry="arc", elements=16, radius_wl=1)


def test_one_spacing_makes_equilateral_triangles():
    first, second, third, _ = positions(geometry="triangular", elements=[2, 2], spacing_wl=0.6)
    assert neighbour_gaps([first, second, third, first]) == pytest.approx(0.6)


def test_two_spacings_are_along_x_and_y():
    expected = [[-0.45, -0.2, 0], [0.15, -0.2, 0], [-0.15, 0.2, 0], [0.45, 0.2, 0]]
    assert positions(geometry="triangular", elements=[2, 2], spacing_wl=[0.6, 0.4]) == pytest.approx(np.array(expected))
    assert np.ptp(positions(geometry="rectangular", elements=[3, 2], spacing_wl=[0.5, 0.7]), axis=0) == pytest.approx(
        [1, 0.7, 0]
    )


@given(st.lists(st.tuples(*3 * [st.integers(-2, 2)]), min_size=2, max_size=12))
def test_elements_are_refused_just_when_some_pair_is_too_close(steps):
    positions = np.array(steps) * 0.00045
    config = ArrayConfig(geometry="custom", positions_wl=positions.tolist())
    if pdist(positions).min() < 1e-3:
        with pytest.raises(InvalidRequestError, match="coincide"):
            positions_wl(config)
    else:
        assert positions_wl(config) == pytest.approx(positions)
