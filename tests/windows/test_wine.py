"""What a user does on Windows, through beamctl.exe in a virtual environment."""

import json
import os
import re
import signal
import socket
import tty

import pytest
from playwright.sync_api import expect, sync_playwright

from beamctl.daemon.process import free_port
from beamctl.storage.codebook import FORMAT
from daemons import CONFIG, PATIENCE_S, eventually, peak_az
from dashboards import OFFLINE, expect_drawn
from rigs import claimed, emulator_at, serial_config
from sentences import gga, psxn
from tools import needs


def test_the_demo(windows):
    output = windows.run("demo")
    rows = re.findall(r"^ *-?[\d.]+ +(-?[\d.]+) +(-?[\d.]+) ", output, re.MULTILINE)
    mainlobes = [(float(predicted), float(measured)) for predicted, measured in rows if float(predicted) > -5]
    assert len(mainlobes) > 8
    assert all(measured == pytest.approx(predicted, abs=0.3) for predicted, measured in mainlobes)
    assert len(re.findall(r"^Mask +met", output, re.MULTILINE)) == 2
    eventually(lambda: not windows.workers())


def test_a_calibrated_beam_outlasts_ctrl_c_and_a_kill(windows):
    config = CONFIG | {"driver": {"phase_error_deg": 40}, "daemon": {"restore_beam": True}}
    with windows.serving(config) as (daemon, client, endpoint):
        windows.run("calibrate", "--connect", endpoint)
        windows.run("beam", "--az", 20, "--sidelobes", -20, "--connect", endpoint)
        assert peak_az(client) == 20
        assert max(client.measure(az).power_db for az in range(-60, 0)) < client.measure(20).power_db - 19
        before = client.state()
        refusal = windows.run("serve", "--state-dir", "state", "--bind", f"tcp://127.0.0.1:{free_port()}", code=2)
        assert "in use by another daemon (pid" in refusal
        assert "stop the program that holds it" in windows.run(
            "serve", "--state-dir", "other", "--bind", endpoint, code=2
        )
        assert "stopping on SIGINT" in windows.interrupt(daemon)
        assert daemon.returncode == 0
    for _ in "after Ctrl-C", "after a kill":
        with windows.serving(config) as (daemon, client, _):
            after = eventually(lambda: (state := client.state()).muted is False and state)
            assert (after.phase_codes, after.calibration) == (before.phase_codes, before.calibration)
            assert windows.workers()
            os.killpg(daemon.pid, signal.SIGKILL)
            eventually(lambda: not windows.workers())
    assert "beam" in windows.run("replay", "state")


def test_the_serial_driver_on_a_com_port(windows, tmp_path):
    with (
        emulator_at(tmp_path / "port").running() as emulator,
        windows.com_port("COM41", tmp_path / "port"),
        windows.serving(serial_config("COM41")) as (daemon, client, _),
    ):
        client.beam("wide", best_effort=True)
        assert claimed(client.steer(-12, hold_mask=True).model_dump()) == emulator.codes
        windows.interrupt(daemon)
        assert emulator.codes.muted


def test_a_spawned_daemon_mutes_as_it_stops(windows, tmp_path):
    with emulator_at(tmp_path / "port").running() as emulator, windows.com_port("COM41", tmp_path / "port"):
        output = windows.python(
            "from beamctl import Client\n"
            "from beamctl.daemon.process import spawn\n"
            f"with spawn({serial_config('COM41', keepalive_s=60)}) as daemon, Client(daemon.endpoint) as client:\n"
            "    client.steer(25)\n"
            "    print(client.state().muted)\n"
            "print(daemon.process.returncode)"
        )
        assert output.splitlines() == ["False", "0"]
        assert emulator.codes.muted


