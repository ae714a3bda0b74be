"""Solves that nobody wants any more, and solver processes that hang."""

import contextlib
import json
import signal
import subprocess
import sys
import time

import psutil
import pytest

from beamctl import Client, NoReplyError
from beamctl.array.phased_array import PhasedArray
from beamctl.daemon.loop import Loop
from beamctl.daemon.process import spawn
from beamctl.daemon.solving import process
from beamctl.daemon.solving.solver import Solver
from beamctl.errors import BeamctlError, ExpiredError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.workers import start_worker
from daemons import CONFIG, PATIENCE_S, Wire, eventually, frozen, is_gone, solver_of

pytestmark = pytest.mark.slow

LARGE = CONFIG | {"array": {"geometry": "linear", "elements": 256}}
HARD = {"main": [{"az": [-20, 20]}], "sidelobes": [{"az": [20.2, 90], "level_db": -60}], "effort": "thorough"}
EASY = {"main": [{"az": 7}], "effort": "fast"}


@pytest.fixture(scope="module")
def daemon():
    with spawn(LARGE) as running:
        yield running


def busy_s(worker):
    return sum(worker.cpu_times()[:2])


def until_at_work(worker, since_s):
    eventually(lambda: busy_s(worker) > since_s + 0.1)


@pytest.fixture
def assert_stopped(daemon):
    """The next solve is answered by the same process, which has spent next to nothing on the hard one."""
    worker = solver_of(daemon)
    before_s = busy_s(worker)

    def check():
        with Client(daemon.endpoint) as client:
            assert client.solve(EASY).mask_met
        assert solver_of(daemon).pid == worker.pid
        assert busy_s(worker) - before_s < 2

    check.once_at_work = lambda: until_at_work(worker, before_s)
    return check


def test_a_solve_stops_when_its_client_times_out(daemon, assert_stopped):
    with Client(daemon.endpoint, timeout_s=0.3) as hasty, pytest.raises((NoReplyError, ExpiredError)):
        hasty.solve(HARD)
    assert_stopped()


@pytest.mark.parametrize(("op", "fields"), [("mute", {}), ("steer", {"az": 3}), ("beam", {"beam": EASY})])
def test_a_beam_stops_when_another_client_supersedes_it(daemon, wire, assert_stopped, op, fields):
    wire.post("beam", beam=HARD, best_effort=True)
    assert_stopped.once_at_work()
    with Wire(daemon.endpoint) as other:
        sequence = other.ask(op, **fields)["result"]["sequence"]
    assert wire.receive()["error"]["code"] == "superseded"
    assert_stopped()
    assert wire.ask("state")["result"]["sequence"] == sequence


def test_a_client_cancels_its_own_solves_and_no_others(daemon, wire, assert_stopped):
    wire.post("beam", beam=HARD)
    wire.post("solve", beam=HARD)
    assert_stopped.once_at_work()
    with Wire(daemon.endpoint) as other:
        assert other.ask("cancel")["result"] == {"cancelled": 0}
    wire.post("cancel")
    replies = [wire.receive() for _ in range(3)]
    assert [reply["error"]["code"] for reply in replies[:2]] == ["superseded"] * 2
    assert replies[2]["result"] == {"cancelled": 2}
    assert_stopped()


def test_a_beam_outlives_a_newer_one_that_is_refused(daemon, wire, assert_stopped):
    wire.post("beam", beam=HARD)
    assert_stopped.once_at_work()
    overlapping = {"main": [{"az": 0}] * 100, "sidelobes": [{"az": az, "level_db": -9} for az in range(-50, 1)]}
    with Wire(daemon.endpoint) as other:
        assert "overlaps" in other.ask("beam", beam=overlapping)["error"]["message"]
    assert "cancelled" in wire.ask("cancel")["error"]["message"]
    assert_stopped()


