import math
import random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from beamctl.models.platform import PlatformConfig
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.motion import Motion
from beamctl.tracking.platform import Estimate, Platform
from beamctl.tracking.pose import Sample

HERE = Fix(10, 20, 0)


def to_heading_pitch_roll(attitude):
    return tuple(Rotation.from_quat([*attitude[1:], attitude[0]]).as_euler("ZYX", degrees=True))


def apart_deg(a, b):
    return 2 * math.degrees(math.acos(min(1, abs(np.dot(a, b)))))


def fed(samples, **config):
    platform = Platform(PlatformConfig(**config))
    for sample in samples:
        platform.add(sample)
    return platform


def score(samples, truth, after_s):
    """Just before each sample: the 95th percentiles of predicting and holding, and the share past the estimate."""
    platform, held, rows = Platform(), None, []
    for sample in samples:
        if sample.time_s > after_s:
            estimate, true = platform.estimate(sample.time_s), truth(sample.time_s)
            rows.append((apart_deg(estimate.attitude, true), apart_deg(held, true), estimate.error_deg))
        platform.add(sample)
        held = sample.attitude
    errors, holding, estimates = np.transpose(rows)
    assert np.median(estimates) < 4 * np.percentile(errors, 95)
    return np.percentile(errors, 95), np.percentile(holding, 95), np.mean(errors > estimates)


@pytest.mark.parametrize(
    ("vehicle", "rate_hz", "duration_s"),
    [("ship", 1, 450), ("ship", 10, 60), ("car", 20, 30), ("car", 200, 9), ("aircraft", 5, 90)],
)
def test_prediction_beats_holding_and_knows_its_error(vehicle, rate_hz, duration_s):
    motion = Motion(vehicle, "rough", seed=7)
    error, holding, exceeded = score(motion.samples(rate_hz, duration_s, 0.02), motion.attitude, duration_s / 3)
    print(f"{vehicle} at {rate_hz} Hz: {error:.2f} deg, holding {holding:.2f}, past the estimate {exceeded:.1%}")
    assert error < math.hypot(holding / 2, 2.8 * 0.02)  # the second term is the noise's own 95th percentile
    assert exceeded < 0.1


@pytest.mark.parametrize("fault", ["late arrival", "uneven sampling", "losses", "repeats", "two sentences"])
def test_untidy_timing(fault):
    motion, chance = Motion("ship", "rough", seed=8), random.Random(0)
    clean = list(motion.samples(2, 150, 0.02))
    samples = {
        "late arrival": [each._replace(time_s=each.time_s + chance.uniform(-0.03, 0.03)) for each in clean],
        "uneven sampling": [motion.sample(each.time_s + chance.uniform(-0.1, 0.1), 0.02) for each in clean],
        "losses": [each for each in clean if chance.random() > 0.15],
        "repeats": [each for each in clean for _ in range(2)],
        "two sentences": [motion.sample(each.time_s + late_s, 0.02) for each in clean for late_s in (0, 0.03)],
    }[fault]
    error, holding, exceeded = score(samples, motion.attitude, 50)
    assert error < holding / 5
    assert exceeded < 0.1


def test_a_fast_sensor_is_predicted_through_its_delay():
    motion = Motion("ship", "rough", seed=9)
    late = (each._replace(time_s=each.time_s + 0.1) for each in motion.samples(1000, 4, 0.005))
    estimate = fed(late, sensor_delay_s=0.1).estimate(4.1, 0.02)
    error_deg = apart_deg(estimate.attitude, motion.attitude(4.12))
    holding_deg = max(apart_deg(motion.attitude(time), motion.attitude(time + 0.12)) for time in range(5))
    assert error_deg < estimate.error_deg < holding_deg / 2


def test_no_full_turn_when_heading_goes_from_359_to_1():
    platform = fed(Sample(time, HERE, heading_deg=heading) for time, heading in enumerate([357, 359, 1]))
    assert to_heading_pitch_roll(platform.estimate(2.5).attitude) == pytest.approx((2, 0, 0), abs=1e-6)