def test_tracking_by_serial_udp_and_tcp_sensors(windows):
    sensor, port = os.openpty()
    tty.setraw(port)
    udp, tcp = free_port(), free_port()
    platform = {"sources": [{"serial": "COM42"}, {"udp": udp}, {"tcp": tcp}]}
    with (
        windows.com_port("COM42", os.ttyname(port)),
        windows.serving(CONFIG | {"tracking": {"platform": platform}}) as (_, client, _),
        socket.socket(type=socket.SOCK_DGRAM) as datagrams,
        socket.create_server(("127.0.0.1", tcp)) as server,
    ):
        client.track({"azimuth_deg": 100, "elevation_deg": 60})
        server.settimeout(PATIENCE_S)
        with server.accept()[0] as stream:
            for send, heading_deg in (
                (lambda data: os.write(sensor, data), 10),
                (stream.sendall, 190),
            ):

                def is_pointed(send=send, heading_deg=heading_deg):
                    datagrams.sendto(gga().encode(), ("127.0.0.1", udp))
                    send(f"{psxn(heading_deg)}\r\n".encode())
                    state = client.state()
                    return not state.muted and state.az == pytest.approx(30 if heading_deg == 10 else -30, abs=0.1)

                eventually(is_pointed)
    os.close(sensor)
    os.close(port)


def test_the_dashboard(windows):
    with (
        windows.serving(CONFIG) as (_, client, endpoint),
        windows.started("dashboard", "--connect", endpoint, "--port", 0) as dashboard,
        sync_playwright() as playwright,
    ):
        expect.set_options(timeout=PATIENCE_S * 1000)
        page = playwright.chromium.launch(executable_path=needs("chromium"), args=OFFLINE).new_page()
        page.goto(re.search(r"http://\S+", dashboard.stdout.readline())[0])
        expect_drawn(page, client.steer(15).sequence)
        page.locator("#mute").click()
        eventually(lambda: client.state().muted)
        assert "Traceback" not in windows.interrupt(dashboard)
        assert dashboard.returncode == 0


def test_files(windows, tmp_path):
    assert "\\u03c6" in windows.run("init", "\N{GREEK SMALL LETTER PHI}.toml")
    (tmp_path / "\N{GREEK SMALL LETTER PHI}.toml").rename(tmp_path / "array.toml")
    (tmp_path / "beam.png").write_text("older")
    windows.run("solve", "array.toml", "--az", 10, "--plot", "beam.png")
    assert (tmp_path / "beam.png").read_bytes().startswith(b"\x89PNG\r\n")
    windows.run("codebook", "array.toml", "beams.codebook", "--az", "-20:20:10", "--workers", 2)
    header, *entries = (tmp_path / "beams.codebook").read_bytes().splitlines()
    assert (json.loads(header)["format"], len(entries)) == (FORMAT.name, 5)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["array.toml", "beam.png", "beams.codebook"]


def test_a_file_is_replaced_once_its_reader_lets_go(windows, tmp_path):
    (tmp_path / "file").write_text("old")
    windows.python(
        "import pathlib, threading\n"
        "from beamctl.storage.atomic import write_atomically\n"
        "threading.Timer(0.05, open('file').close).start()\n"
        "write_atomically(pathlib.Path('file'), b'new\\n')"
    )
    assert (tmp_path / "file").read_bytes() == b"new\n"


def test_keys(windows):
    windows.run("keys", "--dir", "keys", "daemon", "user")
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with windows.started(
        "serve", "--bind", endpoint, "--state-dir", "state", "--key", "keys/daemon.key_secret", "--allow", "keys"
    ) as daemon:
        assert any("serving" in line for line in daemon.stderr)
        keys = "--key", "keys/user.key_secret", "--server-key", "keys/daemon.key"
        assert json.loads(windows.run("state", "--json", "--connect", endpoint, *keys))["muted"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["emulate", "--link", "port"], "not available on Windows"),
        (["serve", "--bind", "ipc://daemon"], "not available on Windows"),
        (["state", "--connect", "ipc://daemon"], "write one like tcp://"),
    ],
)
def test_what_cannot_work_says_so_in_a_line(windows, arguments, words):
    [line] = windows.run(*arguments, code=2).splitlines()
    assert words in line
