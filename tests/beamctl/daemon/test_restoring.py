"""When a beam may come back: the daemon's own parts, run in this process against an emulated serial device."""

import contextlib
import time

import pytest
import zmq

from beamctl.array.description import describe
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.control.device import Device
from beamctl.daemon.control.drivers import build_driver, driver_options
from beamctl.daemon.loop import Loop
from beamctl.daemon.recording import restoring
from beamctl.daemon.recording.records import Records
from beamctl.daemon.wire.events import Publisher
from beamctl.models.config import Config
from beamctl_drivers.emulator import Emulator
from daemons import CONFIG, PATIENCE_S


class Run:
    def __init__(self, loop, controller):
        self.loop, self.controller, self.answers = loop, controller, []
        self.reply = self.fail = self.answers.append

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        self.loop.run_until(lambda: condition() or time.monotonic() > deadline)
        assert condition()

    def ask(self, command):
        self.answers.clear()
        command(self)
        self.until(lambda: self.answers)


class Bench:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "beam.json"
        self.tables = CONFIG | {"driver": {"kind": "serial", "port": str(folder / "port")}}

    @contextlib.contextmanager
    def device(self):
        config = Config(**self.tables)
        emulator = Emulator(describe(config), driver_options(config.driver), self.folder / "port")
        with emulator.running():
            yield emulator

    @contextlib.contextmanager
    def run(self, **tables):
        config = Config(**self.tables | {"daemon": {"restore_beam": True}} | tables)
        with contextlib.ExitStack() as stack:
            loop, context = stack.enter_context(contextlib.closing(Loop())), zmq.Context()
            stack.callback(context.destroy)
            device = stack.enter_context(contextlib.closing(Device(build_driver(config), loop)))
            run = Run(loop, Controller(config, device, Publisher(context, "tcp://127.0.0.1:*")))
            records = stack.enter_context(contextlib.closing(Records(config, self.folder, loop, run.controller)))
            run.ask(lambda asker: run.controller.mute(asker, "start"))
            records.restore_beam()
            yield run


@pytest.fixture
def bench(tmp_path):
    """A state folder in which the last run left a beam at az 25."""
    bench = Bench(tmp_path)
    with bench.run(driver={}) as run:
        run.ask(lambda asker: run.controller.steer(25.0, 0.0, asker))
    assert bench.file.exists()
    return bench


def test_a_device_that_turns_up_soon_gets_the_beam(bench):
    with bench.run() as run, bench.device() as device:
        run.until(lambda: run.controller.state()["az"] == 25)
        assert not device.codes.muted
        assert list(device.codes.phase) == run.controller.state()["phase_codes"]


@pytest.mark.parametrize("event", ["timeout", "mute", "steer"])
def test_a_beam_that_went_stale_while_the_device_was_away_is_discarded(bench, monkeypatch, event):
    monkeypatch.setattr(restoring, "DEVICE_WAIT_S", 0.01 if event == "timeout" else PATIENCE_S)
    with bench.run() as run:
        if event == "timeout":
            run.until(lambda: not bench.file.exists())
        else:
            run.ask(run.controller.mute if event == "mute" else lambda asker: run.controller.steer(1.0, 0.0, asker))
        with bench.device() as device:
            run.until(lambda: run.controller.state()["muted"] is not None and not bench.file.exists())
            assert device.codes.muted


@pytest.mark.parametrize("reason", ["request", "lease"])
def test_the_file_is_gone_when_a_mute_is_answered_even_behind_a_steer(bench, reason):
    with bench.device(), bench.run() as run:
        there_at_answer = []
        run.controller.steer(1.0, 0.0, Run(run.loop, run.controller))
        run.reply = lambda _: there_at_answer.append(bench.file.exists())
        run.controller.mute(run, reason)
        run.until(lambda: there_at_answer)
    assert there_at_answer == [False]
    assert not bench.file.exists()


def test_a_fault_discards_the_beam(bench):
    with bench.device() as device, bench.run() as run:
        device.unplug()
        run.until(lambda: run.controller.state()["fault"])
    assert not bench.file.exists()


@pytest.mark.parametrize(
    "tables",
    [
        {"array": CONFIG["array"] | {"spacing_wl": 0.6}},
        {"hardware": CONFIG["hardware"] | {"max_drr": 2}},
        {"daemon": {}},
    ],
)
def test_another_configuration_starts_muted_and_so_does_the_first_after_it(bench, tables):
    for each in tables, {}:
        with bench.run(driver={}, **each) as run:
            assert run.controller.state()["muted"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"version":2', '"version":3', "upgrade beamctl"), ("}", "", "JSON"), ('codes":[', 'codes":[0,', "checksum")],
)
def test_a_file_that_cannot_be_trusted_gives_a_muted_start_and_the_reason(bench, caplog, old, new, cause):
    bench.file.write_text(bench.file.read_text().replace(old, new))
    with bench.run(driver={}) as run:
        assert run.controller.state()["muted"]
    assert cause in caplog.text
