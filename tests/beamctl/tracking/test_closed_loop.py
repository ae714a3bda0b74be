"""The closed loop at sea, on a simulated clock. `sending_db` is what a transmitter that follows it would lose."""

import numpy as np
import pytest

from beamctl.errors import InvalidRequestError
from beamctl.models.tracking import TrackingConfig
from beamctl.models.validation import validate
from beamctl.tracking.bias import curvature_db
from tests.support import oracle
from tests.support.voyages import Voyage

MAX_SENT_LOSS_DB = 0.8
SKEWED = {"bias_deg": lambda _: [7, -1, 1.5]}
STRONG = {"clear_sky_db": 28, "bias_deg": lambda _: [10, 0, 1.25]}


def blocked(from_s, to_s):
    return lambda t: 60 * ((from_s < t) & (t < to_s))


def test_curvature_is_that_of_a_uniform_aperture():
    found = curvature_db(oracle.positions({"elements": [32, 16], "spacing_wl": 0.45}))
    assert np.diag(found) == pytest.approx(1.448 * (np.pi * 0.45 * np.array([32, 16, 0])) ** 2, rel=0.005)


@pytest.mark.parametrize(
    "conditions",
    [
        pytest.param({"bias_deg": lambda _: [-10, 0, -1.25]}, id="ten degrees of bias"),
        pytest.param({"fade_db": lambda t: 6 * (t > 15)}, id="a fade of 6 dB"),
        pytest.param({"fade_db": lambda t: np.clip(t - 13, 0, 6)}, id="a fade of 1 dB a second"),
        pytest.param({"fade_db": lambda t: 0.3 * np.sin(4 * np.pi * t)}, id="ripple at the dither's rate"),
        pytest.param({"delay_s": 0.2}, id="late readings"),
        pytest.param(STRONG, id="sidelobes over the threshold"),
        pytest.param(STRONG | {"fade_db": blocked(0.5, 2.5)}, id="the mainlobe blocked as the search passes it"),
        pytest.param({"sides": (16, 8), "look_deg": lambda _: [80, 70]}, id="an oblong array"),
    ],
)
def test_it_finds_and_holds_the_satellite(conditions):
    voyage = Voyage(seconds=22, seed=3, **conditions).sail()
    steady = voyage.during(14)
    assert voyage.worst_sent_db < MAX_SENT_LOSS_DB
    assert voyage.on[steady].all()
    assert voyage.receiving_db[steady].mean() < 0.3
    assert voyage.sending_db[steady].mean() < 0.1
    assert set(voyage.lock[voyage.during(0, 4)]) == {"searching"}
    assert set(voyage.lock[steady]) == {"locked"}


def test_a_blockage_is_coasted_through():
    voyage = Voyage(seconds=20, seed=4, fade_db=blocked(12, 17)).sail()
    assert set(voyage.lock[voyage.during(12.15, 17)]) == {"blocked"}
    assert not voyage.on[voyage.during(12.15, 17)].any()
    assert voyage.on[voyage.during(17.8)].all()
    assert voyage.sending_db[voyage.during(12)].max() < 0.1


def test_a_long_blockage_starts_a_search_and_the_bias_outlives_it():
    voyage = Voyage(seconds=40, seed=5, fade_db=blocked(10, 24), **SKEWED).sail()
    assert set(voyage.lock[voyage.during(20.2, 24)]) == {"searching"}
    assert voyage.sending_db[voyage.during(10, 24)].max() < 0.2
    assert voyage.on[-1]
    assert voyage.worst_sent_db < MAX_SENT_LOSS_DB


def test_a_turn_raises_the_error_and_then_shows_the_whole_bias():
    voyage = Voyage(seconds=30, course_deg=lambda t: np.clip(15 * (t - 14), 0, 90), **SKEWED).sail()
    assert voyage.error_deg[voyage.during(14, 21)].max() > 1.3 * voyage.error_deg[voyage.during(12, 14)].max()
    assert voyage.worst_sent_db < MAX_SENT_LOSS_DB
    assert voyage.tracker.filter.bias_deg == pytest.approx([7, -1, 1.5], abs=0.6)


def test_a_turn_in_a_blockage_leaves_it_unsure_until_it_has_heard_enough():
    voyage = Voyage(seconds=26, course_deg=lambda t: np.clip(20 * (t - 12), 0, 90), fade_db=blocked(12, 18), **SKEWED)
    voyage.sail()
    assert voyage.error_deg[voyage.during(17, 18)].min() > 1
    assert voyage.worst_sent_db < MAX_SENT_LOSS_DB
    assert voyage.on[-1]


def test_a_handover_keeps_the_bias_and_raises_the_error():
    def look_deg(t):
        return np.where(t > 13, [90, 50], [200, 45])

    voyage = Voyage(seconds=20, look_deg=look_deg, fade_db=lambda t: -4 * (t > 13), **SKEWED).sail()
    assert voyage.error_deg[voyage.during(13, 13.1)].max() > 1
    assert not voyage.on[voyage.during(13.01, 13.5)].any()
    assert voyage.on[voyage.during(16)].all()
    assert voyage.worst_sent_db < MAX_SENT_LOSS_DB


@pytest.mark.parametrize(("clear_sky_db", "to_deg", "seconds"), [(12, 7, 22), (28, -12, 36)])
def test_a_compass_that_jumps_is_no_fade_and_a_sidelobe_is_no_lock(clear_sky_db, to_deg, seconds):
    def bias_deg(t):
        return np.where(t > 12, [to_deg, 0, 0.5], [4, 0, 0.5])

    voyage = Voyage(seconds=seconds, clear_sky_db=clear_sky_db, bias_deg=bias_deg).sail()
    assert voyage.worst_sent_db < MAX_SENT_LOSS_DB
    assert voyage.on[-1]


def test_with_no_satellite_it_searches_for_ever_and_never_transmits():
    voyage = Voyage(seconds=12, fade_db=lambda _: 60).sail()
    assert set(voyage.lock) == {"searching"}
    assert not voyage.on.any()


@pytest.mark.parametrize("keys", [{}, {"role": "receive", "beam": {"width": 5}}])
def test_only_a_receivers_pencil_dithers(keys):
    with pytest.raises(InvalidRequestError, match="signal: "):
        validate(TrackingConfig, {"signal": {"min_level_db": 3}} | keys)
