"""The dashboard's server, as a program other than its page meets it."""

import json
import re
import subprocess
import sys

import psutil
import pytest

from beamctl.daemon.process import free_port
from dashboards import dashboard_of

UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec_WebSocket_Version": "13",
    "Sec_WebSocket_Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def test_it_listens_on_loopback_alone_and_is_idle_without_a_page():
    with dashboard_of(f"tcp://127.0.0.1:{free_port()}") as dashboard:
        assert dashboard.request("GET", "/")[0].status == 200
        process = psutil.Process(dashboard.process.pid)
        assert [it.laddr for it in process.net_connections() if it.status == "LISTEN"] == [
            ("127.0.0.1", dashboard.port)
        ]
        assert process.children() == []
    assert dashboard.process.returncode == 0


@pytest.mark.parametrize("host", ["other.example:{}", "127.0.0.1.other.example:{}", "localhost", "127.0.0.1:1", ""])
def test_other_hosts_are_refused(dashboard, host):
    host = host.format(dashboard.port)
    assert dashboard.request("GET", "/", Host=host)[0].status == 403
    assert dashboard.request("POST", "/api/mute", Host=host, Origin=f"http://{host}")[0].status == 403


@pytest.mark.parametrize("origin", ["http://other.example", "null", "http://127.0.0.1:1", "https://127.0.0.1:{}", None])
def test_other_origins_can_neither_command_nor_watch(dashboard, client, origin):
    sequence = client.steer(10).sequence
    headers = {"Origin": origin.format(dashboard.port)} if origin else {}
    assert dashboard.request("POST", "/api/mute", **headers)[0].status == 403
    assert dashboard.request("GET", "/live", **UPGRADE, **headers)[0].status == 403
    assert dashboard.request("GET", "/api/mute")[0].status in (404, 405)
    assert client.state().sequence == sequence


def test_its_own_origin_is_served_under_a_strict_policy(dashboard):
    assert dashboard.request("GET", "/live", **UPGRADE, Origin=dashboard.origin)[0].status == 101
    for path, status in ("/", 200), ("/main.js", 200), ("/guard.py", 404), ("/..%2Fguard.py", 404):
        response, _ = dashboard.request("GET", path, Host=f"localhost:{dashboard.port}")
        assert response.status == status
        assert re.fullmatch("default-src 'none'.*frame-ancestors 'none'.*", response.headers["Content-Security-Policy"])
        assert "unsafe" not in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"", "invalid_request"),
        (b"\xff\xfe", "invalid_request"),
        (b"[]", "invalid_request"),
        (b'{"array": "a", "stamp": NaN}', "invalid_request"),
        (b"[" * 50_000, "too_large"),
        (json.dumps({"text": "x" * 200_000}).encode(), "too_large"),
    ],
    ids=["empty", "not text", "a list", "NaN", "deep", "long"],
)
def test_bad_bodies_get_a_plain_error(dashboard, body, code):
    assert dashboard.post("apply", body)["error"]["code"] == code


def test_a_taken_port_and_a_bad_endpoint_get_one_line(dashboard):
    for options, message in (
        (["--connect", dashboard.endpoint, "--port", str(dashboard.port)], f"--port: {dashboard.port} is taken"),
        (["--connect", "nonsense", "--port", "0"], "'nonsense' is not an endpoint"),
    ):
        run = subprocess.run([sys.executable, "-m", "beamctl", "dashboard", *options], capture_output=True, text=True)
        assert run.returncode == 2
        assert re.fullmatch(f"error: {message}.*\n", run.stderr)
