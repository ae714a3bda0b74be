"""The smoother against the true attitude: it may take out noise, and never motion."""

import math

import numpy as np
import pytest

from beamctl.tracking.frames import turn_between_rad
from beamctl.tracking.motion import Motion
from beamctl.tracking.platform import Platform
from beamctl.tracking.predictor import Predictor
from beamctl.tracking.smoother import Smoother


def apart_deg(a, b):
    return math.degrees(math.hypot(*turn_between_rad(a, b)))


@pytest.mark.parametrize(
    ("vehicle", "severity", "rate_hz", "noise_deg"),
    [
        ("ship", "rough", 0.5, 0.01),
        ("ship", "moderate", 1, 0.2),
        ("aircraft", "rough", 2, 0.01),
        ("car", "rough", 1, 0.01),
        ("car", "rough", 4, 0.01),
        ("car", "moderate", 10, 0.2),
    ],
)
def test_pointing_is_no_worse_than_predicting_from_the_samples_as_they_came(vehicle, severity, rate_hz, noise_deg):
    motion, platform, plain, errors_deg = Motion(vehicle, severity, seed=5), Platform(), Predictor(), []
    ahead_s = 0.5 / rate_hz
    for sample in motion.samples(rate_hz, 250 / rate_hz, noise_deg):
        platform.add(sample)
        plain.add(sample.time_s, sample.attitude)
        forecasts = platform.estimate(sample.time_s + ahead_s).attitude, plain.attitude(ahead_s)
        errors_deg.append([apart_deg(each, motion.attitude(sample.time_s + ahead_s)) for each in forecasts])
    ours_deg, plain_deg = np.percentile(errors_deg[50:], [50, 95, 99], axis=0).T
    assert (ours_deg < 1.1 * plain_deg).all()


@pytest.mark.parametrize(("rate_hz", "lost", "left"), [(10, 0, 0.85), (50, 0, 0.6), (50, 0.3, 0.65)])
def test_a_fast_sensors_noise_is_measured_and_smoothed_though_samples_are_lost(rate_hz, lost, left):
    motion, smoother, chance, errors_deg = Motion("ship", "moderate", seed=5), Smoother(), np.random.default_rng(0), []
    for sample in motion.samples(rate_hz, 500 / rate_hz, 0.3):
        if chance.random() >= lost:
            smoothed = smoother.smoothed(sample.time_s, sample.attitude)
            errors_deg.append(apart_deg(smoothed, motion.attitude(sample.time_s)))
    noise_deg = 0.3 * math.sqrt(3)
    assert np.sqrt(np.mean(np.square(errors_deg[100:]))) < left * noise_deg
    assert noise_deg / 2 < smoother.noise_deg < 1.2 * noise_deg  # It counts only the axes that are smoothed.
