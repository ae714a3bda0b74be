import contextlib
import math
import select
import socket
import time

import pytest

from beamctl import Client, InvalidRequestError
from beamctl.daemon.process import free_port, spawn
from beamctl.daemon.server import serve
from beamctl.models.config import Config
from daemons import DESIGN_ONLY, PATIENCE_S, Wire, eventually

ARRAY = {
    "array": {"geometry": "rectangular", "elements": [16, 16], "spacing_wl": 0.5, "frequency_hz": 12.7e9},
    "hardware": {"phase_bits": 8, "attenuator_bits": 6, "attenuator_step_db": 0.5},
}
LAT_DEG, LON_DEG = 25.0, -40.0
ORDER = "S -15.0 0.0 0.0\r\nH 1451.815 1.905\r\nP H V\r\nB 11250 12800\r\nF\r\n"


def direction_deg(satellite_lon_deg):
    """On a round Earth, for a level array with +x east and +y north."""
    lat, lon = math.radians(LAT_DEG), math.radians(satellite_lon_deg - LON_DEG)
    east, north, up = math.sin(lon), -math.sin(lat) * math.cos(lon), math.cos(lat) * math.cos(lon) - 6378 / 42164
    return math.degrees(math.atan2(east, up)), math.degrees(math.atan2(north, math.hypot(east, up)))


