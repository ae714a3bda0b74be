import numpy as np
import pytest

from beamctl.array.phased_array import PhasedArray
from beamctl.models.config import Config
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.tracking.adaptive_width import AdaptiveWidthTracker
from beamctl.tracking.beams import TrackingBeams
from beamctl.tracking.frames import Fix, Mount, from_heading_pitch_roll
from beamctl.tracking.motion import Motion
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import build_target
from tests.support import oracle

LINE = {"geometry": "linear", "elements": 24}
PARTS = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
TARGET = build_target(TargetConfig(satellite_lon_deg=-15))
SETTINGS = TrackingConfig.model_validate({"interlocks": {"max_error_deg": 180}})


def gained_db(motion, sensor_hz, role):
    """Over a pencil, at the 1st percentile of the true level."""
    array = PhasedArray(Config.model_validate({"array": LINE, "hardware": PARTS}))
    steering, synthesiser, tracker = Steering(array), Synthesiser(array), AdaptiveWidthTracker(SETTINGS, TARGET)
    tracker.serve(array.model.positions_wl)
    beams = TrackingBeams(SETTINGS.beam, steering, lambda it, done, _: done(synthesiser.solve(it).model_dump()), role)
    mount, pencil, samples, powers = Mount.from_config(SETTINGS.mount), steering.pencil(), 0, []
    for now_s in np.arange(0.03, 140, 0.11).tolist():
        while samples / sensor_hz <= now_s:
            tracker.add(motion.sample(samples / sensor_hz, 0.01))
            samples += 1
        tick = tracker.tick(now_s, 0, 0, beams.codes)
        if now_s > 60:
            phase, attenuator = np.array([tick.codes[:2], pencil.codes(*tick.az_el_deg)]).transpose(1, 0, 2)
            weights = 10 ** (-attenuator / 40) * np.exp(2j * np.pi * phase / 64)
            truth = mount.to_array(motion.attitude(now_s), TARGET.direction_ned(motion.fix(now_s), 0))
            fields = weights @ np.exp(2j * np.pi * oracle.positions(LINE) @ truth)
            powers.append(abs(fields) ** 2 / ((abs(weights) ** 2).sum(axis=1) if role == "receive" else 1))
    adaptive_db, pencil_db = 10 * np.log10(np.percentile(powers, 1, axis=0))
    return adaptive_db - pencil_db


@pytest.mark.parametrize("role", ["transmit", "receive"])
@pytest.mark.parametrize(
    ("vehicle", "severity", "sensor_hz", "least_db"),
    [("car", "rough", 4, -0.3), ("car", "moderate", 0.5, -0.3), ("ship", "rough", 0.5, -0.3), ("car", "rough", 0.5, 3)],
)
def test_width_never_loses_to_the_pencil_and_wins_on_a_rough_road(vehicle, severity, sensor_hz, least_db, role):
    assert gained_db(Motion(vehicle, severity, 11), sensor_hz, role) > least_db


def last_error_deg(rolls_deg, extent_wl=(8, 8, 0), **stated):
    tracker, errors_deg = AdaptiveWidthTracker(SETTINGS, TARGET), []
    tracker.serve(np.array([[0, 0, 0], extent_wl]))
    for second, roll_deg in enumerate(rolls_deg):
        tracker.add(Sample(second, Fix(0, -15), from_heading_pitch_roll(0, 0, roll_deg), **stated))
        tracker.tick(second + 0.9, 0, 0, lambda _, error_deg: errors_deg.append(error_deg))
    return errors_deg[-1]


def test_only_misses_that_are_recent_and_move_the_beam_count():
    rough = np.random.default_rng(0).normal(0, 4, 19).tolist()
    assert last_error_deg(rough) > 4
    assert last_error_deg(rough, extent_wl=(0, 8, 0)) < 0.1
    assert last_error_deg(rough + [0] * 25) < 1


def test_a_sensors_stated_accuracy_counts_though_no_sample_shows_it():
    assert last_error_deg([0] * 30, tilt_sigma_deg=3) == pytest.approx(6, abs=0.01)
