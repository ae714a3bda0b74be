"""Spoilt samples of a known motion, with each tick judged against the true direction."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from beamctl.models.platform import PlatformConfig
from beamctl.models.region import unit_vector
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.cautions import Heard
from beamctl.tracking.frames import LEVEL, Fix, from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.replay import interleaved, replay
from beamctl.tracking.targets import FixedDirection, Geostationary
from beamctl.tracking.tracker import Tracker

HERE, FAR = Fix(0, -15), Fix(20, 0)
NED = np.array([0.48, 0.36, -0.8])
TARGET = TargetConfig(azimuth_deg=math.degrees(math.atan2(3, 4)), elevation_deg=math.degrees(math.asin(0.8)))
SETTINGS = TrackingConfig(interlocks={"max_error_deg": 1})


def angles(time_s):
    return np.array([350 + 5 * time_s, 3 * math.sin(0.8 * time_s), 8 * math.sin(0.55 * time_s + 1)])


def whole(time_s, true, **more):
    return [Sample(time_s, attitude=from_heading_pitch_roll(*true), **more)]


def apart(time_s, true):
    return [Sample(time_s, heading_deg=true[0] % 360), Sample(time_s, tilt_deg=(true[1], true[2]))]


class Run(NamedTuple):
    times_s: np.ndarray
    errors_deg: np.ndarray
    estimates_deg: np.ndarray
    sent: np.ndarray

    @property
    def muted_s(self):
        return np.mean(~self.sent) * np.ptp(self.times_s)


def run(make, rate_hz=10, duration_s=20, truth=angles):
    """The second half of a replay."""
    samples = [sample for step in range(rate_hz * duration_s) for sample in make(step / rate_hz)]
    ticks = [tick for tick in replay(SETTINGS, TARGET, samples, 37) if tick.time > duration_s / 2]
    times_s = np.array([tick.time for tick in ticks])
    body = Rotation.from_euler("ZYX", [truth(time_s) for time_s in times_s], degrees=True).inv().apply(NED)
    cosines = ([unit_vector(tick.az, tick.el) for tick in ticks] * body[:, [1, 0, 2]] * [1, 1, -1]).sum(axis=1)
    estimates_deg, sent = np.array([tick.error_deg for tick in ticks]), np.array([not tick.muted for tick in ticks])
    return Run(times_s, np.degrees(np.arccos(np.minimum(cosines, 1))), estimates_deg, sent)


@pytest.mark.parametrize("sentences", [whole, apart])
@pytest.mark.parametrize("jump_deg", [(170, 0, 0), (3, 0, 0), (0, 2, -20)])
def test_one_wild_sample_is_never_followed_and_soon_forgotten(sentences, jump_deg):
    result = run(lambda t: 2 * sentences(t, angles(t) + np.multiply(jump_deg, t == 12)))
    assert result.errors_deg.max() < 0.1
    assert result.muted_s < 0.7


@pytest.mark.parametrize("sentences", [whole, apart])
@pytest.mark.parametrize(
    "change_deg",
    [lambda t: (40, 0, 0), lambda t: (0, 0, 3), lambda t: (60 * t, 0, 0), lambda t: (0, 9 * (t < 0.15), 0)],
    ids=["step", "small step", "swerve", "knock"],
)
def test_a_real_change_is_followed_and_not_transmitted_through(sentences, change_deg):
    def truth(time_s):
        return angles(time_s) + np.multiply(change_deg(time_s - 12), time_s >= 12)

    result = run(lambda t: sentences(t, truth(t)), truth=truth)
    is_knowable = (result.times_s < 12) | (result.times_s >= 12.1)
    assert result.errors_deg[result.sent & is_knowable].max() < 1
    assert result.sent[result.times_s > 15].all()


def test_two_wild_samples_in_a_row_are_not_transmitted_on():
    result = run(lambda t: whole(t, angles(t) + np.multiply((30, 0, 0), t in (12, 12.1))))
    assert result.errors_deg[result.sent].max() < 1


@pytest.mark.parametrize("moves", [False, True])
def test_a_leap_of_position_is_believed_only_when_a_later_fix_repeats_it(moves):
    tracker, settled = Tracker(SETTINGS, Geostationary(-15)), Tracker(SETTINGS, Geostationary(-15))
    settled.add(Sample(0, FAR if moves else HERE, LEVEL))
    for step in range(100):
        time_s = step / 10
        is_far = time_s >= 5 if moves else 5 <= time_s < 6
        tracker.add(Sample(time_s, (FAR if is_far else HERE) if step % 10 in (0, 1) else None, LEVEL))
        tick = tracker.tick(time_s, 0)
        assert (tick.reason is not None) == (5 <= time_s < 6.5)
    assert tick.direction == pytest.approx(settled.tick(0, 0).direction)


def test_noise_is_smoothed_and_what_is_left_is_owned_up_to():
    random, sigma_deg = np.random.default_rng(1), 0.3
    result = run(lambda t: whole(t, angles(t) + random.normal(0, sigma_deg, 3)), 100)
    assert np.percentile(result.errors_deg, 95) < 2.45 * sigma_deg / 2.5  # Rayleigh's 95th percentile is 2.45 sigma.
    assert np.mean(result.errors_deg > result.estimates_deg) < 0.05
    assert result.sent.all()


def test_a_slow_compass_is_predicted_beside_a_fast_tilt_sensor_and_missed_when_it_stops():
    result = run(lambda t: apart(t, angles(t))[not (t % 1 == 0 and t <= 16) :], 25)
    assert result.errors_deg[result.times_s < 17].max() < 0.05
    assert result.sent[result.times_s < 17].all()
    assert not result.sent[result.times_s > 18.5].any()


@pytest.mark.parametrize("rate_hz", [5, 40])
def test_bunches_are_predicted_across_and_not_taken_for_silence(rate_hz):
    result = run(lambda t: whole(t, angles(t), arrival_s=t // 1 + 1 + t % 1 / 100), rate_hz, 44)
    assert result.sent.all()
    assert result.errors_deg.max() < 0.5


@pytest.mark.parametrize(
    ("stated", "error_deg"),
    [({"heading_sigma_deg": 2}, 1.96 * 2), ({"tilt_sigma_deg": 2}, 2.45 * 2), ({"timing_error_s": 0.3}, 0.3 * 10)],
)
def test_what_a_sensor_admits_is_in_the_estimate(stated, error_deg):
    result = run(lambda t: whole(t, (10 * t, 0, 0), **stated), duration_s=8)
    assert result.estimates_deg == pytest.approx(error_deg, rel=0.01)
    assert not result.sent.any()


def test_a_sentence_that_states_no_accuracy_does_not_hide_one_that_does():
    result = run(lambda t: whole(t, angles(t), heading_sigma_deg=9) + whole(t + 0.001, angles(t)), duration_s=8)
    assert not result.sent.any()


def test_an_invalid_tilt_is_unknown_whenever_it_comes():
    tracker = Tracker(TrackingConfig(assume_level=True), FixedDirection(0, 60))
    invalid, valid = {"heading_deg": 0.0, "is_tilt_invalid": True}, {"attitude": LEVEL}
    reasons = []
    for time_s, said in enumerate([invalid, {"heading_deg": 0.0}, valid, invalid]):
        tracker.add(Sample(time_s, **said))
        reasons.append(tracker.tick(time_s, 0).reason)
    assert reasons == ["no_attitude", "no_attitude", None, "no_attitude"]


def test_a_replay_waits_for_a_late_sample_and_skips_a_long_gap():
    late, next_day = Sample(0.5, arrival_s=2.5), Sample(80_000)
    steps = list(interleaved([Sample(0), late, next_day], 1))
    assert steps == [Sample(0), 0, 1, 2, late, *range(3, 13), next_day, 80_000]


def test_a_compass_alone_is_warned_of_until_a_tilt_is_heard():
    heard = Heard(PlatformConfig())
    heard.add(Sample(0, heading_deg=10))
    level, ignored = heard.warnings({"accepted": 1, "ignored:VTG": 2, "ignored:HPR": 1})
    assert ("taken as level" in level, ignored.endswith("HPR, VTG")) == (True, True)
    heard.add(Sample(0, tilt_deg=(0, 0)))
    assert heard.warnings({}) == []
