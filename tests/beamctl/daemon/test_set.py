"""`set`, judged by what the simulated array then measures."""

import numpy as np
import pytest

from beamctl import Client
from beamctl.daemon.process import spawn
from beamctl.errors import BusyError, InvalidRequestError, LeaseHeldError, MaskNotMetError, SupersededError
from beamctl.storage.journal_reader import read_journal
from daemons import CONFIG, WIDE, frozen, peak_az, solver_of

X_WL = (np.arange(16) - 7.5) / 2
#: A lag of an eighth of a turn for each half wavelength points at asin(1/4).
RAMP = {"phase_codes": -8 * np.arange(16) % 64, "attenuator_codes": [60] + [0] * 15}
RAMP_AZ = np.degrees(np.arcsin(0.25))


def pointing(az):
    return np.hamming(18)[1:-1] * np.exp(-2j * np.pi * X_WL * np.sin(np.radians(az)))


def test_weights_are_quantised_centred_on_their_peak_and_can_be_steered_and_adjusted(client):
    client.mute()
    result = client.set(7 * pointing(-24))
    realised, angles = np.array(result.weights) @ [1, 1j], np.linspace(-90, 90, 36001)
    field = np.exp(2j * np.pi * np.outer(np.sin(np.radians(angles)), X_WL)) @ realised
    assert (result.az, result.el) == pytest.approx((angles[np.abs(field).argmax()], 0), abs=0.01)
    assert realised == pytest.approx(pointing(-24), abs=0.07)
    assert peak_az(client) == -24
    for same in result.weights, [complex(*pair) for pair in result.weights], np.array(result.weights):
        assert client.set(same).phase_codes == result.phase_codes
    assert client.steer(30).attenuator_codes == result.attenuator_codes
    assert peak_az(client) == 30
    client.adjust(nulls=[{"az": -10}])
    assert client.measure(-10).power_db < client.measure(30).power_db - 39.9


def test_codes_go_out_as_given_and_wait_for_no_solve(daemon, client, wire):
    with frozen(solver_of(daemon)):
        wire.post("beam", beam=WIDE)
        wire.ask("ping")
        result = client.set(**RAMP)
        assert wire.receive()["error"]["code"] == "superseded"
    assert result.az == pytest.approx(RAMP_AZ, abs=0.01)
    assert client.state().attenuator_codes == RAMP["attenuator_codes"]
    assert client.set(**RAMP, az=5).az == 5
    assert client.steer(5).phase_codes == RAMP["phase_codes"].tolist()


def test_one_element_says_what_leaks(client):
    result = client.set(element=3)
    assert result.attenuator_codes == [63] * 3 + [0] + [63] * 12
    leak = 15 * 10 ** (-31.5 / 20)
    assert result.leakage_db == pytest.approx(20 * np.log10(leak))
    assert client.measure(0).power_db == pytest.approx(20 * np.log10(1 + leak), abs=0.01)
    assert "not off" in result.warnings[0]
    with pytest.raises(MaskNotMetError, match="give up the beam's taper"):
        client.adjust(nulls=[{"az": 25}])


def test_it_obeys_mutes_and_the_lease(daemon, client, wire):
    sequence = client.set(element=0).sequence
    with frozen(solver_of(daemon)):
        wire.post("set", weights=[[1, 0]] * 16)
        wire.ask("ping")
        client.mute()
        assert wire.receive()["error"]["code"] == "superseded"
    with pytest.raises(SupersededError):
        client.set(**RAMP, unless_muted_since=sequence)
    with Client(daemon.endpoint) as other, other.lease(), pytest.raises(LeaseHeldError):
        client.set(**RAMP)
    assert client.state().muted


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "give one of"),
        ({"phase_codes": [0] * 16}, "give one of"),
        ({"weights": [1] * 15}, "has 15"),
        ({"weights": [0] * 16}, "send mute"),
        ({"weights": [np.nan] * 16}, r"weights\[0\]"),
        ({"weights": np.ones((4, 4))}, "flatten"),
        (RAMP | {"phase_codes": [64] * 16}, "from 0 to 63"),
        (RAMP | {"correct": True}, "only weights"),
        ({"element": 16}, "from 0 to 15"),
    ],
)
def test_bad_input_changes_nothing(client, fields, cause):
    before = client.state()
    with pytest.raises(InvalidRequestError, match=cause):
        client.set(**fields)
    assert client.state() == before


def test_it_is_corrected_only_if_asked_is_journalled_and_outlives_a_restart(tmp_path):
    config = CONFIG | {"daemon": {"restore_beam": True}, "driver": {"kind": "sim", "seed": 2, "phase_error_deg": 50}}
    with spawn(config, state_dir=tmp_path) as daemon, Client(daemon.endpoint) as client:
        plain = client.set(pointing(20), correct=True)
        assert "not corrected" in plain.warnings[-1]
        client.calibrate()
        assert client.set(pointing(20)).phase_codes == plain.phase_codes
        corrected = client.set(pointing(20), correct=True)
        in_phase = np.abs(np.array(corrected.weights) @ [1, 1j]).sum()
        assert client.measure(20).power_db == pytest.approx(20 * np.log10(in_phase), abs=0.1)
        elsewhere = client.steer(-17).phase_codes
        client.steer(7)
        before = client.state()
    sets = [entry.record for entry in read_journal(tmp_path, print) if entry.record.command == "set"]
    assert (len(sets), sets[-1].phase_codes, sets[-1].az) == (3, corrected.phase_codes, corrected.az)
    with spawn(config, state_dir=tmp_path) as daemon, Client(daemon.endpoint) as client:
        assert client.state() == before.model_copy(update={"sequence": 2})
        assert client.steer(-17).phase_codes == elsewhere
        client.track({"satellite_lon_deg": -15})
        with pytest.raises(BusyError):
            client.set(element=0)
