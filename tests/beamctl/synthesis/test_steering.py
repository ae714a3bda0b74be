import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.array.phased_array import PhasedArray
from beamctl.models.config import Config
from beamctl.synthesis.steer import Steering

SCATTERED_WL = [[0, 0, 0], [0.6, 0.1, 0.3], [-0.4, 0.7, -0.2], [1.3, -0.5, 0.1], [-1.1, -0.9, 0.5]]
ARRAYS = {
    "linear": ({"geometry": "linear", "elements": 5, "spacing_wl": 0.4}, [[0.4 * x, 0, 0] for x in range(-2, 3)]),
    "rectangular": (
        {"geometry": "rectangular", "elements": [3, 2], "element": "cosine"},
        [[x, y, 0] for y in (-0.25, 0.25) for x in (-0.5, 0, 0.5)],
    ),
    "custom": ({"geometry": "custom", "positions_wl": SCATTERED_WL}, SCATTERED_WL),
}
ANGLES = st.tuples(st.floats(-90, 90), st.floats(-90, 90))
QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)
#: The lookup table's own coarseness.
SLACK_TURNS = 1e-4


def steering_of(array, phase_bits):
    hardware = {"phase_bits": phase_bits, "attenuator_bits": 4, "attenuator_step_db": 1}
    return Steering(PhasedArray(Config(array=array, hardware=hardware)))


def path_turns(positions_wl, az_deg, el_deg):
    az, el = np.radians([az_deg, el_deg])
    return np.array(positions_wl) @ [np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)]


def worst_turns(turns):
    return abs(turns - np.round(turns)).max()


def test_a_pencil_at_30_degrees_lags_a_quarter_turn_an_element():
    phase, attenuator = steering_of({"geometry": "linear", "elements": 5}, 2).pencil().codes(30, 0)
    assert (phase, attenuator) == ([2, 1, 0, 3, 2], [0] * 5)


@pytest.mark.parametrize("layout", ARRAYS)
@QUICK
@given(bits=st.integers(1, 12), target=ANGLES)
def test_a_pencil_arrives_in_phase_to_half_a_step(layout, bits, target):
    array, positions_wl = ARRAYS[layout]
    phase, _ = steering_of(array, bits).pencil().codes(*target)
    assert all(type(code) is int and 0 <= code < 2**bits for code in phase)
    assert worst_turns(np.array(phase) / 2**bits + path_turns(positions_wl, *target)) <= 0.5 / 2**bits + SLACK_TURNS


@pytest.mark.parametrize("layout", ARRAYS)
@QUICK
@given(bits=st.integers(1, 12), centre=ANGLES, target=ANGLES, seed=st.integers(0, 99))
def test_a_moved_beam_carries_its_shape_there_and_back(layout, bits, centre, target, seed):
    array, positions_wl = ARRAYS[layout]
    random = np.random.default_rng(seed)
    phase, attenuator = (random.integers(states, size=len(positions_wl)).tolist() for states in (2**bits, 16))
    beam = steering_of(array, bits).adopt(phase, attenuator, centre)

    moved, moved_attenuator = beam.codes(*target)
    before = np.array(phase) / 2**bits + path_turns(positions_wl, *centre)
    after = np.array(moved) / 2**bits + path_turns(positions_wl, *target)
    assert worst_turns(after - before) <= 0.5 / 2**bits + SLACK_TURNS
    assert moved_attenuator == attenuator
    assert beam.codes(*centre) == (phase, attenuator)
