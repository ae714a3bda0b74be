import numpy as np
import pytest

from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser

PARTS = {"phase_bits": 5, "attenuator_bits": 5, "attenuator_step_db": 0.5}
X_WL = (np.arange(8) - 3.5) / 2


def line(hardware=PARTS, **array):
    config = {"array": {"geometry": "linear", "elements": 8, **array}, "hardware": hardware}
    return Synthesiser(PhasedArray(Config.model_validate(config)))


def measured():
    random = np.random.default_rng(1)
    rows = {
        "phase": [(random.uniform(-2, 0), 11.25 * code + random.normal(0, 4)) for code in range(32)],
        "attenuator": [(-0.5 * code + random.normal(0, 0.2), 3.0 * code) for code in range(32)],
    }
    return {
        "phase_bits": 5,
        "attenuator_bits": 5,
        "phase_states": [rows["phase"]],
        "attenuator_states": [rows["attenuator"]],
    }


def test_with_no_beam_the_mainlobe_is_the_peak():
    design = line(None).score(None, np.exp(-2j * np.pi * X_WL * np.sin(np.radians(-23))))
    assert design.beam.centre_deg == pytest.approx((-23, 0), abs=0.02)
    assert design.metrics.gain_dbi == pytest.approx(10 * np.log10(8), abs=0.01)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(7), "8 complex numbers, one for each channel, not 7"),
        (np.ones((2, 4)), r"shape \(2, 4\)"),
        (["one"] * 8, "8 complex numbers"),
        ([1, 1, np.nan, 1, 1, 1, 1, 1], r"weights\[2\]"),
        (np.zeros(8), "all zero"),
        (np.eye(8)[3], "on failed channels"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(InvalidRequestError, match=message):
        line(failed=[3]).score(None, weights)


def test_dropped_weights_are_named():
    design = line(failed=[3]).quantised(np.ones(8))
    assert design.weights[3] == 0
    assert "failed channels (3)" in design.result.warnings[0]


@pytest.mark.parametrize("scale", [1e-200, 0.37, 1e200])
def test_ideal_parts_round_plainly_at_any_scale(scale):
    phase, loss = np.array([0, 3, 31, 7, 16, 9, 20, 1]), np.array([4, 0, 9, 30, 2, 2, 17, 6])
    off = np.array([1, 0, -1, 1, -1, 1, -1, 1]) * 0.2
    result = line().quantised(scale * 10 ** (-(loss + off) / 40) * np.exp(2j * np.pi * (phase - off) / 32)).result
    assert (result.phase_codes, result.attenuator_codes, result.warnings) == (phase.tolist(), loss.tolist(), [])


@pytest.mark.parametrize("seed", range(4))
def test_weights_that_the_parts_make_give_back_their_codes(seed):
    phase, loss = np.random.default_rng(seed).integers(3, 32, (2, 8)).tolist()
    for synthesiser, scale in (line(), 1), (line(measured()), 1), (line(measured()), 7.3):
        result = synthesiser.quantised(scale * synthesiser.array.weights_of(phase, loss).round(7)).result
        assert (result.phase_codes, result.attenuator_codes) == (phase, loss)


def test_clipping_keeps_to_the_limit_and_names_it():
    weights = np.geomspace(0.01, 1, 8) * np.exp(1j * np.arange(8))
    for parts in PARTS, measured():
        result = line(parts | {"max_drr": 3}).quantised(weights).result
        assert 2.7 < result.metrics.drr <= 3 + 1e-9
        assert "span 40.0 dB, but the hardware's max_drr of 3" in result.warnings[0]
    assert "the attenuators' range allows 15.5 dB" in line().quantised(weights).result.warnings[0]


def test_codes_need_hardware():
    with pytest.raises(InvalidRequestError, match=r"\[hardware\]"):
        line(None).quantised(np.ones(8))
