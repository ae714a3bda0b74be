import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from beamctl.array.description import describe
from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.experiment import Experiment
from beamctl.errors import InvalidRequestError, MeasurementError, TooLargeError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_drivers.contract import Codes
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray

MASK = {"main": [{"az": 20}], "sidelobes": [{"az": [-90, 13], "level_db": -25}, {"az": [27, 90], "level_db": -25}]}


@pytest.fixture(autouse=True, scope="module")
def _one_thread_as_in_the_daemon():
    with threadpool_limits(1):
        yield


def line(count, phase_bits=6, attenuator_bits=6, **array):
    hardware = {"phase_bits": phase_bits, "attenuator_bits": attenuator_bits, "attenuator_step_db": 0.5}
    return Config.model_validate({"array": {"geometry": "linear", "elements": count, **array}, "hardware": hardware})


def hidden_gains(count, seed=0):
    random = np.random.default_rng(seed)
    return 10 ** (random.normal(size=count) / 20) * np.exp(2j * np.pi * random.random(count))


def readings_db(experiment, config, gains, az_deg=0.0, leakage=0.0):
    """From the conventions alone."""
    phase, attenuator = np.array(experiment.settings).transpose(1, 0, 2)
    turns = phase / 2**config.hardware.phase_bits + np.arange(len(gains)) * np.sin(np.radians(az_deg)) / 2
    return 20 * np.log10(np.abs(10 ** (-attenuator / 40) * np.exp(2j * np.pi * turns) @ gains + leakage)) - 47


def worst_error(calibration, gains):
    found = np.array(calibration.gains) @ [1, 1j]
    return np.abs(found * np.vdot(found, gains) / np.vdot(found, found) - gains).max()


@pytest.mark.parametrize(("count", "phase_bits", "attenuator_bits"), [(2, 6, 6), (3, 2, 0), (12, 3, 0), (256, 2, 0)])
def test_errors_of_any_size_are_found_from_off_boresight(count, phase_bits, attenuator_bits):
    config = line(count, phase_bits, attenuator_bits)
    experiment = Experiment(config, 25, 0, 8)
    for seed in range(5 if count < 100 else 1):
        gains = hidden_gains(count, seed)
        assert worst_error(experiment.conclude(readings_db(experiment, config, gains, 25)), gains) < 1e-4


def test_dead_elements_are_named_apart_from_failed_ones_despite_a_leak_and_glitches():
    config, gains = line(16, failed=[2]), hidden_gains(16)
    gains[[2, 5, 11]] = 0
    experiment = Experiment(config, 0, 0, 8)
    powers_db = readings_db(experiment, config, gains, leakage=0.5j)
    powers_db[[7, 60]] += [30, -40]
    calibration = experiment.conclude(powers_db)
    assert calibration.dead_elements == [5, 11]
    assert worst_error(calibration, gains) < 1e-3
    assert calibration.leakage_db == pytest.approx(-6, abs=0.7)


@pytest.mark.parametrize("spread_db", [0, 0.02, 6])
def test_readings_that_ignore_the_codes_are_refused(spread_db):
    experiment = Experiment(line(16), 0, 0, 8)
    with pytest.raises(MeasurementError):
        experiment.conclude(np.random.default_rng(1).normal(-80, spread_db, len(experiment.settings)))


def test_what_cannot_be_calibrated_is_refused_before_any_reading():
    with pytest.raises(InvalidRequestError, match="at least 2 bits"):
        Experiment(line(8, phase_bits=1), 0, 0, 8)
    with pytest.raises(InvalidRequestError, match="barely hear"):
        Experiment(line(8, element="cosine"), 90, 0, 8)
    with pytest.raises(TooLargeError):
        Experiment(line(256), 0, 0, 1024)


def calibrated_simulation(config, **faults):
    """The simulated array, its calibration, and a noiseless twin to judge patterns on."""
    noisy, experiment = SimulatedArray(describe(config), SimOptions(**faults)), Experiment(config, 0, 0, 8)
    powers_db = []
    for codes in experiment.settings:
        noisy.codes = Codes(*codes)
        powers_db.append(noisy.measure(0, 0))
    return experiment.conclude(powers_db), SimulatedArray(describe(config), SimOptions(**faults | {"noise_db": None}))


def sidelobe_db(array, result):
    array.codes = Codes(result.phase_codes, result.attenuator_codes)
    return max(array.measure(az, 0) for az in np.r_[-90:13.1:0.2, 27:90:0.2]) - array.measure(20, 0)


@pytest.mark.parametrize("noise_db", [None, -30.0])
@pytest.mark.parametrize("seed", range(5))
def test_a_mask_of_25_db_measures_24_or_better(seed, noise_db):
    config, beam = line(32), Beam.model_validate(MASK)
    calibration, array = calibrated_simulation(
        config, seed=seed, phase_error_deg=60.0, gain_error_db=1.0, noise_db=noise_db
    )
    before_db = sidelobe_db(array, Synthesiser(PhasedArray(config)).solve(beam))
    after_db = sidelobe_db(array, Synthesiser(PhasedArray(config, calibration)).solve(beam))
    print(f"{calibration.readings} readings, noise {noise_db}: {before_db:.2f} dB before, {after_db:.2f} dB after")
    assert before_db > -15
    assert after_db <= -24


@pytest.mark.parametrize("array", [{}, {"element": "dipole"}, {"efficiencies": [0.5, 1] * 4}])
def test_the_pencil_adds_every_element_in_phase(array):
    config = line(8, **array)
    calibration, skewed = calibrated_simulation(config, phase_error_deg=180.0)
    perfect = SimulatedArray(describe(config), SimOptions())
    skewed.codes = Codes(*Steering(PhasedArray(config, calibration)).pencil().codes(-35, 0))
    perfect.codes = Codes(*Steering(PhasedArray(config)).pencil().codes(-35, 0))
    assert skewed.measure(-35, 0) == pytest.approx(perfect.measure(-35, 0), abs=0.02)


@pytest.mark.parametrize("states", [[[-4, 0], [-3, 100]], [[0, -60], [-6.02, 0], [0, 60]]], ids=["two", "on a chord"])
def test_measured_states_that_cannot_tell_a_lead_from_a_lag_are_refused(states):
    config = Config(array={"geometry": "linear", "elements": 12}, hardware={"phase_states": states})
    with pytest.raises(InvalidRequestError, match="lead from a lag"):
        Experiment(config, 0, 0, 8)
