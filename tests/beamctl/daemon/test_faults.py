"""A daemon on a device that fails, in the ways that others have reported of theirs."""

import time

import psutil
import pytest

from beamctl.daemon.lane import MAX_WAITING
from beamctl.daemon.process import spawn
from beamctl_drivers.emulator import Faults
from daemons import PATIENCE_S, Wire, eventually, frozen, solver_of
from rigs import Rig, claimed, emulator_at, rigged, serial_config

SILENCE = Faults(lose=1.0)


def outcomes(wire, count):
    replies = sorted((wire.receive() for _ in range(count)), key=lambda reply: reply["id"])
    return ["ok" if reply["ok"] else reply["error"]["code"] for reply in replies]


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with rigged(tmp_path_factory.mktemp("rig") / "port", name="beamctl-emulator", keepalive_s=1.5) as rig:
        yield rig


@pytest.fixture
def rig(shared_rig):
    shared_rig.mend()
    return shared_rig


def test_an_incomplete_reply_stalls_no_request_past_two_seconds(rig):
    rig.emulator.inject(Faults(corrupt=1.0))
    began = time.monotonic()
    for number in range(20):
        rig.wire.post("measure" if number % 2 else "steer", az=number, id=number)
    assert outcomes(rig.wire, 20) == ["driver_unavailable"] * 20
    assert time.monotonic() - began < 2


def test_an_unacknowledged_command_leaves_the_state_unknown_and_is_never_resent(rig):
    before = rig.state()
    rig.emulator.inject(SILENCE)
    assert rig.wire.ask("steer", az=-40)["error"]["code"] == "driver_unavailable"
    assert rig.state()["phase_codes"] is None
    rig.emulator.inject(Faults())
    assert claimed(rig.known_state()) == rig.emulator.codes == claimed(before)


def test_a_failed_mute_ends_muted(rig):
    rig.emulator.unplug()
    assert not rig.wire.ask("mute")["ok"]
    assert not rig.wire.ask("steer", az=3)["ok"]
    assert not rig.emulator.codes.muted
    rig.emulator.plug_in()
    assert rig.known_state()["mute_reason"] == "request"
    assert rig.emulator.codes.muted


def test_a_board_that_resets_while_idle_gets_its_whole_state_again(rig):
    before = rig.state()
    rig.emulator.reboot()
    eventually(lambda: rig.emulator.codes == claimed(before))
    assert rig.known_state(after=before["sequence"])["az"] == before["az"]


def test_an_attenuator_that_jumps_by_itself_is_set_again(rig):
    before = claimed(rig.state())
    rig.emulator.device.simulated.codes = before._replace(attenuator=[63, *before.attenuator[1:]])
    eventually(lambda: rig.emulator.codes == before)


def test_another_device_plugged_into_the_port_is_sent_nothing(rig):
    before, identity = rig.state(), rig.emulator.device.identity
    rig.emulator.unplug()
    rig.emulator.reboot()
    rig.emulator.device.identity = identity._replace(name="stranger")
    rig.emulator.plug_in()
    eventually(lambda: "'stranger'" in (rig.state()["fault"] or ""))
    assert not rig.wire.ask("steer", az=0)["ok"]
    assert rig.emulator.codes.muted
    rig.emulator.device.identity = identity
    assert claimed(rig.known_state()) == rig.emulator.codes == claimed(before)


def test_the_device_mutes_itself_without_the_daemon_which_then_leaves_it_muted(rig):
    with frozen(psutil.Process(rig.daemon.process.pid)):
        eventually(lambda: rig.emulator.codes.muted)
    assert rig.state()["muted"] is not False
    state = rig.known_state()
    assert (state["mute_reason"], claimed(state)) == ("keepalive", rig.emulator.codes)


def test_polls_put_off_the_keepalive(rig):
    first = rig.emulator.device.mutes_at
    eventually(lambda: rig.emulator.device.mutes_at > first + 0.3)


def test_the_newest_steer_wins_and_the_queue_is_bounded(rig):
    rig.emulator.inject(Faults(late=1.0, late_s=0.15))
    for number in range(50):
        rig.wire.post("steer", az=number, id=number)
    for number in range(MAX_WAITING + 10):
        rig.wire.post("measure", az=0, id=50 + number)
    ended = {}
    while len(ended) < 60 + MAX_WAITING:
        reply = rig.wire.receive()
        ended[reply["id"]] = outcome = "ok" if reply["ok"] else reply["error"]["code"]
        if outcome == "busy":  # Only now has the slow line done its work.
            rig.emulator.inject(Faults())
    in_order = [ended[number] for number in sorted(ended)]
    assert (set(in_order[1:49]), in_order[49], set(in_order[50:])) == ({"superseded"}, "ok", {"ok", "busy"})
    assert rig.state()["az"] == 49


@pytest.mark.parametrize("muting", ["mute", "stop"])
def test_neither_a_backlog_nor_a_solve_undoes_a_mute(rig, muting):
    flood = 900
    with Wire(rig.daemon.endpoint) as flooder, frozen(solver_of(rig.daemon)) as solver:
        flooder.post("beam", beam="wide", id=flood)
        flooder.ask("ping")
        with frozen(psutil.Process(rig.daemon.process.pid)):
            for number in range(flood):
                flooder.post("steer", az=number % 60, id=number)
            rig.wire.post(muting)
        assert rig.wire.receive()["result"]["muted"]
        solver.resume()
        assert outcomes(flooder, flood + 1)[-2:] == ["superseded"] * 2
        assert rig.emulator.codes.muted
        assert flooder.ask("steer", az=0)["ok"]


def test_a_backlog_does_not_undo_the_mute_of_a_release(rig):
    flood = 900
    with Wire(rig.daemon.endpoint) as flooder:
        flooder.ask("ping")
        token = rig.wire.ask("acquire", duration_s=60)["result"]["lease"]
        with frozen(psutil.Process(rig.daemon.process.pid)):
            for number in range(flood):
                flooder.post("steer", az=number % 60, id=number)
            rig.wire.post("release", lease=token, mute=True)
        assert rig.wire.receive()["result"]["muted"]
        assert "ok" not in outcomes(flooder, flood)
        assert rig.emulator.codes.muted
        assert flooder.ask("steer", az=0)["ok"]


def test_a_second_daemon_on_the_device_is_refused(rig):
    with spawn(serial_config(rig.emulator.link), wait=False) as second:
        assert second.process.wait(PATIENCE_S) != 0
        assert "port is in use" in second.log
    assert claimed(rig.known_state()) == rig.emulator.codes


def test_a_late_device_is_made_safe_and_a_long_outage_ends_muted(tmp_path):
    config = serial_config(tmp_path / "port") | {"daemon": {"resume_within_s": 0}}
    with spawn(config) as daemon, Wire(daemon.endpoint) as wire:
        assert "plugged in" in wire.ask("steer", az=10)["error"]["message"]
        rig = Rig(daemon, emulator_at(tmp_path / "port"), wire)
        rig.emulator.device.simulated.codes = rig.emulator.codes._replace(muted=False)  # as it powered up
        with rig.emulator.running():
            assert rig.known_state()["mute_reason"] == "start"
            assert rig.emulator.codes == ([0] * 16, [63] * 16, True)
            steered = rig.mend()
            rig.emulator.unplug(for_s=0.05)
            assert rig.known_state(after=steered["sequence"])["mute_reason"] == "outage"
            assert rig.emulator.codes.muted
