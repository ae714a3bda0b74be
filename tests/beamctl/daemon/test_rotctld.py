import contextlib
import itertools
import math
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from beamctl import Client
from beamctl.array.description import describe
from beamctl.daemon.control.device import TRUST_S
from beamctl.daemon.process import DaemonProcess
from beamctl.models.config import Config
from beamctl.storage.journal_reader import read_journal
from beamctl_drivers.emulator import Emulator, Faults
from beamctl_drivers.serial import SerialOptions
from daemons import PATIENCE_S, Wire, eventually, frozen
from iiod import Iiod, needs_libiio
from rigs import emulator_at, serial_config
from tools import needs

PLANAR = {
    "array": {"geometry": "rectangular", "elements": [8, 8], "spacing_wl": 0.5},
    "hardware": {"phase_bits": 8, "attenuator_bits": 6, "attenuator_step_db": 0.5},
}
OK, BAD, REJECTED = "RPRT 0\n", "RPRT -1\n", "RPRT -9\n"


class Link(contextlib.closing):
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        super().__init__(self.socket)

    def __enter__(self):
        return self

    def ask(self, text):
        """One read for each command, as Gpredict does. Empty once the daemon has hung up."""
        with contextlib.suppress(ConnectionError):
            self.socket.sendall(text.encode())
            return self.socket.recv(1024).decode()
        return ""


@contextlib.contextmanager
def serving(folder, config):
    (folder / "array.json").write_text(Config.model_validate(config).model_dump_json(exclude_none=True))
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        endpoint, port = f"tcp://127.0.0.1:{first.getsockname()[1]}", second.getsockname()[1]
    line = f"-m beamctl serve array.json --state-dir state --bind {endpoint} --rotctld {port}"
    with (folder / "log").open("wb") as log:
        child = subprocess.Popen([sys.executable, *line.split()], cwd=folder, stderr=log)
    daemon = DaemonProcess(endpoint, child, folder / "log")
    try:
        daemon.wait_until_ready()
        with Client(endpoint) as client, Link(port) as link:
            assert link.ask("P 0 90\n") == OK, "the mute at the start should be lifted"
            yield client, port
    finally:
        daemon.stop()
    assert "Traceback" not in daemon.log


@pytest.fixture(scope="module")
def level(tmp_path_factory):
    """A client, the rotator's port, and the device at the far end of a pty."""
    port = tmp_path_factory.mktemp("rotctld") / "port"
    with (
        Emulator(describe(Config(**PLANAR)), SerialOptions(port="unused"), port).running() as emulator,
        serving(port.parent, PLANAR | {"driver": {"kind": "serial", "port": str(port)}}) as running,
    ):
        yield *running, emulator


@pytest.fixture
def client(level):
    level[0].steer(0)
    return level[0]


@pytest.fixture
def link(level, client):
    with Link(level[1]) as connected:
        yield connected


def rotctl(port, line):
    command = [needs("rotctl"), "-m", "2", "-r", f"127.0.0.1:{port}", *line.split()]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)


def peaks_at(client, bearing_deg, elevation_deg):
    """Whether the measured power is at its peak, to half a degree, at a bearing from +y towards +x."""
    bearing, elevation = math.radians(bearing_deg), math.radians(elevation_deg)
    az = math.degrees(math.atan2(math.cos(elevation) * math.sin(bearing), math.sin(elevation)))
    el = math.degrees(math.asin(math.cos(elevation) * math.cos(bearing)))
    steps = itertools.product((-30, -1, 0, 1, 30), (-1, 0, 1))
    return max(steps, key=lambda step: client.measure(az + step[0], el + step[1]).power_db) == (0, 0)


@pytest.mark.parametrize(("azimuth", "elevation"), [(123.45, 45.6), (270, 60), (400, 70)])
def test_hamlib_is_not_stuck_at_180_and_the_peak_is_where_it_asked(level, client, azimuth, elevation):
    done = rotctl(level[1], f"P {azimuth} {elevation} p")
    assert done.returncode == 0
    assert list(map(float, done.stdout.split())) == [azimuth, elevation]
    assert peaks_at(client, azimuth, elevation)


