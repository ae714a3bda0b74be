"""Tracking in a real daemon: where the beam is measured to be, and what mutes it."""

import contextlib
import itertools
import json
import math
import socket
import threading
import time
from functools import reduce
from operator import xor
from types import SimpleNamespace

import psutil
import pytest
from scipy.spatial.transform import Rotation

from beamctl import BusyError, Client, InvalidRequestError, LeaseHeldError
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl.tracking.targets import FixedDirection
from beamctl_drivers.emulator import Faults
from daemons import Wire, eventually, frozen
from rigs import emulator_at, serial_config
from tests.support.in_process import tracking_parts

PANEL = {"array": {"geometry": "rectangular", "elements": [8, 8], "spacing_wl": 0.5}, "hardware": {"phase_bits": 6}}
PENCIL = {"width": "pencil"}
NORTH_EAST = {"azimuth_deg": 50, "elevation_deg": 55}
# Washington's look angles to 113 W, from dishpointer.com.
WASHINGTON, SATELLITE, LOOK_DEG = {"lat_deg": 38.9072, "lon_deg": -77.0369}, {"satellite_lon_deg": -113}, (229.1, 31.6)


def in_array_frame(look_deg, heading_pitch_roll):
    azimuth, elevation = map(math.radians, look_deg)
    ned = [math.cos(elevation) * math.cos(azimuth), math.cos(elevation) * math.sin(azimuth), -math.sin(elevation)]
    forward, right, down = Rotation.from_euler("ZYX", heading_pitch_roll, degrees=True).inv().apply(ned)
    return math.degrees(math.atan2(right, -down)), math.degrees(math.asin(forward))


def assert_peak_at(client, az, el):
    centre_db = client.measure(az, el).power_db
    for right, up in (3, 0), (-3, 0), (0, 3), (0, -3), (-2 * az, 0), (0, -2 * el):
        assert client.measure(az + right, el + up).power_db < centre_db


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


@contextlib.contextmanager
def repeating(send, period_s=0.02):
    ended = threading.Event()

    def run():
        while not ended.wait(period_s):
            send()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextlib.contextmanager
def posing(daemon, **pose):
    with Client(daemon.endpoint) as sensor, repeating(lambda: sensor.pose(**pose)):
        yield


def settled_at(client, az, el):
    def is_there():
        state = client.state()
        return state.muted is False and math.hypot(state.az - az, state.el - el) < 0.3

    eventually(is_there)


@pytest.fixture(scope="module")
def udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def daemon(udp_port):
    platform = {"sources": [{"udp": udp_port}]}
    # The tests' platform jumps from one pose to another.
    tracking = {"target": SATELLITE, "platform": platform, "beam": PENCIL, "interlocks": {"max_error_deg": 180}}
    with spawn(PANEL | {"tracking": tracking}) as running:
        yield running


@pytest.fixture
def client(daemon):
    with Client(daemon.endpoint) as connected:
        yield connected
        connected.stop()


def test_nmea_over_udp_points_the_beam_and_its_silence_mutes_it(client, udp_port):
    assert client.track().mute_reason in ("no_attitude", "stale_attitude")
    lines = sentence("GPGGA,120000.00,3854.432,N,07702.214,W,1,08,1.0,10.0,M,0.0,M,,")
    lines += sentence("PSXN,23,6.0,-12.0,200.0,0.0") + b"$HEHDT,21.0,T*00\r\n"
    with socket.socket(type=socket.SOCK_DGRAM) as sensor, client.events() as events:
        with repeating(lambda: sensor.sendto(lines, ("127.0.0.1", udp_port))):
            expected = in_array_frame(LOOK_DEG, (200, -12, 6))
            settled_at(client, *expected)
            assert_peak_at(client, *expected)
            last_on = client.state().sequence
        assert next(event for event in events if event.event == "tracking" and not event.state.muted)
        muted = next(event for event in events if event.state.sequence > last_on and event.state.muted)
    assert (muted.event, muted.state.mute_reason, muted.state.tracking.active) == ("mute", "stale_attitude", True)
    assert muted.state.tracking.input["bad_checksum"] > 0


def test_a_quaternion_pose_points_the_beam_and_a_handover_leaves_no_gap(daemon, client):
    angles = (250, -8, 14)
    x, y, z, w = Rotation.from_euler("ZYX", angles, degrees=True).as_quat().tolist()
    with posing(daemon, **WASHINGTON, quaternion=[w, x, y, z]):
        client.track()
        settled_at(client, *in_array_frame(LOOK_DEG, angles))
        with client.events() as events:
            state = client.track(NORTH_EAST)
            seen = itertools.takewhile(lambda event: event.event != "tracking", events)
            assert not any(event.state.muted for event in seen)
        assert (state.az, state.el) == pytest.approx(in_array_frame((50, 55), angles), abs=0.3)
        assert_peak_at(client, state.az, state.el)


