"""The unit, by systemd's own checks; and its command, run with the sockets and variables that systemd would give."""

import contextlib
import os
import re
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from daemons import PATIENCE_S, Wire, eventually
from tools import needs

DEPLOY = Path(__file__).parents[2] / "deploy"
UNIT = (DEPLOY / "beamctl@.service").read_text().replace("/opt/beamctl/bin", str(Path(sys.executable).parent))


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "beamctl@.service").write_text(UNIT)
    return tmp_path / "beamctl@roof.service"


def test_systemd_finds_no_fault(instance):
    verdict = subprocess.run([needs("systemd-analyze"), "verify", instance], capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stderr
    assert "beamctl" not in verdict.stdout + verdict.stderr  # an unknown key is only a warning


def test_the_exposure_is_at_most_2_of_10(instance):
    command = [needs("systemd-analyze"), "security", "--offline=true", "--threshold=20", instance]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def scrape(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=PATIENCE_S) as page:
        families = text_string_to_metric_families(page.read().decode())
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


@pytest.mark.slow
def test_a_life_under_systemd(tmp_path):
    port, config = tmp_path / "port", tmp_path / "roof.toml"
    config.write_text((DEPLOY / "examples/roof.toml").read_text().replace("/dev/beamctl/roof", str(port)))
    flags = re.search("^BEAMCTL_FLAGS=(.*)", (DEPLOY / "examples/roof.env").read_text(), re.MULTILINE)[1]
    line = re.search("^ExecStart=(.*)", UNIT, re.MULTILINE)[1].replace("/etc/beamctl", str(tmp_path))
    free_ports = flags.replace("5871", "*").replace("9871", "0")
    command = line.replace("%i", "roof").replace("%S", str(tmp_path)).replace("$BEAMCTL_FLAGS", free_ports).split()

    with contextlib.ExitStack() as stack:
        manager = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(10 * PATIENCE_S)  # the solvers may need compiling

        def told(news):
            while news not in (message := manager.recv(4096).decode()):
                assert daemon.poll() is None or "STOPPING" in news
            return message

        emulator = stack.enter_context(running([command[0], "emulate", config, "--link", port]))
        eventually(port.exists)
        journal = stack.enter_context((tmp_path / "journal").open("w"))
        stream = os.fstat(journal.fileno())
        given = {"NOTIFY_SOCKET": manager.getsockname(), "JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        daemon = stack.enter_context(
            running(command, env=os.environ | given | {"WATCHDOG_USEC": "1500000"}, stderr=journal)
        )
        assert told("STATUS=") == "STATUS=loading the solvers"
        endpoint = re.fullmatch(r"READY=1\nSTATUS=serving at (\S+); muted", told("READY=1"))[1]
        manager.settimeout(PATIENCE_S)
        url = re.search(r"http://127\.0\.0\.1:\d+/metrics", Path(journal.name).read_text())[0]
        assert scrape(url)["beamctl_muted",] == 1

        wire = stack.enter_context(Wire(endpoint))
        solve_ms = wire.ask("beam", beam="link")["result"]["solve_ms"]
        told("beam on")
        told("WATCHDOG=1")
        for message in b"junk", {"v": 1, "op": "made-up"}, {"v": 1, "op": "steer"}:
            assert not wire.ask_raw(message)["ok"]
        wire.ask("ping")  # a request is counted just after its reply
        metrics = scrape(url)
        assert (metrics["beamctl_muted",], metrics["beamctl_device_up",]) == (0, 1)
        assert metrics["beamctl_requests_total", "beam"] == 1
        assert metrics["beamctl_errors_total", "invalid_request", "unknown"] == 2
        assert metrics["beamctl_errors_total", "invalid_request", "steer"] == 1
        assert metrics["beamctl_solve_seconds_sum",] == pytest.approx(solve_ms / 1000)
        assert metrics["beamctl_request_seconds_sum", "beam"] > solve_ms / 1000

        emulator.terminate()
        told("the array's state is unknown")
        metrics = scrape(url)
        assert (metrics["beamctl_device_up",], metrics["beamctl_device_faults_total",]) == (0, 1)
        assert str(metrics["beamctl_muted",]) == "nan"

        daemon.terminate()
        told("STOPPING=1")
        daemon.wait(PATIENCE_S)
    lines = Path(journal.name).read_text().splitlines()
    assert {"<3>", "<6>"} <= {line[:3] for line in lines} <= {"<3>", "<4>", "<6>"}