def test_hamlibs_other_commands_work_and_its_nan_does_not(level, client):
    assert rotctl(level[1], "P nan 10").returncode != 0
    done = rotctl(level[1], "P 123.45 45.6 M 8 50 p S K _ R 1 M 2 50")
    assert (done.returncode, done.stdout.split()) == (0, ["122.45", "45.60", "beamctl"])
    assert client.state().mute_reason == "park"


def test_a_flipped_pass_is_taken_and_answered_in_its_own_form(client, link):
    assert link.ask("P 200.00 120.00\n") == OK
    assert link.ask("p\n") == "200.00\n120.00\n"
    assert peaks_at(client, 20, 60)


@pytest.mark.parametrize(
    "text", ["P 10,5 20,5\n", "P10.5 20.5\r\n", "\\set_pos 10.5 20.5\n", "set_pos 10.5\n20.5\n", "x\nP 10.5 20.5\n"]
)
def test_decimal_commas_long_names_and_missing_newlines(link, text):
    assert link.ask(text) == OK
    assert link.ask("p") == link.ask("\\get_pos\r\n") == "10.50\n20.50\n"


def test_a_command_in_pieces_is_obeyed_only_when_whole(client, link):
    link.socket.sendall(b"P 10 2")
    assert client.state().az == 0
    assert link.ask("5\n") == OK
    assert link.ask("p\n") == "10.00\n25.00\n"


def test_extended_replies(link):
    assert link.ask("+P 90 45\n") == "set_pos: 90 45\nRPRT 0\n"
    assert link.ask("+p\n") == "get_pos:\nAzimuth: 90.00\nElevation: 45.00\nRPRT 0\n"
    assert link.ask(";p\n") == "get_pos:;Azimuth: 90.00;Elevation: 45.00;RPRT 0\n"
    assert link.ask("|_\n") == "get_info:|Info: beamctl|RPRT 0\n"
    assert link.ask("Q\n") == ""


def test_bad_numbers_change_nothing(client, link):
    sequence = client.state().sequence
    for numbers in "nan 10", "10 inf", "1e999 10", "451 10", "10 -1", "10 181", "1_0 10", "1 2 3":
        assert link.ask(f"P {numbers}\n") == BAD
    assert client.state().sequence == sequence


def test_the_position_follows_another_clients_steer(client, link):
    client.steer(-30)
    assert link.ask("p\n") == "270.00\n60.00\n"


def test_a_users_mute_holds_even_through_a_park(client, link):
    assert [link.ask("K\n"), client.state().muted, link.ask("P 1 50\n"), client.state().muted] == [OK, True, OK, False]
    client.mute()
    assert [link.ask(text) for text in ("P 1 50\n", "K\n", "P 1 50\n")] == [REJECTED, OK, REJECTED]
    assert client.state().mute_reason == "request"
    client.steer(0)
    assert link.ask("P 1 50\n") == OK


def test_success_waits_for_the_device_and_replies_keep_their_order(level, client, link):
    link.socket.sendall(b"P 1 50\np\nP 2 60\np\n")
    link.socket.shutdown(socket.SHUT_WR)
    with link.socket.makefile() as replies:
        assert replies.read() == f"{OK}1.00\n50.00\n{OK}2.00\n60.00\n"
    level[2].inject(Faults(lose=1.0))
    with Link(level[1]) as other:
        answers = [other.ask("P 3 70\n"), other.ask("p\n")]
    level[2].inject(Faults())
    eventually(lambda: client.state().fault is None)
    assert answers == ["RPRT -6\n"] * 2


def test_a_calibration_is_not_disturbed(client, link):
    with Wire(client.endpoint) as wire:
        wire.post("calibrate", readings_per_element=1024)
        eventually(lambda: client.state().calibrating)
        assert link.ask("P 1 50\n") == REJECTED
        assert link.ask("K\n") == OK
        assert wire.receive()["error"]["code"] == "superseded"


def test_the_lease_is_obeyed(client, link):
    with client.lease():
        assert link.ask("P 1 50\n") == REJECTED