def test_a_users_mute_holds_until_a_new_track(daemon, client):
    with posing(daemon, heading_deg=0, pitch_deg=0, roll_deg=0):
        client.track(NORTH_EAST)
        eventually(lambda: not client.state().muted)
        sequence = client.mute().sequence
        ends = time.monotonic() + 0.7  # longer than the interlocks' dwell
        while time.monotonic() < ends:
            client.pose(heading_deg=0, pitch_deg=0, roll_deg=0)
            time.sleep(0.02)
        state = client.state()
        assert (state.sequence, state.mute_reason, state.tracking.active) == (sequence, "request", False)
        client.track(NORTH_EAST)
        eventually(lambda: not client.state().muted)


def test_nothing_gets_round_the_interlocks_until_stop(client):
    assert client.track({"azimuth_deg": 0, "elevation_deg": -10}).muted
    null, beam = {"nulls": [{"az": 40}]}, {"main": [{"az": 5}]}
    for command in lambda: client.steer(5), lambda: client.beam(beam), lambda: client.adjust(**null), client.calibrate:
        with pytest.raises(BusyError, match="send stop"):
            command()
    assert client.stop().mute_reason == "stopped"
    client.steer(5)


def test_a_lapsed_lease_ends_tracking(daemon, client):
    with Client(daemon.endpoint) as holder:
        holder.acquire(60)
        holder.track(NORTH_EAST)
        with pytest.raises(LeaseHeldError):
            client.pose(**WASHINGTON)
        holder.renew(0.1)
    eventually(lambda: client.state().mute_reason == "lease")
    assert not client.state().tracking.active


@pytest.mark.parametrize(
    ("pose", "message"),
    [
        ({}, "needs a position"),
        ({"lat_deg": 3}, "both lat_deg and lon_deg"),
        ({"heading_deg": 3}, "all of heading_deg"),
        ({"quaternion": [0, 0, 0, 0]}, "length 1"),
        ({"quaternion": [1, 0, 0, 0], "roll_deg": 0}, "not both"),
        ({"lat_deg": math.nan, "lon_deg": 0}, "lat_deg"),
    ],
)
def test_a_partial_pose_is_never_read_as_zero(client, pose, message):
    with pytest.raises(InvalidRequestError, match=message):
        client.pose(**pose)


def test_a_slow_device_gets_one_command_at_a_time_and_a_restart_restores_nothing(tmp_path):
    config = PANEL | {"driver": {"latency_s": 0.01}, "daemon": {"restore_beam": True}}
    config["tracking"] = {"rate_hz": 1000, "beam": PENCIL, "interlocks": {"stale_attitude_s": 60, "max_error_deg": 180}}
    with spawn(config, state_dir=tmp_path) as daemon, Client(daemon.endpoint) as client, client.events() as events:
        with pytest.raises(InvalidRequestError, match="target: is required"):
            client.track()
        client.steer(10)
        assert client.track(NORTH_EAST).mute_reason == "no_attitude"
        assert not client.track(NORTH_EAST, assume_level=True).muted
        assert_peak_at(client, *in_array_frame((50, 55), (0, 0, 0)))
        began = time.monotonic()
        while (status := client.state().tracking).updates < 40:
            client.pose(heading_deg=40 * (time.monotonic() - began), pitch_deg=0, roll_deg=0)
            time.sleep(0.005)
        assert status.ticks > status.updates
        assert status.driver_latency_ms >= 10
        assert status.sample_to_ack_ms.median >= 10
        daemon.stop()
        seen = list(itertools.takewhile(lambda event: event.state.mute_reason != "stop", events))
    times = [event.time for event in seen if event.event == "track"]
    assert 1 < len(times) <= 20 * (times[-1] - times[0]) + 2
    lines = [json.loads(line) for path in (tmp_path / "journal").iterdir() for line in path.read_text().splitlines()]
    assert [line["sequence"] for line in lines[1:]] == list(range(1, len(lines)))
    assert sum(line.get("command") == "track" for line in lines) >= 40
    with spawn(config, state_dir=tmp_path) as daemon, Client(daemon.endpoint) as client:
        assert client.state().mute_reason == "start"