@contextlib.contextmanager
def interruptible(*arguments):
    """A command that hears Ctrl-C, even if this process was told to ignore it."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        child = psutil.Popen([sys.executable, "-m", "beamctl", *map(str, arguments)], stderr=subprocess.PIPE)
    finally:
        signal.signal(signal.SIGINT, usual)
    with child:
        try:
            yield child
            child.send_signal(signal.SIGINT)
            assert child.wait(PATIENCE_S) == 130
            assert b"Traceback" not in child.stderr.read()
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()


def test_ctrl_c_in_a_client_stops_the_daemon_s_solve(daemon, client, assert_stopped, tmp_path):
    (tmp_path / "hard.json").write_text(json.dumps(HARD))
    before = client.state()
    with interruptible("beam", tmp_path / "hard.json", "--best-effort", "--connect", daemon.endpoint):
        assert_stopped.once_at_work()
    assert_stopped()
    assert client.state() == before


def test_ctrl_c_ends_a_local_solve(tmp_path):
    for name, fields in ("array.json", LARGE), ("hard.json", HARD):
        (tmp_path / name).write_text(json.dumps(fields))
    with interruptible("solve", tmp_path / "array.json", tmp_path / "hard.json") as child:
        eventually(lambda: busy_s(child) > 2.5)


def test_a_process_that_does_not_stop_is_killed(daemon, wire):
    with frozen(solver_of(daemon)) as worker:
        assert wire.ask("solve", beam=HARD, ttl_ms=200)["error"]["code"] == "expired"
        eventually(lambda: is_gone(worker))
    assert wire.ask("solve", beam=EASY)["ok"]


def test_stops_at_any_moment_leave_later_answers_as_they_would_have_been():
    config = Config.model_validate(CONFIG)
    worker, fresh = process.SolverProcess(config), Synthesiser(PhasedArray(config))
    with contextlib.ExitStack() as stack:
        stack.callback(worker.reap)
        worker.ensure_running()
        channel, stopped = worker._channel, 0
        for trial in range(15):
            beam = CONFIG["beams"]["wide"] | {"main": [{"az": [10, 30 - trial / 10]}]}
            channel.send({"solve": beam})
            with contextlib.suppress(TimeoutError):
                answer = None
                answer = channel.receive(trial / 1000)
            channel.send(process.STOP)  # Sometimes too late, when it must not hit the next job.
            while answer in (None, process.WORKING):
                answer = channel.receive()
            stopped += answer["result"] is None
            result = worker.run({"solve": beam}, None, lambda: False)
            assert result["phase_codes"] == fresh.solve(Beam.model_validate(beam)).phase_codes
    assert stopped


STAND_IN = """
import threading, time
from beamctl.daemon.solving.stoppable import StoppableJobs
from beamctl.workers import channel_to_parent

def answer(job):
    az = job["solve"]["main"][0]["az"] if "solve" in job else None
    if az == 1:
        threading.Event().wait()
    until = time.monotonic() + (1.5 if az == 2 else 0)
    while time.monotonic() < until:
        sum(range(50_000)), time.sleep(0.01)
    return {"result": {"az": az}}

StoppableJobs(channel_to_parent()).serve(answer)
"""


def test_a_hung_process_is_replaced_and_one_at_work_is_not(monkeypatch, tmp_path):
    """No real solve deadlocks, so the solvers alone are stood in for."""
    (tmp_path / "stand_in.py").write_text(STAND_IN)
    started = []

    def start(_):
        started.append(start_worker("stand_in"))
        return started[-1]

    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    monkeypatch.setattr(process, "start_worker", start)
    monkeypatch.setattr(process, "HUNG_AFTER_S", 1.0)
    with contextlib.closing(Loop()) as loop, contextlib.closing(Solver(Config(**CONFIG), loop)) as solver:
        deadline = time.monotonic() + PATIENCE_S

        def solve(az):
            outcomes = []
            solver.solve(Beam(main=[{"az": az}]), outcomes.append, outcomes.append)
            loop.run_until(lambda: outcomes or time.monotonic() > deadline)
            return outcomes[0]

        assert (solve(2), len(started)) == ({"az": 2}, 1)
        deadlocked = solve(1)
        assert isinstance(deadlocked, BeamctlError)
        assert "hung" in str(deadlocked)
        assert (solve(3), len(started)) == ({"az": 3}, 2)
        started[-1][0].send_signal(signal.SIGSTOP)  # while idle
        loop.run_until(lambda: len(started) == 3 or time.monotonic() > deadline)
        assert (solve(4), len(started)) == ({"az": 4}, 3)