@pytest.mark.parametrize("start", ["POST / HTTP/1.1\r\n\r\n", f"POST /{'a' * 300} HTTP/1.1\r\n\r\n", "\x16\x03\x01\n"])
def test_a_web_page_cannot_steer(client, link, start):
    assert link.ask(f"{start}P 90 45\n") == ""
    assert client.state().az == 0


def test_idle_and_deaf_clients_stall_nobody(level, client, link):
    with contextlib.suppress(ConnectionError):
        link.socket.sendall(b"\\dump_state\n" * 100)
        assert client.state().muted is False
        while True:  # until it is dropped
            link.socket.sendall(b"\\dump_state\n" * 100)
    with contextlib.ExitStack() as stack:
        crowd = [stack.enter_context(Link(level[1])) for _ in range(20)]
        assert crowd[-1].ask("P 1 50\n") == OK
        assert crowd[0].ask("p\n") == ""


def test_with_tracking_the_mount_the_zones_and_the_attitude_count(tmp_path):
    zone = {"frame": "earth", "bearing_deg": [20, 40], "elevation_deg": [0, 70]}
    tracking = {"mount": {"pitch_deg": -20}, "interlocks": {"keep_out": [zone], "stale_attitude_s": 600}}
    with serving(tmp_path, PLANAR | {"tracking": tracking}) as (client, port), Link(port) as link:
        assert link.ask("P 180 10\n") == OK  # behind an array that leans forward
        assert client.state().mute_reason == "scan_limit"
        assert link.ask("P 30 50\n") == OK
        assert client.state().mute_reason == "keep_out"
        assert link.ask("P 0 40\n") == OK
        assert peaks_at(client, 0, 60)
        client.pose(heading_deg=180, pitch_deg=0, roll_deg=0)
        eventually(lambda: not client.state().muted and client.state().el < -69)
        assert link.ask("p\n") == "0.00\n40.00\n"
        client.mute()
        assert link.ask("P 180 40\n") == REJECTED


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    tracking = {"beam": {"width": "pencil"}, "interlocks": {"resume_after_s": 0.05}}
    with serving(tmp_path_factory.mktemp("tracked"), PLANAR | {"tracking": tracking}) as running:
        yield running


@pytest.fixture(params=["level", "tracked"])
def either(request):
    """A client and the rotator's port, with no mute left over."""
    client, port = request.getfixturevalue(request.param)[:2]
    client.stop()
    client.steer(0)
    return client, port


def test_gpredict_sees_no_error_while_it_waits_for_a_satellite_to_rise(tracked):
    client, port = tracked
    client.stop()
    client.steer(0)
    with Link(port) as link:
        for _ in range(8):  # It gives up at the sixth error.
            assert [link.ask("P 120.00 0.00\n"), link.ask("p\n")] == [OK, "120.00\n0.00\n"]
            assert client.state().mute_reason == "elevation"
        assert link.ask("P 120.00 60.00\n") == OK
        eventually(lambda: client.state().muted is False)
    assert peaks_at(client, 120, 60)


@pytest.mark.parametrize("position", ["30 -2", "30 182", "460 60"])
def test_a_target_that_leaves_the_range_leaves_no_beam_behind(either, position):
    client, port = either
    with Link(port) as link:
        assert [link.ask("P 30 60\n"), client.state().muted] == [OK, False]
        assert [link.ask(f"P {position}\n"), client.state().muted] == [BAD, True]
        assert [link.ask("P 30 60\n"), client.state().muted] == [OK, False]


def stream(port):
    """Positions, sent ahead of their replies, until 20 have been refused. Gives the replies from the first refusal."""
    replies = []
    with Link(port) as link, link.socket.makefile() as lines:
        while replies.count(REJECTED) < 20 and len(replies) < 20_000:
            link.socket.sendall(b"P 10 60\nP 11 61\n" * 5)
            replies += [lines.readline() for _ in range(10)]
    return replies[replies.index(REJECTED) :]