def test_a_track_that_waits_for_a_slow_device_is_not_refused_while_it_goes_on():
    config = PANEL | {"driver": {"latency_s": 0.25}, "tracking": {"assume_level": True, "beam": PENCIL}}
    with spawn(config) as daemon, Wire(daemon.endpoint) as wire:
        wire.post("steer", az=10)
        wire.post("track", target=NORTH_EAST)
        assert wire.receive()["ok"]
        reply = wire.receive()
        assert reply["ok"], reply
        assert reply["result"]["az"] == pytest.approx(in_array_frame((50, 55), (0, 0, 0))[0])


def test_a_run_that_never_transmitted_leaves_a_plain_pencil_too(client):
    client.beam({"main": [{"az": 10}], "effort": "fast"})
    assert client.track({"azimuth_deg": 0, "elevation_deg": 1}).muted
    assert client.stop().beam is None


def test_a_bug_in_a_tick_mutes(monkeypatch):
    config, replies = Config(**PANEL, tracking={"target": NORTH_EAST, "assume_level": True, "beam": PENCIL}), []
    with tracking_parts(config) as (loop, controller, tracking):
        tracking.track(None, SimpleNamespace(reply=replies.append, fail=pytest.fail))
        assert replies[0]["muted"] is False
        monkeypatch.setattr(FixedDirection, "direction_ned", lambda *_: 1 / 0)
        loop.run_until(lambda: not tracking.is_active)
        assert controller.state()["mute_reason"] == "tracking_fault"


def test_a_lost_device_comes_back_muted_and_one_that_muted_itself_stays_so(tmp_path):
    config = serial_config(tmp_path / "port", keepalive_s=1.5) | {"tracking": {"assume_level": True, "beam": PENCIL}}
    with (
        emulator_at(tmp_path / "port").running() as emulator,
        spawn(config) as daemon,
        Client(daemon.endpoint) as client,
        client.events() as events,
    ):
        assert not client.track(NORTH_EAST).muted
        emulator.inject(Faults(lose=1.0))
        next(event for event in events if event.event == "fault")
        emulator.inject(Faults())
        assert next(event for event in events if event.state.fault is None).state.muted
        assert next(event for event in events if event.state.muted is False).state.tracking.active

        with frozen(psutil.Process(daemon.process.pid)):
            eventually(lambda: emulator.codes.muted)
        eventually(lambda: client.state().mute_reason == "keepalive")
        assert not client.state().tracking.active
        assert emulator.codes.muted


def test_a_long_outage_ends_tracking(tmp_path):
    tracking = {"assume_level": True, "beam": PENCIL}
    config = serial_config(tmp_path / "port") | {"tracking": tracking, "daemon": {"resume_within_s": 0}}
    with (
        emulator_at(tmp_path / "port").running() as emulator,
        spawn(config) as daemon,
        Client(daemon.endpoint) as client,
    ):
        assert not client.track(NORTH_EAST).muted
        emulator.inject(Faults(lose=1.0))
        eventually(lambda: client.state().fault)
        emulator.inject(Faults())
        eventually(lambda: client.state().mute_reason == "outage")
        assert not client.state().tracking.active
        assert emulator.codes.muted


def test_a_queue_of_readings_does_not_hold_the_beam_where_the_target_was(tmp_path):
    config, readings = serial_config(tmp_path / "port") | {"tracking": {"assume_level": True, "beam": PENCIL}}, 200
    with emulator_at(tmp_path / "port").running() as emulator, spawn(config) as daemon, Wire(daemon.endpoint) as wire:
        assert wire.ask("track", target=NORTH_EAST)["ok"]
        emulator.inject(Faults(late=1.0, late_s=0.005))
        for _ in range(readings):
            wire.post("measure", az=0)
        wire.post("track", target={"azimuth_deg": 270, "elevation_deg": 60})
        replies = (wire.receive() for _ in range(readings // 2))
        assert next((reply["result"]["az"] for reply in replies if reply["id"] == "track"), None) == pytest.approx(-30)


def test_a_compass_alone_and_ignored_sentences_are_named_in_the_state_and_the_log():
    with socket.socket(type=socket.SOCK_DGRAM) as sensor:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            address = probe.getsockname()
        lines = sentence("HEHDT,21.0,T") + sentence("GPVTG,30.0,T,,M,5.0,N,9.3,K,A")
        config = PANEL | {"tracking": {"platform": {"sources": [{"udp": address[1]}]}}}
        with spawn(config) as daemon, Client(daemon.endpoint) as client:
            sensor.sendto(lines, address)
            eventually(lambda: "taken as level" in daemon.log and "ignored: VTG" in daemon.log)
            level, ignored = client.state().tracking.warnings
    assert ("taken as level" in level, "VTG" in ignored) == (True, True)
