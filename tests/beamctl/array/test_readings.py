import numpy as np
import pytest

from beamctl import InvalidRequestError
from beamctl.daemon.control.drivers import build_driver
from beamctl.models.config import Config
from beamctl_drivers.contract import Codes
from physics import predicted_power_db

HARDWARE = {"phase_bits": 5, "attenuator_bits": 4, "attenuator_step_db": 0.75}
LINE = {"geometry": "linear", "elements": 8}


def test_a_phase_ramp_gives_the_dirichlet_kernel_off_boresight():
    az_deg = np.array([-70, -25, 3, 31, 55])
    lagging = [-8 * n % 32 for n in range(8)]  # a quarter turn an element: the peak is at +30 degrees
    half_step = np.pi / 2 * (np.sin(np.radians(az_deg)) - 0.5)
    expected_db = 20 * np.log10(abs(np.sin(8 * half_step) / np.sin(half_step))) - 4 * 0.75
    config = Config(array=LINE, hardware=HARDWARE)
    assert predicted_power_db(config, lagging, [4] * 8, az_deg, 0) == pytest.approx(expected_db)


@pytest.mark.parametrize(
    "array",
    [
        LINE | {"element": "cosine"},
        {"geometry": "rectangular", "elements": [5, 3], "spacing_mm": 17, "frequency_hz": 10e9},
        {"geometry": "rectangular", "elements": [12, 10], "element": "cosine"},
        {"geometry": "custom", "positions_wl": [[0, 0, 0], [0.6, 0.1, 0.3], [-0.4, 0.7, -0.2]]},
    ],
    ids=["linear", "rectangular", "large", "custom"],
)
def test_the_simulators_own_physics_measures_what_is_predicted(array):
    config, random = Config(array=array, hardware=HARDWARE), np.random.default_rng(1)
    phase, attenuator = (random.integers(states, size=config.array.count).tolist() for states in (32, 16))
    az_deg, el_deg = random.uniform(-80, 80, (2, 20))
    driver = build_driver(config)
    driver.open()
    driver.apply(Codes(phase, attenuator))
    measured_db = [driver.measure(az, el) for az, el in zip(az_deg, el_deg, strict=True)]
    assert predicted_power_db(config, phase, attenuator, az_deg, el_deg) == pytest.approx(measured_db, abs=1e-6)


def test_a_true_null_is_finite():
    config = Config(array=LINE | {"elements": 2}, hardware=HARDWARE)
    assert -400 < predicted_power_db(config, [0, 16], [0, 0], 0, 0).item() < -200


def test_codes_mean_nothing_without_hardware():
    with pytest.raises(InvalidRequestError, match=r"\[hardware\]"):
        predicted_power_db(Config(array=LINE), [0] * 8, [0] * 8, 0, 0)
