"""What `check` and a replay say of sensors and of a slow line."""

import json
import socket
import threading
from pathlib import Path

import pytest

from sentences import sentence

ARRAY = {"geometry": "rectangular", "elements": [32, 32]}
COMPASS_ALONE = "HEHDT,30.0,T", "GPVTG,30.0,T,,M,5.0,N,9.3,K,A"
SITE = {"lat_deg": 0, "lon_deg": -15}


@pytest.fixture
def write(cli):
    return lambda **tables: Path("array.json").write_text(json.dumps({"array": ARRAY, **tables}))


def says_level_and_ignored(run):
    text = " ".join((run.stdout + run.stderr).split())
    return "taken as level" in text and "ignored: VTG" in text


@pytest.mark.parametrize(("baud_rate", "is_slow"), [(115_200, True), (921_600, False)])
def test_check_states_what_the_line_allows(cli, write, baud_rate, is_slow):
    write(hardware={"phase_bits": 6}, driver={"kind": "serial", "port": "port", "baud_rate": baud_rate})
    report, codes_s = json.loads(cli("check array.json --no-probe --json").stdout), 1024 * 10 / baud_rate
    assert report["line"]["max_update_rate_hz"] == pytest.approx(1 / codes_s, rel=0.05)
    assert report["line"]["mute_ms"] == pytest.approx(2000 * codes_s + 5, rel=0.05)
    assert any("over 100 ms" in warning for warning in report["warnings"]) == is_slow


def test_a_log_with_a_compass_alone_is_said_to_be_taken_as_level(cli, write):
    lines = (f"{1_700_000_000 + time_s} {sentence(body).strip()}\n" for time_s in range(5) for body in COMPASS_ALONE)
    Path("voyage.log").write_text("".join(lines))
    write(tracking={"platform": {"position": SITE, "sources": [{"log": "voyage.log"}]}})
    replay = "track array.json --satellite-lon -15 --replay voyage.log --rate 2"
    for command in "check array.json --no-probe", replay, f"{replay} --json":
        assert says_level_and_ignored(cli(command))


def test_check_listens_to_a_live_sensor(cli, write):
    with socket.create_server(("127.0.0.1", 0)) as server:
        write(tracking={"platform": {"position": SITE, "sources": [{"tcp": server.getsockname()[1]}]}})
        assert "not listened to" in cli("check array.json --no-probe").stdout

        def speak():
            with server.accept()[0] as connection:
                connection.sendall("".join(f"{sentence(body)}\r\n" for body in COMPASS_ALONE).encode())

        threading.Thread(target=speak, daemon=True).start()
        assert says_level_and_ignored(cli("check array.json"))