class SimulatedModem(contextlib.closing):
    """It runs only within `until`. `level_db` is its receiver, if it has one."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().__init__(self.socket)
        self.lines, self._rest, self.lock, self.level_db, self.is_dropped = [], "", None, None, False

    def __enter__(self):
        return self

    def send(self, text):
        self.socket.sendall(text.encode())

    def newest(self, letter):
        return next((line for line in reversed(self.lines) if line[0] == letter), None)

    def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s, self.lines
            if self.level_db:
                self.send(f"C {self.level_db():.2f} 0 0 0 0\n")
            if self.lock:
                self.send(self.lock + "\n")
            if select.select([self.socket], [], [], 0.04)[0]:
                data = self.socket.recv(4096)
                *lines, self._rest = (self._rest + data.decode()).split("\n")
                self.lines, self.is_dropped = self.lines + lines, not data

    def until_told(self, status):
        self.until(lambda: self.newest("s") == status)


@contextlib.contextmanager
def terminal(heading_deg=0, **tracking):
    port = free_port()
    platform = {"position": {"lat_deg": LAT_DEG, "lon_deg": LON_DEG}, "heading_deg": heading_deg}
    tracking |= {"platform": platform, "rate_hz": 50}
    config = ARRAY | {"tracking": tracking, "modem": {"openamip": port, "level_age_s": 0}}
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        yield client, port
        assert "Traceback" not in daemon.log


def said(client):
    return client.state().tracking.model_dump()["modem"]


def test_a_modem_takes_a_receiver_with_a_biased_compass_from_cold_to_may_transmit_and_back():
    closed_loop = {"role": "receive", "signal": {"min_level_db": 3, "search_deg": 5}}
    with terminal(5, **closed_loop) as (client, port), SimulatedModem(port) as modem:
        satellite = direction_deg(-15)
        client.steer(*satellite)
        peak_db = client.measure(*satellite).power_db

        def level_db():
            return max(client.measure(*satellite).power_db - peak_db + 12, -10)

        modem.send("I Acme M1\nW 0\n")
        modem.until(lambda: modem.newest("w"))
        assert modem.lines[:4] == ["i beamctl beamctl", "a 1", "c 0 0 0 0 20", "s 1 0"]
        assert modem.newest("w").startswith("w 1 25.000000 -40.000000 ")

        modem.send(ORDER)
        modem.level_db, modem.lock = level_db, "L 1 0"
        modem.until_told("s 1 1")
        tracking = client.state().tracking
        assert (tracking.signal.lock, tracking.inhibit, said(client)["identity"]) == ("locked", "modem", "Acme M1")
        modem.until(lambda: math.dist(((now := client.state().tracking).az, now.el), satellite) < 0.7)
        modem.lock = "L 1 1"
        modem.until(lambda: client.state().tracking.inhibit is None)

        modem.level_db = lambda: -10
        modem.until_told("s 1 0")
        modem.level_db = level_db
        modem.until_told("s 1 1")
        modem.send("S -50\nF\n")
        modem.until_told("s 1 0")
        state = client.state()
        assert (state.muted, state.tracking.inhibit) == (False, "no_lock")


@pytest.fixture(scope="module")
def transmitter():
    with terminal() as running:
        yield running


@pytest.fixture
def client(transmitter):
    transmitter[0].stop()
    transmitter[0].steer(0)
    return transmitter[0]


@pytest.fixture
def modem(transmitter, client):
    """On the air."""
    with SimulatedModem(transmitter[1]) as modem:
        modem.send(ORDER)
        modem.until_told("s 1 0")
        assert client.state().muted
        modem.lock = "L 1 1"
        modem.until(lambda: modem.newest("s") == "s 1 1" and not client.state().muted)
        yield modem


def test_the_array_is_muted_while_the_modem_forbids_is_silent_or_is_gone(client, modem):
    state = client.state()
    assert (state.az, state.el) == pytest.approx(direction_deg(-15), abs=0.1)
    for lock, reason in ("L 1 0", "modem"), ("L 1 1", None), (None, "modem"):
        modem.lock = lock
        modem.until(lambda reason=reason: client.state().mute_reason == reason)
    modem.until_told("s 1 0")
    assert said(client)["link"] == "silent"
    modem.lock = "L 1 1"
    modem.until(lambda: not client.state().muted)
    modem.socket.close()
    eventually(lambda: client.state().mute_reason == "modem")
    assert said(client)["link"] == "absent"


def test_only_a_new_satellite_waits_for_a_new_lock(client, modem):
    modem.lock, modem.lines = None, []
    modem.send("F\n")
    modem.until(lambda: modem.lines)
    assert modem.lines == ["s 1 1"]
    modem.send("S -50\nF\n")
    modem.until_told("s 1 0")
    assert client.state().muted
    modem.lock = "L 1 1"
    modem.until(lambda: not client.state().muted)
    assert client.state().az == pytest.approx(direction_deg(-50)[0], abs=0.1)


def test_find_neither_lifts_a_users_mute_nor_takes_a_users_target(client, modem):
    for act, fault in (client.mute, "was muted"), (lambda: client.track({"satellite_lon_deg": -60}), "another client"):
        act()
        modem.send("F\n")
        modem.until(lambda fault=fault: modem.newest("s") == "s 0 0" and fault in said(client)["fault"])
        eventually(lambda: client.state().muted)
    client.track({"satellite_lon_deg": 345})
    modem.until(lambda: modem.newest("s") == "s 1 1" and not client.state().muted)


def test_find_gives_way_to_a_lease(transmitter, client):
    with Wire(client.endpoint) as holder, SimulatedModem(transmitter[1]) as modem:
        token = holder.ask("acquire", holder="bench", duration_s=60)["result"]["lease"]
        modem.send(ORDER)
        modem.until_told("s 0 0")
        assert holder.ask("release", lease=token)["ok"]
        assert not client.state().tracking.active


@pytest.mark.parametrize(
    ("setting", "fault"),
    [("T 1403.29 0.6", "14203.3 MHz is 11.8% from"), ("S 19,2", "bad"), ("S 19" + " " * 300, "overlong")],
    ids=["frequency", "bad", "overlong"],
)
def test_a_setting_that_cannot_be_honoured_is_said_and_forbids_transmitting(client, modem, setting, fault):
    modem.send(f"{setting}\nF\n")
    modem.until(lambda: modem.newest("s") == "s 0 0" and client.state().muted)
    assert fault in said(client)["fault"]


def test_the_modems_limit_on_skew_is_an_interlock(client, modem):
    modem.send("K 10\nF\n")
    modem.until(lambda: modem.newest("s") == "s 1 0" and client.state().mute_reason == "skew")


def test_status_is_repeated_as_asked(modem):
    modem.lines = []
    modem.send("A 0.05\n")
    modem.until(lambda: modem.lines.count("s 1 1") >= 4)


def test_noise_is_counted_and_only_another_modem_displaces_this_one(transmitter, client, modem):
    before = said(client)["lines"]
    with SimulatedModem(transmitter[1]) as other:
        other.send("Z 1\nL one\n" + "F" * 5000 + "\n")
        modem.until(lambda: said(client)["lines"]["overlong"] > before["overlong"])
        assert [said(client)["lines"][cause] - before[cause] for cause in ("unknown", "bad", "overlong")] == [1, 1, 1]
        assert not client.state().muted
        modem.lock = None
        other.send("L 1 1\n")
        modem.until(lambda: modem.is_dropped)
        eventually(lambda: client.state().muted)


@pytest.mark.parametrize(
    ("config", "flag", "message"),
    [(ARRAY | {"modem": {}}, None, "has no port"), (ARRAY, "modem", "HOST:PORT"), (DESIGN_ONLY, "5005", "hardware")],
)
def test_a_daemon_that_could_serve_no_modem_does_not_start(tmp_path, config, flag, message):
    with pytest.raises(InvalidRequestError, match=message):
        serve(Config(**config), bind="tcp://127.0.0.1:*", state_dir=tmp_path, openamip=flag)
