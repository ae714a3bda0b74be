"""The page while the daemon, the device or the dashboard itself comes and goes."""

import json
import subprocess
import sys

import psutil
import pytest
from playwright.sync_api import expect

from beamctl.client import Client
from beamctl.daemon.process import free_port, spawn
from beamctl.keys import make_keys
from daemons import CONFIG, DESIGN_ONLY, PATIENCE_S, frozen
from dashboards import (
    dashboard_of,
    expect_condition,
    expect_drawn,
    expect_no_pattern,
    figures,
    fill,
)
from rigs import rigged

pytestmark = pytest.mark.slow

PANEL = {"array": {"geometry": "rectangular", "elements": [64, 64]}, "hardware": {"phase_bits": 6}}


def order_from(page, **fields):
    """What the page would send now."""
    status = page.evaluate("import('./server.js').then((server) => server.known.status)")
    return {"array": status["array"], "stamp": status["stamp"], "fields": fields}


def test_the_page_follows_daemons_as_they_come_and_go(page):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with dashboard_of(endpoint) as dashboard:
        page.goto(dashboard.origin)
        expect_no_pattern(page, "No daemon")
        page.click("#mute")
        expect(page.locator("#mute-failure")).to_contain_text("Mute was not confirmed: no daemon")

        with spawn(DESIGN_ONLY, bind=endpoint) as daemon:
            expect_no_pattern(page, "Design only")
            expect(page.locator("#apply")).to_be_disabled()
            fill(page, "editor", sidelobes="")
            page.click("#preview")
            expect(page.locator("#preview-figures")).to_contain_text("12.04 dBi")  # 16 elements
            old = order_from(page, az="30")
            daemon.process.kill()
        expect_no_pattern(page, "No daemon")
        expect(page.locator("#preview-figures")).to_be_hidden()
        assert dashboard.post("steer", old)["error"]["code"] == "daemon_unreachable"

        with spawn(PANEL, bind=endpoint), Client(endpoint) as client:
            expect_no_pattern(page, "Muted")
            expect(page.locator("#summary")).to_contain_text("64 \N{MULTIPLICATION SIGN} 64 elements")
            recent = order_from(page, az="30") | {"array": old["array"]}
            assert dashboard.post("steer", recent)["error"]["code"] == "expired"
            assert client.state().sequence == 1

            box = page.locator("#map").bounding_box()
            page.click("#map", position={"x": 0.65 * box["width"], "y": 0.2 * box["height"]})
            page.click("#steer button")
            expect_drawn(page, 2)
            state = client.state()
            assert state.az > 15
            assert state.el > 15
            assert 33 < float(figures(page)[0].split()[0]) < 38.2  # 38 dBi at boresight


def test_a_lost_device_a_silent_daemon_and_a_lost_server_each_show_and_pass(page, tmp_path):
    page.expected_errors = ("WebSocket", "ERR_CONNECTION_REFUSED")
    with rigged(tmp_path / "port") as rig:
        with dashboard_of(rig.daemon.endpoint) as dashboard:
            page.goto(dashboard.origin)
            expect_drawn(page, rig.mend()["sequence"])
            rig.emulator.unplug()
            expect_no_pattern(page, "Device gone")
            expect(page.locator("#codes-caption")).to_have_text("unknown")
            rig.emulator.plug_in()
            expect_condition(page, "On")
            expect(page.locator("#events")).to_contain_text("The device is back")

            with frozen(psutil.Process(rig.daemon.process.pid)):
                fill(page, "steer", az=-40)
                page.click("#steer button")
                expect_no_pattern(page, "No daemon")
                expect(page.locator("#steer-outcome")).to_contain_text(rig.daemon.endpoint)
            expect_drawn(page, rig.mend()["sequence"])

            with frozen(psutil.Process(dashboard.process.pid)):
                page.click("#steer button")
                expect_no_pattern(page, "Dashboard offline")
            expect(page.locator("#steer-outcome")).to_contain_text("the page was out of date")
            expect_condition(page, "On")
            assert rig.state()["az"] == 25

        expect_no_pattern(page, "Dashboard offline")
        with dashboard_of(rig.daemon.endpoint, port=dashboard.port) as again:
            expect_condition(page, "On")
            before = order_from(page, az="30")
            page.click("#mute")
            expect_no_pattern(page, "Muted")
            assert again.post("steer", before)["error"]["code"] in ("superseded", "expired")
            assert rig.emulator.codes.muted


@pytest.fixture
def locked(tmp_path):
    """A daemon that asks for keys, on an array with large hidden errors."""
    make_keys(tmp_path, "daemon", "client")
    (tmp_path / "config.json").write_text(json.dumps(CONFIG | {"driver": {"seed": 3, "phase_error_deg": 60}}))
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    line = (
        f"-m beamctl serve config.json --bind {endpoint} --state-dir state --key daemon.key_secret --allow client.key"
    )
    keys = {"key": tmp_path / "client.key_secret", "server_key": tmp_path / "daemon.key"}
    with subprocess.Popen([sys.executable, *line.split()], cwd=tmp_path) as process:
        with Client(endpoint, connect_timeout_s=PATIENCE_S, **keys) as client:
            yield client, ("--key", keys["key"], "--server-key", keys["server_key"])
        process.terminate()


def test_the_page_uses_keys_and_a_lease_and_follows_a_new_calibration(page, locked):
    client, keys = locked
    with dashboard_of(client.endpoint, *keys, "--lease", client.acquire(600).lease) as dashboard:
        page.goto(dashboard.origin)
        expect_drawn(page, client.steer(20).sequence)
        client.mute()
        client.steer(21)
        expect(page.locator("#events")).to_contain_text("Muted: request")  # too short for a poll
        expect(page.locator("#health")).to_contain_text(client.calibrate().id)
        expect_no_pattern(page, "Muted")
        fill(page, "steer", az=20)
        page.click("#steer button")
        expect(page.locator("#steer-outcome")).to_contain_text("Steered")
        expect_drawn(page, client.state().sequence)
        # 12.04 dBi is the most. Without the calibration these codes would be modelled several dB lower.
        assert float(figures(page)[0].split()[0]) > 11.9
        page.close()  # before the dashboard that it would call again
