import numpy as np
import pytest

from beamctl import Beam, Client, InvalidRequestError, MaskNotMetError, NoReplyError
from beamctl.daemon.process import spawn
from beamctl.daemon.requests.operations import OPERATIONS
from beamctl.models.config import Config
from daemons import CONFIG, DESIGN_ONLY, IMPOSSIBLE, PATIENCE_S, WIDE, peak_az


def power_db(codes, az):
    weights = 10 ** (-0.5 * np.array(codes.attenuator_codes) / 20) * np.exp(
        2j * np.pi * np.array(codes.phase_codes) / 64
    )
    return 20 * np.log10(abs(weights @ np.exp(1j * np.pi * np.arange(16) * np.sin(np.radians(az)))))


def test_the_array_radiates_the_codes_that_a_beam_reports(client):
    applied, state = client.beam(WIDE), client.state()
    assert applied.mask_met
    assert (state.sequence, state.phase_codes, state.muted) == (applied.sequence, applied.phase_codes, False)
    assert (state.beam, state.az, state.el) == (Beam(**WIDE), 20, 0)
    assert np.ptp([client.measure(az).power_db - power_db(applied, az) for az in (-35, 0, 12, 29, 60)]) < 0.01


def test_a_beam_may_be_a_model_a_name_or_a_dict_holding_numpy(client):
    forms = WIDE, Beam(**WIDE), "wide", WIDE | {"main": [{"az": np.array([10, 30])}]}
    assert len({tuple(client.solve(form).phase_codes) for form in forms}) == 1
    with pytest.raises(InvalidRequestError, match="did you mean 'wide'"):
        client.beam("wdie")


def test_solve_and_an_unmet_mask_change_nothing(client):
    before = client.state()
    assert not client.solve(IMPOSSIBLE).mask_met
    with pytest.raises(MaskNotMetError, match=r"sidelobes\[0\] by"):
        client.beam(IMPOSSIBLE)
    assert client.state() == before
    assert client.beam(IMPOSSIBLE, best_effort=True).sequence == before.sequence + 1


def test_steer_after_mute_moves_the_last_beam_and_unmutes(client):
    applied = client.beam(WIDE)
    assert client.mute().muted
    assert client.measure(20).power_db < power_db(applied, 20) - 25
    assert client.steer(-25).attenuator_codes == applied.attenuator_codes
    assert client.state().muted is False
    assert -37 <= peak_az(client) <= -13


def test_events_begin_with_the_state_and_miss_nothing(client):
    before = client.state()
    with client.events() as events:
        sequences = [client.beam("wide").sequence, client.steer(5).sequence, client.mute().sequence]
        seen = [events.receive(PATIENCE_S) for _ in range(4)]
        with pytest.raises(NoReplyError):
            events.receive(0.01)
    assert [event.event for event in seen] == ["state", "beam", "steer", "mute"]
    assert [event.number - seen[0].number for event in seen] == [0, 1, 2, 3]
    assert [event.state.sequence for event in seen] == [before.sequence, *sequences]
    assert seen[-1].state == client.state()


def test_the_daemon_tells_its_configuration(client):
    assert client.config() == Config(**CONFIG)


@pytest.mark.parametrize(
    "op", [op for op in OPERATIONS if op not in ("acquire", "renew", "release", "select", "signal")]
)
def test_each_result_has_the_fields_of_its_model(wire, op):
    values = {"az": 3, "beam": "wide", "nulls": [{"az": -50, "level_db": -30}]}
    values |= {"target": {"satellite_lon_deg": 0}, "lat_deg": 0, "lon_deg": 0, "element": 2}
    wire.ask("steer", az=0)
    if op == "adjust":  # The one element that `set` leaves can make no null.
        wire.ask("beam", beam="wide")
    fields = {name: values[name] for name in values.keys() & OPERATIONS[op].request.model_fields}
    result = wire.ask(op, **{"az": [3]} if op == "scan" else fields)["result"]
    wire.ask("stop")
    assert result.keys() == OPERATIONS[op].result.model_validate(result).model_dump().keys()


def test_with_no_hardware_a_daemon_only_solves(tmp_path):
    with spawn(DESIGN_ONLY, bind=f"ipc://{tmp_path}/d") as daemon, Client(daemon.endpoint) as client:
        assert client.solve(WIDE).phase_codes is None
        assert client.ping().events == f"{daemon.endpoint}.events"
        with client.events() as events:
            assert next(events).state.phase_codes is None
        for command in client.mute, lambda: client.beam(WIDE), lambda: client.steer(0), lambda: client.measure(0):
            with pytest.raises(InvalidRequestError, match=r"no \[hardware\]"):
                command()
