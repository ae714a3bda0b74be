from pathlib import Path

import numpy as np
import pytest

from beamctl.array.description import describe
from beamctl.array.phased_array import PhasedArray
from beamctl.files.documents import load_config
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_drivers.contract import Codes, DriverError
from beamctl_drivers.wiring import Wiring, WiringOptions
from oracle import score

NANOVNA = Path(__file__).parents[4] / "shared" / "data" / "phase_shifter_nanovna"
ARRAY = {"geometry": "linear", "elements": 16}

random = np.random.default_rng(1)
#: For each element: 23 uneven phases over 300 degrees, and 12 losses, the greatest first, that turn the phase.
PHASE = np.stack([random.uniform(-6, -4, (16, 23)), np.linspace(0, 300, 23) + random.normal(0, 4, (16, 23))], -1)
ATTENUATOR = np.column_stack([np.linspace(-17, -1, 12), np.linspace(25, 0, 12)])
HARDWARE = {"phase_states": PHASE.tolist(), "attenuator_states": ATTENUATOR.tolist()}


def pencil(az, level_db, guard):
    sides = [-90, az - guard], [az + guard, 90]
    return {"main": [{"az": az}], "sidelobes": [{"az": side, "level_db": level_db} for side in sides]}


def weights_of(held):
    gain_db, phase_deg = (PHASE[range(16), held.phase_codes] + ATTENUATOR[held.attenuator_codes]).T
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


def power_db(weights, az):
    return 20 * np.log10(abs(weights @ np.exp(1j * np.pi * np.arange(16) * np.sin(np.radians(az)))))


@pytest.fixture
def beamctl_config():
    return {"array": ARRAY, "hardware": HARDWARE}


def test_a_daemon_is_true_to_measured_tables(beamctl_client):
    client, beam = beamctl_client, pencil(-17, -18, 14)
    applied = client.beam(beam)
    weights = weights_of(applied)
    np.testing.assert_allclose(np.array(applied.weights) @ [1, 1j], weights)
    assert score(ARRAY, beam, weights).excess_db <= 0.1
    assert client.measure(31).power_db == pytest.approx(power_db(weights, 31))
    assert client.solve(beam, upper_bound=True).upper_bound_dbi >= applied.metrics.gain_dbi
    assert client.steer(-17).phase_codes == applied.phase_codes

    adjusted = weights_of(client.adjust(nulls=[{"az": 40, "level_db": -35}]))
    assert power_db(adjusted, 40) - power_db(adjusted, -17) <= -34.9
    steered = weights_of(client.steer(25))
    assert max(range(-60, 61), key=lambda az: power_db(steered, az)) == pytest.approx(25, abs=1)

    muted = client.mute()
    assert (muted.phase_codes, muted.attenuator_codes) == (PHASE[..., 0].argmin(axis=1).tolist(), [0] * 16)
    assert client.config().hardware.phase_code_count == 23


@pytest.mark.parametrize("asked", [{}, {"solver": "phase-only"}, {"max_drr": 1.15}])
def test_loss_that_varies_with_phase_bars_no_state_unless_asked(asked):
    result = Synthesiser(PhasedArray(Config(array=ARRAY, hardware={"phase_states": PHASE.tolist()}))).solve(
        Beam(main=[{"az": 25}], **asked)
    )
    assert result.metrics.gain_dbi > 10 * np.log10(16) - 0.4
    assert result.metrics.drr <= asked.get("max_drr", np.inf)


def test_a_code_that_was_not_measured_is_never_sent():
    array = describe(Config(array=ARRAY, hardware=HARDWARE))
    with pytest.raises(DriverError, match="from 0 to 22"):
        Wiring(array, WiringOptions()).to_channels(Codes([23] * 16, [0] * 16))
    with pytest.raises(ValueError, match="phase_sign"):
        Wiring(array, WiringOptions(phase_sign=-1))


@pytest.mark.skipif(not NANOVNA.exists(), reason="the public NanoVNA measurements are not here")
def test_44_measured_states_meet_a_mask_that_the_nearest_phases_break(tmp_path):
    (path := tmp_path / "array.toml").write_text(
        f"[array]\ngeometry = 'linear'\nelements = 16\nfrequency_hz = 5.79795e9\n"
        f"[hardware]\nphase_states_file = '{NANOVNA}'\n"
    )
    files = sorted(NANOVNA.glob("*.s2p"), key=lambda file: float(file.stem[1:]))
    records = np.array([np.loadtxt(file, comments=("!", "#"))[159] for file in files])
    assert (records[:, 0] == 5.79795e9).all()
    states, beam = records[:, 3] + 1j * records[:, 4], pencil(20, -14, 11)

    result = Synthesiser(PhasedArray(load_config(path))).solve(Beam(**beam))
    searched = score(ARRAY, beam, states[result.phase_codes])
    ideal = np.array(Synthesiser(PhasedArray(Config(array=ARRAY))).solve(Beam(**beam, max_drr=1)).weights) @ [1, 1j]
    nearest = [
        score(ARRAY, beam, states[np.abs(np.angle(states / wanted[:, None])).argmin(axis=1)])
        for wanted in np.exp(2j * np.pi * np.arange(36) / 36)[:, None] * ideal
    ]
    print("searched", searched, "nearest", nearest[0], "at best", min(nearest, key=lambda each: each.excess_db))
    assert result.mask_met
    assert searched.excess_db <= 0.1 < min(each.excess_db for each in nearest)
    assert result.metrics.gain_dbi == pytest.approx(searched.gain_dbi, abs=0.01)
