from pathlib import Path

import psutil
import pytest

from beamctl import Client, NoReplyError
from beamctl.daemon.solving.solve_queue import MAX_SOLVES_PER_CLIENT
from daemons import frozen, solver_of


@pytest.mark.parametrize(("op", "fields"), [("mute", {}), ("steer", {"az": -40})])
def test_a_command_does_not_wait_for_a_solve_and_supersedes_it(daemon, wire, op, fields):
    with frozen(solver_of(daemon)):
        wire.post("beam", beam="wide")
        commanded = wire.ask(op, **fields)
        assert commanded["id"] == op
    assert wire.receive()["error"]["code"] == "superseded"
    assert wire.ask("state")["result"].items() >= commanded["result"].items()


def test_beams_sent_together_are_applied_in_order(wire):
    for az in -10, 35:
        wire.post("beam", beam={"main": [{"az": az}], "effort": "fast"})
    assert [wire.receive()["ok"] for _ in range(2)] == [True, True]
    assert wire.ask("state")["result"]["az"] == 35


def test_the_queue_of_solves_is_bounded(daemon, wire):
    sent = MAX_SOLVES_PER_CLIENT + 10
    with frozen(solver_of(daemon)):
        for _ in range(sent):
            wire.post("beam", beam="wide")
        wire.post("mute")
        replies = [wire.receive()]
        while replies[-1]["id"] != "mute":
            replies.append(wire.receive())
    assert {reply["error"]["code"] for reply in replies[:-1]} == {"busy"}
    assert {wire.receive()["error"]["code"] for _ in range(sent + 1 - len(replies))} == {"superseded"}


def test_a_late_reply_is_not_taken_for_the_next_one(daemon, client):
    with Client(daemon.endpoint, timeout_s=0.5) as hasty:
        with frozen(solver_of(daemon)), pytest.raises(NoReplyError, match="did not answer solve"):
            hasty.solve("wide")
        client.solve("wide")  # Solves end in order, so the late reply has now been sent.
        assert hasty.state() == client.state()


def test_a_crashed_solver_fails_its_solve_and_is_replaced(daemon, wire):
    with frozen(solver_of(daemon)) as solver:
        wire.post("solve", beam="wide")
        before = wire.ask("state")
        solver.kill()
    first = wire.receive()
    assert first["ok"] or "solver process ended" in first["error"]["message"]
    assert solver_of(daemon).pid != solver.pid
    assert wire.ask("state") == before
    assert wire.ask("beam", beam="wide")["ok"]


@pytest.mark.skipif(not psutil.LINUX, reason="reads /proc")
def test_numba_is_loaded_by_the_solver_process_alone(daemon):
    assert "numba" in Path(f"/proc/{solver_of(daemon).pid}/maps").read_text()
    assert "numba" not in Path(f"/proc/{daemon.process.pid}/maps").read_text()
