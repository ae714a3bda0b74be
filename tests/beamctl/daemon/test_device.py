"""A daemon whose driver blocks: the serial driver, with the emulator as another process."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from beamctl import Client, DriverUnavailableError, InvalidRequestError
from beamctl.array.description import describe
from beamctl.daemon.control.drivers import build_driver
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl_drivers.emulator import Emulator
from beamctl_drivers.serial import SerialOptions
from daemons import CONFIG, PATIENCE_S, WIDE, Wire, eventually, frozen, is_gone, peak_az, solver_of

SILENT_DB = -5  # One element at full amplitude reads 0 dB.


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    port = tmp_path_factory.mktemp("serial") / "port"
    wiring = {"channel_map": [(5 * element + 3) % 16 for element in range(16)], "phase_sign": -1}
    return CONFIG | {"driver": {"kind": "serial", "port": str(port), "keepalive_s": 0.0, **wiring}}


@pytest.fixture(scope="module")
def emulator(config, tmp_path_factory):
    path, port = tmp_path_factory.mktemp("emulator") / "config.json", config["driver"]["port"]
    path.write_text(json.dumps(config))
    with subprocess.Popen([sys.executable, "-m", "beamctl", "emulate", path, "--link", port]) as process:
        try:
            eventually(lambda: os.access(port, os.R_OK))
            yield psutil.Process(process.pid)
        finally:
            process.terminate()


def read_device_db(config, az):
    driver = build_driver(Config(**config))
    driver.open()
    try:
        return driver.measure(az, 0)
    finally:
        driver.close()


class TestServing:
    @pytest.fixture(scope="class")
    @classmethod
    def daemon(cls, config, emulator):
        with spawn(config) as running:
            yield running

    def test_a_beam_is_measured_where_it_was_asked_for(self, client):
        assert client.beam(WIDE).mask_met
        floor_db = min(client.measure(az).power_db for az in range(10, 31))
        assert max(client.measure(az).power_db for az in range(-90, -3)) <= floor_db - 17.8
        assert max(client.measure(az).power_db for az in range(48, 91)) <= floor_db - 14.8
        assert 10 <= peak_az(client) <= 30
        client.steer(-30)
        assert -42 <= peak_az(client) <= -18

    def test_without_an_acknowledgement_the_state_is_unknown_until_the_next(self, client, emulator):
        before = client.steer(10)
        with client.events() as events, frozen(emulator):
            with pytest.raises(DriverUnavailableError):
                client.steer(20)
            assert [events.receive(PATIENCE_S).event for _ in range(2)] == ["state", "fault"]
            state = client.state()
        assert (state.sequence, state.muted, state.phase_codes) == (before.sequence, None, None)
        assert state.fault
        assert client.steer(20).phase_codes == client.state().phase_codes

    def test_mute_overtakes_commands_that_wait_for_the_device(self, wire, emulator):
        before = wire.ask("steer", az=0)["result"]
        with frozen(emulator):
            for az in range(5):
                wire.post("steer", az=az)
            wire.post("mute")
            assert [wire.receive()["error"]["code"] for _ in range(4)] == ["superseded"] * 4
        last = [wire.receive() for _ in range(2)][-1]
        assert (last["id"], last["result"]["muted"]) == ("mute", True)
        assert last["result"]["sequence"] <= before["sequence"] + 2


def test_the_array_is_muted_on_sigterm_in_a_solve_and_again_at_start(config, emulator):
    with spawn(config) as daemon, Wire(daemon.endpoint) as wire, frozen(solver_of(daemon)) as solver:
        wire.ask("steer", az=0)
        wire.post("beam", beam="wide")
        assert wire.ask("measure", az=0)["result"]["power_db"] > 20
        daemon.process.terminate()
        assert daemon.process.wait(PATIENCE_S) == 0
        assert not wire.receive()["ok"]
        assert is_gone(solver)
    assert read_device_db(config, 0) < SILENT_DB

    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        client.steer(0)
        solver = solver_of(daemon)
        daemon.process.kill()
        eventually(lambda: is_gone(solver))
    assert read_device_db(config, 0) > 20

    with spawn(config, wait=False) as daemon, frozen(solver_of(daemon)):
        assert daemon.log.index("muted") < daemon.log.index("compiles")
        daemon.process.send_signal(signal.SIGINT)
        assert daemon.process.wait(PATIENCE_S) == 0
        assert "Traceback" not in daemon.log
    assert read_device_db(config, 0) < SILENT_DB


def test_measuring_with_no_meter_is_refused_and_the_state_stays_known(tmp_path):
    config = Config(**CONFIG, driver={"kind": "serial", "port": str(tmp_path / "port")})
    with ExitStack() as stack:
        board = stack.enter_context(
            Emulator(describe(config), SerialOptions(port="unused"), tmp_path / "port").running()
        )
        board.device.identity = board.device.identity._replace(can_measure=False)
        client = stack.enter_context(Client(stack.enter_context(spawn(config)).endpoint))

        steered = client.steer(10)
        with pytest.raises(InvalidRequestError, match="no power meter"):
            client.measure(10)
        assert client.state().phase_codes == steered.phase_codes
