import contextlib
import os
import select
import socket

import pytest

from beamctl.daemon.loop import Loop
from beamctl.daemon.notify import Notifier


@pytest.fixture
def loop():
    with contextlib.closing(Loop()) as made:
        yield made


@pytest.fixture
def manager(monkeypatch):
    name = f"beamctl-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "3000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as bound:
        bound.bind(f"\0{name}")
        yield bound


def hears(manager, within_s=0):
    return select.select([manager], [], [], within_s)[0]


def run_ticks(loop, count):
    ticks = []
    loop.every(0.001, lambda: ticks.append(1))
    loop.run_until(lambda: len(ticks) >= count)


def test_the_watchdog_is_fed_only_while_the_loop_runs(loop, manager):
    Notifier(loop)
    assert manager.recv(100) == b"STATUS=loading the solvers"
    assert not hears(manager, within_s=0.05)
    run_ticks(loop, 3)
    assert manager.recv(100, socket.MSG_DONTWAIT) == b"WATCHDOG=1"


def test_another_process_s_watchdog_is_left_alone(loop, manager, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    Notifier(loop)
    manager.recv(100)
    run_ticks(loop, 5)
    assert not hears(manager)


def test_a_fault_s_text_cannot_add_a_field(loop, manager, monkeypatch):
    monkeypatch.delenv("WATCHDOG_USEC")
    Notifier(loop).ready("here", lambda: {"muted": None, "fault": "x\nMAINPID=1"})
    loop.run_posted()
    manager.recv(100)
    assert [line.partition(b"=")[0] for line in manager.recv(1000).splitlines()] == [b"READY", b"STATUS"]


def test_readiness_that_could_not_be_sent_is_sent_later(loop, manager, caplog):
    address = manager.getsockname()
    manager.close()
    notifier = Notifier(loop)
    notifier.ready("here", lambda: {"muted": True})
    loop.run_posted()
    assert "cannot notify" in caplog.text
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as again:
        again.bind(address)
        notifier.stopping()
        assert again.recv(100) == b"READY=1\nSTOPPING=1\nSTATUS=stopping"