@pytest.mark.parametrize("muter", ["mute", "stop", "park"])
def test_a_stream_of_positions_cannot_undo_another_clients_mute(either, muter):
    client, port = either
    with ThreadPoolExecutor() as pool, Link(port) as other:
        sequence, streaming = client.state().sequence, pool.submit(stream, port)
        eventually(lambda: client.state().sequence > sequence + 3)
        other.ask("K\n") if muter == "park" else getattr(client, muter)()
        sequence = client.state().sequence
        assert set(streaming.result()) == {REJECTED}
    assert (client.state().muted, client.state().sequence) == (True, sequence)
    with Link(port) as fresh:
        assert fresh.ask("P 10 60\n") == (OK if muter == "park" else REJECTED)


def test_a_mute_holds_when_the_position_ahead_of_it_is_slow(tmp_path):
    needs_libiio()
    array = {"array": {"geometry": "linear", "elements": 4, "spacing_wl": 0.5}, "hardware": {"phase_bits": 7}}
    with Iiod(["chip"]).running() as board:
        driver = {"kind": "adar1000", "uri": board.uri, "chips": ["chip"], "timeout_s": 30}
        with serving(tmp_path, array | {"driver": driver}) as (client, port), Link(port) as link:
            with Wire(client.endpoint) as wire, link.socket.makefile() as replies:
                board.stall_at = "rx_load_spi"
                link.socket.sendall(b"P 90 60\nP 90 61\n")
                eventually(lambda: not board.answering.is_set())
                wire.post("mute")
                time_of_stall = time.monotonic()
                eventually(lambda: client.state().fault and time.monotonic() - time_of_stall > TRUST_S)
                board.answering.set()
                assert [replies.readline(), replies.readline()] == [OK, REJECTED]
                assert wire.receive()["ok"]
            assert eventually(lambda: client.state().mute_reason) == "request"


def test_the_horizon_leaves_a_state_a_journal_and_a_last_beam_that_open(tmp_path):
    with serving(tmp_path, PLANAR | {"daemon": {"restore_beam": True}}) as (client, port), Link(port) as link:
        for azimuth, elevation in itertools.product(range(-180, 451, 45), (0, 180)):
            assert link.ask(f"P {azimuth} {elevation}\n") == OK
            assert abs(client.state().az) <= 90
    assert len(list(read_journal(tmp_path / "state", pytest.fail))) > 30
    assert (tmp_path / "state" / "beam.json").exists()


def test_a_position_refused_during_an_outage_does_not_lock_the_rotator_out(tmp_path):
    config = serial_config(tmp_path / "port") | {"tracking": {"beam": {"width": "pencil"}}}
    with (
        emulator_at(tmp_path / "port").running() as emulator,
        serving(tmp_path, config) as (client, port),
        Link(port) as link,
    ):
        emulator.inject(Faults(lose=1.0))
        eventually(lambda: client.state().fault)
        assert link.ask("P 90 60\n") == "RPRT -6\n"
        emulator.inject(Faults())
        eventually(lambda: client.state().muted is False)
        assert link.ask("P 90 61\n") == OK


def test_a_move_does_not_undo_a_park_that_is_on_its_way(level, client, link):
    with Link(level[1]) as parker:
        level[2].inject(Faults(late=1.0, late_s=0.1))
        parker.socket.sendall(b"K\n")
        eventually(lambda: (state := client.state()).pending or state.muted)
        assert link.ask("M 4 1\n") == OK
        level[2].inject(Faults())
        assert parker.socket.recv(1024).decode() == OK
    assert client.state().muted


def test_a_backlog_does_not_undo_a_park(level, client, link):
    """The backlog waits for the handshake, so it arrives whole. Its first part takes a while to read."""
    slow, pid = 150, int((level[2].link.parent / "state" / "daemon.pid").read_text())
    with contextlib.ExitStack() as stack:
        with frozen(psutil.Process(pid)):
            flooder = stack.enter_context(Wire(client.endpoint))
            for op, fields in [("config", {})] * slow + [("steer", {"az": 10})] * 5:
                flooder.post(op, **fields)
        flooder.receive()
        assert link.ask("K\n") == OK
        for _ in range(slow + 4):
            flooder.receive()
        assert client.state().mute_reason == "park"
        assert flooder.ask("steer", az=0)["ok"]
