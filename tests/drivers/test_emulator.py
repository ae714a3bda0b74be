import re
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl_drivers import ArrayDescription, Codes, DriverError
from beamctl_drivers.emulated_device import EmulatedDevice
from beamctl_drivers.emulator import Emulator, emulated_options
from beamctl_drivers.frames import Frame, FrameReader
from beamctl_drivers.messages import REPLY, Kind, Status
from beamctl_drivers.serial import SerialOptions
from beamctl_drivers.sim import SimDriver

ARRAY = ArrayDescription(positions_wl=[(0, 0, 0), (0.5, 0, 0)], phase_bits=4)
OPTIONS = SerialOptions(port="unused")
PROGRAM = f"""
import pathlib, signal, sys
from beamctl_drivers import ArrayDescription
from beamctl_drivers.emulator import Emulator, SerialOptions
with Emulator({ARRAY!r}, SerialOptions(port="unused"), pathlib.Path(sys.argv[1])) as emulator:
    signal.signal(signal.SIGTERM, lambda *_: emulator.stop())
    print(flush=True)
    emulator.serve_forever()
"""


@pytest.fixture
def process(tmp_path):
    with subprocess.Popen([sys.executable, "-c", PROGRAM, tmp_path / "tty"], stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield process
        process.kill()


def greeted(sequence, options=OPTIONS):
    device = EmulatedDevice(ARRAY, options)
    device.answer(Frame(Kind.HELLO, sequence, 0))
    return device


def test_signal_stops_it_and_nothing_is_left(process, connect, tmp_path):
    connect(ARRAY).apply(Codes([1, 2], []))
    process.send_signal(signal.SIGTERM)
    assert process.wait(10) == 0
    assert not list(tmp_path.iterdir())


def test_link_is_refused_while_its_maker_lives_and_taken_after_a_kill(process, emulate, connect):
    with pytest.raises(DriverError, match="another emulator"):
        emulate(ARRAY)
    connect(ARRAY).close()
    process.kill()
    process.wait(10)
    simulated = emulate(ARRAY).device.simulated
    connect(ARRAY).apply(Codes([1, 2], []))
    assert simulated.codes.phase == [1, 2]


@pytest.mark.parametrize(("name", "message"), [("notes", "not a link"), ("link", "already"), ("no/tty", "cannot make")])
def test_other_files_are_left_alone(tmp_path, name, message):
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "link").symlink_to("notes")
    with pytest.raises(DriverError, match=message), Emulator(ARRAY, OPTIONS, tmp_path / name):
        pass
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"notes": "mine", "link": "mine"}


def test_sim_configuration_has_the_same_faults_through_the_emulator(emulate, connect):
    faults, codes = {"seed": 3, "phase_error_deg": 40, "gain_error_db": 2}, Codes([3, 9], [0, 0])
    emulate(ARRAY, simulator=SerialOptions(**emulated_options("sim", faults)).simulator)
    direct, serial = SimDriver(ARRAY, SimDriver.Options(**faults)), connect(ARRAY)
    direct.apply(codes)
    serial.apply(codes)
    assert serial.measure(-20, 5) == pytest.approx(direct.measure(-20, 5), abs=1e-6)


def test_documented_configurations_load():
    page = (Path(__file__).parents[2] / "docs/drivers.md").read_text(encoding="utf-8")
    tables = [tomllib.loads(text)["driver"] for text in re.findall(r"```toml\n(\[driver\].*?)```", page, re.DOTALL)]
    emulated = [table for table in tables if table["kind"] != "ascii"]
    loaded = [SerialOptions(**emulated_options(table.pop("kind"), table)) for table in emulated]
    assert [options.simulator.phase_error_deg for options in loaded] == [10, 0, 10]


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({}, Status.OK),
        ({"version": 2}, Status.WRONG_VERSION),
        ({"boot_id": 0}, Status.WRONG_BOOT_ID),
        ({"sequence": 2**32 - 2}, Status.STALE_SEQUENCE),
        ({"kind": 9}, Status.UNSUPPORTED),
        ({"payload": b"\x00\x01"}, Status.BAD_PAYLOAD),
        ({"payload": b"\x00\x01\x10"}, Status.BAD_PAYLOAD),
        ({"payload": b"\x02\x01\x02"}, Status.BAD_PAYLOAD),
    ],
)
def test_refusals_change_nothing(change, status):
    device = greeted(2**32 - 1)
    reply = device.answer(Frame(Kind.STATE, 0, device.boot_id, b"\x00\x01\x02")._replace(**change))
    assert reply.payload == bytes([status])
    assert device.simulated.codes.muted == (status != Status.OK)


def test_retry_is_answered_without_doing_the_work_again():
    device = greeted(0, SerialOptions(port="unused", simulator={"noise_db": 0}))
    first, retry, second = (device.answer(Frame(Kind.MEASURE, n, device.boot_id, bytes(8))).payload for n in (1, 1, 2))
    assert first == retry != second


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, 4), st.binary(max_size=9), st.binary(max_size=30))
def test_any_sound_request_gets_one_reply(kind, payload, noise):
    device = greeted(0)
    (reply,) = FrameReader().feed(device.receive(noise + Frame(kind, 1, device.boot_id, payload).encode()))
    assert reply[:3] == (kind | REPLY, 1, device.boot_id)
    assert device.receive(reply.encode()) == b""
