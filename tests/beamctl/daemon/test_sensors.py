import contextlib
import logging
import os
import shutil
import signal
import socket
import subprocess
import threading
import time

import pytest

from beamctl.cli import check_sensors
from beamctl.daemon.features.sensors import open_sources
from beamctl.daemon.loop import Loop
from beamctl.errors import InvalidRequestError
from beamctl.models.platform import PlatformConfig
from beamctl.models.validation import validate
from mavlink_frames import attitude, gps, position
from sentences import gga, hdt, pashr, psxn, rmc, sentence, utc
from tools import needs


class Bench:
    def __init__(self):
        self.loop, self.samples, self.sources = Loop(), [], None
        self.loop.every(0.02, lambda: None)

    def open(self, **source):
        self.sources = open_sources(validate(PlatformConfig, {"sources": [source]}), self.loop, self.samples.append)

    def until(self, done):
        deadline = time.monotonic() + 10
        self.loop.run_until(lambda: done() or time.monotonic() > deadline)
        assert time.monotonic() <= deadline

    def until_heading(self, heading_deg):
        self.until(lambda: self.samples and self.samples[-1].heading_deg == heading_deg)


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    if bench.sources:
        bench.sources.close()
    bench.loop.close()


def bound(kind):
    held = socket.socket(type=kind)
    held.bind(("127.0.0.1", 0))
    return held, held.getsockname()[1]


def test_position_does_not_lag_behind_a_growing_queue(bench):
    probe, port = bound(socket.SOCK_DGRAM)
    probe.close()
    bench.open(udp=port)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for line in [*map(hdt, range(100)), gga(), hdt(100)]:
            sender.sendto(line.encode(), ("127.0.0.1", port))
    bench.until_heading(100)
    assert [bool(sample.fix) for sample in bench.samples] == [True, False]


def test_a_udp_port_in_use_is_an_error(bench):
    held, port = bound(socket.SOCK_DGRAM)
    with held, pytest.raises(InvalidRequestError, match=f"udp 127.0.0.1:{port}: cannot listen"):
        bench.open(udp=port)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_tcp_waits_for_its_server_and_reconnects(bench, host):
    server, port = bound(socket.SOCK_STREAM)
    peers = []

    def accepted():
        with contextlib.suppress(BlockingIOError):
            peers.append(server.accept()[0])
        return peers

    with server:
        bench.open(tcp=port, host=host)
        bench.until(lambda: bench.sources.counters["link_lost"])
        server.listen()
        server.setblocking(False)
        for heading_deg in (10, 20):
            bench.until(accepted)
            with peers.pop() as peer:
                peer.sendall(f"{'x' * 20_000}\r\n{hdt(heading_deg)}\r\n$HEHDT,2".encode())
            bench.until_heading(heading_deg)
    assert bench.sources.counters["malformed"] == 2


def test_serial_joins_pieces_and_survives_unplugging(bench, tmp_path):
    device = tmp_path / "compass"
    for losses, heading_deg in enumerate((10, 20), start=1):
        far, near = os.openpty()
        device.symlink_to(os.ttyname(near))
        if not bench.sources:
            bench.open(serial=str(device), baud=115200)
        pieces = [b"\xff\x00\r\n", hdt(heading_deg)[:8].encode(), hdt(heading_deg)[8:].encode() + b"\r\n"] * 500
        stop = bench.loop.every(0.02, lambda far=far, pieces=pieces: os.write(far, pieces.pop(0)))
        bench.until_heading(heading_deg)
        stop()
        device.unlink()
        os.close(near)
        os.close(far)
        bench.until(lambda losses=losses: bench.sources.counters["link_lost"] == losses)


def test_a_log_plays_in_real_time(bench, tmp_path):
    (tmp_path / "log").write_text("\n".join([rmc(), psxn(1), gga("120000.20"), hdt(7)]))
    bench.open(log=str(tmp_path / "log"))
    bench.until_heading(7)
    assert bench.samples[-1].time_s - bench.samples[0].time_s == pytest.approx(0.2, abs=1e-3)
    assert bench.samples[-1].time_s <= time.monotonic()


def test_simulated_motion_stops_when_closed(bench):
    bench.open(simulated="aircraft", motion="rough", rate_hz=200)
    bench.until(lambda: len(bench.samples) >= 3)
    bench.sources.close()
    count, turns = len(bench.samples), []
    bench.loop.every(0.01, lambda: turns.append(1))
    bench.until(lambda: len(turns) >= 3)
    assert len({sample.attitude for sample in bench.samples}) == count


@pytest.mark.parametrize(
    ("source", "message"),
    [({}, "exactly one"), ({"udp": 1, "tcp": 2}, "exactly one"), ({"udp": 1, "baud": 9600}, "baud does not apply")],
)
def test_a_source_is_of_one_kind(source, message):
    with pytest.raises(InvalidRequestError, match=message):
        validate(PlatformConfig, {"sources": [source]})


def send(bench, lines):
    probe, port = bound(socket.SOCK_DGRAM)
    probe.close()
    bench.open(udp=port)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto("\r\n".join(lines).encode(), ("127.0.0.1", port))
        bench.until(lambda: bench.samples)
    return port


def test_a_bunch_is_dated_by_the_sensors_clock(bench):
    port = send(bench, [pashr(100)])
    bench.until(lambda: time.monotonic() > bench.samples[0].time_s + 0.3)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto("\r\n".join(pashr(100 + n / 10, n) for n in (1, 2, 3, 3)).encode(), ("127.0.0.1", port))
    bench.until(lambda: len(bench.samples) > 1)
    first = bench.samples[0]
    assert [sample.time_s - first.time_s for sample in bench.samples] == pytest.approx([0, 0.1, 0.2, 0.3], abs=1e-4)
    assert bench.samples[1].arrival_s >= first.time_s + 0.3
    assert bench.sources.counters["refused:frozen time stamp"] == 1


