"""One channel drives several elements. The reference is the same array without subarrays, given repeated weights."""

import numpy as np
import pytest

from beamctl.array.description import describe
from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.experiment import Experiment
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.errors import InvalidRequestError
from beamctl.mask.envelope_bound import pattern_bound
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.storage.identity import array_identity
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.tapers import _steered
from beamctl_drivers.contract import Codes
from beamctl_drivers.emulator import Emulator
from beamctl_drivers.serial import SerialOptions
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray

GROUPS = [1, 1, 0, 0, 0, 2, 3, 3, 4, 4, 5, 5]
HARDWARE = {"phase_bits": 6, "attenuator_bits": 5, "attenuator_step_db": 0.5}
LINE = {"geometry": "linear", "elements": 12}
KINDS = [
    LINE,
    LINE | {"failed": [3, 6, 7], "efficiencies": np.linspace(0.5, 1, 12).tolist()},
    LINE | {"failed": [0, 5], "coupling_db": -12, "efficiencies": np.linspace(0.5, 1, 12).tolist()},
    {"geometry": "rectangular", "elements": [4, 3], "element": "cosine", "failed": [2]},
]


def config(array, groups=GROUPS, **hardware):
    return validate(Config, {"array": array | {"subarrays": groups}, "hardware": HARDWARE | hardware})


@pytest.mark.parametrize("array", KINDS)
def test_the_model_and_the_simulator_agree_with_repeated_weights(array):
    grouped, plain = PhasedArray(config(array)), PhasedArray(config(array, None))
    phase, loss = np.random.default_rng(0).integers(32, size=(2, 6))
    weights, repeated = grouped.weights_of(phase, loss), plain.weights_of(phase[GROUPS], loss[GROUPS])
    direction = unit_vectors(23, -11)
    for ratio in 1, 1.07:
        expected = plain.at(ratio).directivity_dbi(repeated, direction)
        assert grouped.at(ratio).directivity_dbi(weights, direction) == pytest.approx(expected)
    simulated = SimulatedArray(describe(grouped.config), SimOptions())
    simulated.codes = Codes(phase.tolist(), loss.tolist())
    assert simulated.measure(23, -11) == pytest.approx(plain.reading_db(phase[GROUPS], loss[GROUPS], direction)[0])
    bound = pattern_bound(grouped.model)
    seen = bound.directions[:, 2] > 0
    assert (bound(weights[grouped.ports.working]) >= grouped.amplitude(weights, bound.directions))[seen].all()


@pytest.mark.parametrize("array", KINDS)
def test_a_steered_pencil_has_every_channel_in_phase(array):
    grouped, direction = PhasedArray(config(array)), unit_vectors(14, 0)
    weights = grouped.weights_of(*Steering(grouped).pencil().codes(14, 0))
    assert grouped.amplitude(weights, direction) == pytest.approx(abs(grouped.model.responses(direction)).sum(), 2e-3)


@pytest.mark.parametrize("array", KINDS)
def test_a_taper_is_the_least_squares_fit_on_the_working_elements(array):
    model, window = PhasedArray(config(array)).model, np.hanning(14)[1:-1]
    weights = _steered(model, window, Beam.model_validate({"main": [{"az": 9}]}))
    wanted = window * np.exp(-2j * np.pi * model.positions_wl[:, 0] * np.sin(np.radians(9)))
    works = np.setdiff1d(range(12), array.get("failed", []))
    columns = np.array([model.ports.to_elements(unit) for unit in np.eye(model.ports.size)]).T
    assert weights == pytest.approx(np.linalg.lstsq(columns[works], wanted[works], rcond=None)[0])


def test_a_channel_fails_with_its_last_element():
    settings = config(KINDS[1])
    assert PhasedArray(settings).ports.working.tolist() == [0, 1, 2, 4, 5]
    assert (describe(settings).elements, describe(settings).failed) == (6, [3])
    others = config(LINE), config(LINE, None), config(LINE, GROUPS[::-1]), config(LINE | {"failed": [3]})
    assert len(set(map(array_identity, others))) == 4


def test_calibration_predicts_a_faulty_simulated_array():
    settings = config(LINE | {"failed": [3]})
    simulated = SimulatedArray(describe(settings), SimOptions(phase_error_deg=30.0, gain_error_db=1.0))
    experiment, readings = Experiment(settings, 8, 0, 16), []
    for codes in experiment.settings:
        simulated.codes = Codes(*codes)
        readings.append(simulated.measure(8, 0))
    array = PhasedArray(settings, experiment.conclude(readings))
    simulated.codes = Codes(*Steering(array).pencil().codes(-12, 0))
    expected = array.reading_db(*simulated.codes[:2], unit_vectors(-12, 0))[0]
    assert simulated.measure(-12, 0) == pytest.approx(expected, abs=0.01)


def test_a_daemon_sends_one_code_a_channel_down_a_serial_line(tmp_path):
    settings, link = config(LINE | {"failed": [3]}), tmp_path / "tty"
    tables = settings.model_dump(exclude_none=True) | {"driver": {"kind": "serial", "port": str(link)}}
    with (
        Emulator(describe(settings), SerialOptions(port="unused"), link).running(),
        spawn(tables) as daemon,
        Client(daemon.endpoint) as client,
    ):
        steered = client.steer(11)
        assert len(steered.phase_codes) == 6
        expected = PhasedArray(settings).reading_db(steered.phase_codes, steered.attenuator_codes, unit_vectors(30, 0))
        assert client.measure(30).power_db == pytest.approx(expected[0], abs=0.01)


@pytest.mark.parametrize(
    ("groups", "hardware", "message"),
    [
        ([0, 0, 1], {}, "subarrays lists 3 but there are 12 elements"),
        ([each + 1 for each in GROUPS], {}, "gives channel 0 no element"),
        ([-1] * 12, {}, "subarrays"),
        (GROUPS, {"phase_states": [[[0, 0], [0, 180]]] * 12}, "for 12 channels, but the array has 6"),
    ],
)
def test_bad_subarrays_are_refused(groups, hardware, message):
    with pytest.raises(InvalidRequestError, match=message):
        config(LINE, groups, **hardware)