def test_a_loop_through_the_zenith_is_not_special():
    def looping(time_s):
        return tuple(Rotation.from_euler("ZY", [40, 30 * time_s], degrees=True).as_quat(scalar_first=True))

    platform = fed(Sample(time, HERE, looping(time)) for time in np.arange(0, 2.9, 0.2))
    assert apart_deg(platform.estimate(2.9, 0.3).attitude, looping(3.2)) < 1e-3


def test_between_samples_the_path_is_smooth_and_the_error_grows():
    motion = Motion("ship", "rough", seed=3)
    platform = fed(motion.samples(1, 101, 0.01))
    times = np.linspace(100, 104, 201)
    estimates = [platform.estimate(time) for time in times]
    errors = [each.error_deg for each in estimates]
    assert errors == sorted(errors)
    assert errors[50] <= 2.001 * errors[0] < errors[-1]
    assert np.ptp([each.steady_error_deg for each in estimates[:50]]) == 0
    assert all(apart_deg(estimates[i].attitude, motion.attitude(times[i])) < errors[i] for i in range(50))
    assert np.abs(np.diff([each.attitude for each in estimates], 2, axis=0)).max() < 2e-4


def test_the_first_samples_have_an_honest_finite_error():
    motion, platform = Motion("ship", "moderate", seed=4), Platform()
    assert platform.estimate(0) is None
    for sample in motion.samples(1, 12):
        platform.add(sample)
        estimate = platform.estimate(sample.time_s + 1)
        assert apart_deg(estimate.attitude, motion.attitude(sample.time_s + 1)) < 1.5 * estimate.error_deg < 20


def test_a_jump_is_owned_up_to_and_then_forgotten():
    platform, errors = Platform(), []
    for index in range(300):
        platform.add(Sample(index / 10, HERE, from_heading_pitch_roll(170 * (index >= 100), math.sin(index / 9), 0)))
        errors.append(platform.estimate(index / 10, 0.1).error_deg)
    assert errors[100] > 30
    assert max(errors[99], errors[-1]) < 0.05


def test_nonsense_never_makes_it_diverge():
    chance, platform, time_s = random.Random(1), Platform(), 0.0
    for attitude in Rotation.random(400, random_state=1).as_quat(scalar_first=True):
        time_s += chance.choice([0, -0.01, 1e-6, 0.02, 0.1, 0.1, 0.1, 1, 1e4])
        platform.add(Sample(time_s, HERE, tuple(attitude)))
        estimate = platform.estimate(time_s + chance.choice([0, 0.1, 1e6]))
        assert math.hypot(*estimate.attitude) == pytest.approx(1)
        assert 0 <= estimate.error_deg <= 180


def test_a_heading_neither_levels_the_platform_nor_hides_a_dead_sensor():
    tilted = from_heading_pitch_roll(30, 5, -8)
    platform = fed([Sample(0, HERE, heading_deg=30), Sample(0, attitude=tilted), Sample(5, heading_deg=31)])
    estimate = platform.estimate(5)
    assert (estimate.attitude, estimate.attitude_age_s) == (pytest.approx(tilted), 5)


def test_pitch_and_roll_do_not_keep_an_old_heading_fresh():
    platform = fed([Sample(0, HERE, heading_deg=30), Sample(0.1, tilt_deg=(5, -8))])
    assert to_heading_pitch_roll(platform.estimate(0.1).attitude) == pytest.approx((30, 5, -8))
    platform.add(Sample(9, tilt_deg=(0, 0)))
    estimate = platform.estimate(9.1)
    assert (estimate.attitude_age_s, estimate.is_attitude_stale) == (pytest.approx(9.1), True)


def test_an_old_fix_is_not_shown_as_valid():
    platform = fed([Sample(1, HERE), Sample(0, Fix(0, 0, 0)), Sample(60, heading_deg=0)])
    estimate = platform.estimate(61)
    assert (estimate.fix, estimate.position_age_s, estimate.attitude_age_s) == (HERE, 60, 1)


def test_a_fixed_site_needs_no_sensor():
    estimate = fed([], position={"lat_deg": 10, "lon_deg": 20}, heading_deg=90).estimate(1e6)
    assert estimate == Estimate(HERE, from_heading_pitch_roll(90, 0, 0), 0, 0, 0, 0)
