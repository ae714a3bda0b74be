import contextlib
import json
import subprocess
import sys
import time

import psutil
import pytest
import zmq

from beamctl import Client, ExpiredError, NoReplyError
from beamctl.daemon.control.device_queue import DeviceQueue, Job
from beamctl.daemon.process import spawn
from daemons import CONFIG, Wire, eventually, frozen, solver_of

STALE = [{"expires_at": 1e9}, {"ttl_ms": 0}, {"expires_at": 1e12, "ttl_ms": 0}, {"boot_id": "earlier"}]


def outlast(seconds):
    end = time.monotonic() + seconds
    eventually(lambda: time.monotonic() > end)


@pytest.mark.parametrize("stale", STALE, ids=str)
def test_a_stale_request_changes_nothing_but_a_mute_never_expires(wire, stale):
    fresh = {"expires_at": time.time() + 60, "ttl_ms": 60_000, "boot_id": wire.ask("ping")["result"]["boot_id"]}
    assert wire.ask("steer", az=12, **fresh)["ok"]
    before = wire.ask("state")
    for op, fields in ("steer", {"az": -5}), ("beam", {"beam": "wide"}), ("acquire", {"duration_s": 1}):
        assert wire.ask(op, **fields, **stale)["error"]["code"] == "expired"
    assert wire.ask("state") == before
    assert wire.ask("mute", **stale)["result"]["muted"]


def test_requests_expire_during_their_solve_and_while_they_wait_for_it(daemon, wire):
    wire.ask("steer", az=0)
    with frozen(solver_of(daemon)):
        wire.post("beam", beam="wide", ttl_ms=50)
        wire.post("solve", beam="wide", ttl_ms=50)
        wire.post("adjust", nulls=[{"az": 40}], ttl_ms=50)
        wire.post("state")
        before = next(reply for reply in iter(wire.receive, None) if reply["id"] == "state")
        outlast(0.05)
    assert [wire.receive()["error"]["code"] for _ in range(3)] == ["expired"] * 3
    assert wire.ask("state") == before


def test_what_the_python_client_gave_up_on_is_not_applied(daemon, client):
    with Client(daemon.endpoint, timeout_s=0.3) as hasty:
        before = hasty.mute()
        with frozen(psutil.Process(daemon.process.pid)), pytest.raises(NoReplyError):
            hasty.steer(10)
        with frozen(solver_of(daemon)), pytest.raises(NoReplyError):
            hasty.beam("wide")
    client.solve("wide")  # It waits for the abandoned beam.
    assert client.state() == before


def test_the_client_needs_no_clock_in_common_with_the_daemon(client, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 0.0)
    assert client.steer(5).sequence == client.state().sequence


def test_commands_that_bare_clients_queued_for_an_absent_daemon_are_never_applied(tmp_path):
    endpoint, backlog = f"ipc://{tmp_path}/d", 600
    with Wire(endpoint) as dealer, Wire(endpoint, zmq.REQ) as req, Wire(endpoint, zmq.REQ) as patient:
        for _ in range(backlog):
            dealer.post("steer", az=20)
        req.post("beam", beam="wide")
        patient.post("ping")
        with spawn(CONFIG, bind=endpoint, wait=False):
            assert patient.receive()["ok"]
            assert patient.ask("steer", az=-7)["result"]["sequence"] == 2
            assert req.receive()["error"]["code"] == "expired"
            assert {dealer.receive()["error"]["code"] for _ in range(backlog)} == {"expired"}
            assert dealer.ask("state")["result"].items() >= {"sequence": 2, "az": -7}.items()


def test_a_command_that_expires_while_the_device_is_busy_never_goes_out():
    outcomes, queue = {}, DeviceQueue()

    def expired():
        raise ExpiredError("too late")

    for name, kind, check in ("beam", "apply", expired), ("its steer", "steer", None), ("reading", "measure", None):
        queue.add(Job(kind, (), print, lambda error, name=name: outcomes.update({name: error.code}), check))
    queue.drop_stale()
    assert outcomes == {"beam": "expired", "its steer": "superseded"}
    assert (queue.pop().kind, queue.pop()) == ("measure", None)


def test_expiry_reaches_the_queue_of_a_serial_device(tmp_path):
    config = CONFIG | {"driver": {"kind": "serial", "port": str(tmp_path / "tty"), "timeout_s": 0.5}}
    (tmp_path / "config.json").write_text(json.dumps(config))
    command = [sys.executable, "-m", "beamctl", "emulate", tmp_path / "config.json", "--link", tmp_path / "tty"]
    with subprocess.Popen(command) as emulator, contextlib.ExitStack() as stack:
        stack.callback(emulator.terminate)
        eventually((tmp_path / "tty").exists)
        wire = stack.enter_context(Wire(stack.enter_context(spawn(config)).endpoint))
        with frozen(psutil.Process(emulator.pid)):
            wire.post("measure", az=0)
            wire.post("steer", az=20, ttl_ms=50)
            assert wire.ask("ping")["id"] == "ping"
            outlast(0.05)
        assert wire.receive()["ok"]
        assert wire.receive()["error"]["code"] == "expired"
        assert wire.ask("state")["result"]["muted"]