def test_each_kind_of_unused_input_is_logged_once(bench, caplog):
    with caplog.at_level(logging.INFO):
        send(bench, [sentence("GPGSV,1,1,00"), sentence("HCHDM,100,M")] * 3 + [gga()])
        turns = []
        bench.loop.every(0.3, lambda: turns.append(1))
        bench.until(lambda: len(turns) >= 2)
    assert caplog.messages == [
        "sensors: ignoring GSV",
        "sensors: refused: magnetic heading with no variation; set tracking.platform.variation_deg",
    ]


@contextlib.contextmanager
def gpsfake(log, port):
    """The real gpsd, on loopback, with its control socket beside the log and no way to the system's D-Bus."""
    command = [needs("gpsfake"), "-q", "-P", str(port), "-c", "0.02", str(log)]
    environment = os.environ | {"TMPDIR": str(log.parent), "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={log}.no-bus"}
    process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True)
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        if ipcrm := shutil.which("ipcrm"):  # gpsfake names gpsd's shared memory after the port
            subprocess.call([ipcrm, "-M", f"0x4770{port:04X}"], stderr=subprocess.DEVNULL)


def test_gpsd_is_waited_for_and_found_again(bench, tmp_path_factory):
    probe, port = bound(socket.SOCK_STREAM)
    probe.close()
    log = tmp_path_factory.mktemp("gpsd") / "nmea.log"
    dropped = [sentence("VNYMR,+010.0,+001.0,+002.0,0,0,0,0,0,0,0,0,0"), sentence("HEHDT,99.0,T")]
    bench.open(gpsd=port)
    for heading_deg in (215.5, 31.25):
        heading = sentence(f"GPHDT,{heading_deg},T")
        epochs = ["\r\n".join([gga(utc(step)), *dropped, rmc(utc(step)), heading, ""]) for step in range(1, 500)]
        # With a delimiter gpsfake sends the text as it is, so whatever is dropped is dropped by gpsd.
        log.write_text("# Delay-Cookie: | 0.02\n" + "|".join(epochs))
        bench.samples.clear()
        with gpsfake(log, port):
            bench.until(lambda: sum(sample.heading_deg is not None for sample in bench.samples) >= 3)
            losses = bench.sources.counters["link_lost"]
        bench.until(lambda losses=losses: bench.sources.counters["link_lost"] > losses)
        assert {sample.heading_deg for sample in bench.samples} == {None, heading_deg}
        assert [sample.fix for sample in bench.samples if sample.fix][-1] == pytest.approx((-33.85, 151.21, 62.5))
        assert not any(sample.attitude for sample in bench.samples)
    assert not bench.sources.counters["malformed"]


@pytest.mark.parametrize("kind", ["udpin", "udpout", "tcp", "serial"])
def test_mavlink_on_each_link(bench, kind):
    pytest.importorskip("pymavlink", reason="needs the mavlink extra")
    data = b"noise" + gps(geoid_m=22.5) + position(1000) + attitude(1000, 1.0)
    server, port = bound(socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM)
    with server, contextlib.ExitStack() as stack:
        server.settimeout(10)
        if kind == "serial":
            near, far = os.openpty()
            stack.callback(os.close, near)
            stack.callback(os.close, far)
            bench.open(mavlink=f"serial:{os.ttyname(far)}:57600")
            os.write(near, data)
        elif kind == "tcp":
            server.listen()
            bench.open(mavlink=f"tcp:127.0.0.1:{port}")
            stack.enter_context(server.accept()[0]).sendall(data)
        elif kind == "udpout":
            bench.open(mavlink=f"udpout:127.0.0.1:{port}")
            heartbeat, caller = server.recvfrom(99)
            assert (heartbeat[7:10], heartbeat[14]) == (bytes(3), 0)  # a ground station's type is 6
            server.sendto(data, caller)
        else:
            server.close()
            bench.open(mavlink=f"udpin:127.0.0.1:{port}")
            sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            for part in (data[:20], data[20:], b""):
                sender.sendto(part, ("127.0.0.1", port))
        bench.until(lambda: len(bench.samples) == 2)
    assert bench.samples[0].fix == pytest.approx((-33.85, 151.21, 62.5))
    assert bench.samples[1].attitude == pytest.approx((0.8775826, 0, 0, 0.4794255))
    assert not bench.sources.counters["link_lost"]


def test_check_listens_to_mavlink(monkeypatch):
    pytest.importorskip("pymavlink", reason="needs the mavlink extra")
    monkeypatch.setattr(check_sensors, "LISTEN_S", 0.5)
    server, port = bound(socket.SOCK_DGRAM)
    server.settimeout(10)
    data = gps() + position(1000) + attitude(1000, 1.0) + attitude(1000, 2.0, system=2)
    vehicle = threading.Thread(target=lambda: server.sendto(data, server.recvfrom(99)[1]))
    with server:
        vehicle.start()
        config = validate(PlatformConfig, {"sources": [{"mavlink": f"udpout:127.0.0.1:{port}"}]})
        heard, warnings = check_sensors.survey(config, listen=True)
        vehicle.join()
    assert heard == "heard position, heading, roll and pitch"
    assert "several vehicles" in warnings[-1]
