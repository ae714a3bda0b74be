import contextlib
import socketserver
import threading

import pytest
from numpy import array, exp, log10, pi

from beamctl import BeamctlError, BusyError, Client, InvalidRequestError
from beamctl.daemon.process import spawn
from beamctl.meters import MeasurementError
from beamctl.meters.registry import build_meter
from beamctl.models.calibration import MeterConfig
from daemons import CONFIG, Wire, eventually

pytest.importorskip("pyvisa_py", reason="needs the scpi extra")


class _Session(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError):
            for line in self.rfile:
                self.server.heard.append(line.strip())
                if line.strip().endswith(b"?"):
                    self.wfile.write(self.server.answer() + b"\n")


@pytest.fixture
def instrument():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Session) as server:
        server.daemon_threads, server.heard = True, []
        server.table = {"kind": "scpi", "resource": f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(("unit", "reply", "power_db"), [("dBm", b"-3.25E+01\r", -32.5), ("W", b"+1.0E-06", -30)])
def test_a_reading_is_given_in_decibels(instrument, unit, reply, power_db):
    instrument.answer = lambda: reply
    with contextlib.closing(build_meter(MeterConfig(**instrument.table, unit=unit, setup=["FREQ 10GHZ"]))) as meter:
        assert meter.read(0, 0) == pytest.approx(power_db)
    assert instrument.heard == [b"FREQ 10GHZ", b"READ?"]


@pytest.mark.parametrize("reply", [b"", b"-113,Undefined header", b"9.91E37", b"nan", b"\xff\x00", b"1" * 9000])
def test_junk_is_no_reading(instrument, reply):
    instrument.answer = lambda: reply
    meter = build_meter(MeterConfig(**instrument.table, unit="dbm"))
    with contextlib.closing(meter), pytest.raises(MeasurementError, match="not one reading"):
        meter.read(0, 0)


def test_a_late_reply_is_not_taken_for_the_next(instrument):
    given_up = threading.Event()
    instrument.answer = lambda: given_up.wait(30) and b"-1"
    with contextlib.closing(build_meter(MeterConfig(**instrument.table, unit="dbm", timeout_s=0.3))) as meter:
        with pytest.raises(MeasurementError, match="did not answer"):
            meter.read(0, 0)
        given_up.set()
        instrument.answer = lambda: b"-2"
        meter.close()
        assert meter.read(0, 0) == -2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "scip"}, "mean 'scpi'"),
        ({"kind": "scpi", "resource": "x"}, "unit"),
        ({"settle": 1}, "settle_s"),
    ],
)
def test_a_wrong_table_names_its_fix(table, message):
    with pytest.raises(InvalidRequestError, match=message):
        build_meter(MeterConfig(**table))


def test_a_plug_in_is_found_by_its_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lab_meter.py").write_text(
        "from beamctl.meters import Meter\nclass Lab(Meter):\n    def read(self, az, el): return az - el\n"
    )
    (info := tmp_path / "lab_meter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab-meter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[beamctl.meters]\nlab = lab_meter:Lab\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert build_meter(MeterConfig(kind="lab")).read(5, 2) == 3


def test_a_daemon_calibrates_from_the_instrument_and_never_waits_for_it_to_mute(instrument):
    gains = exp(1j * array(range(16)) ** 2)
    config = CONFIG | {"meter": instrument.table | {"unit": "dbm", "timeout_s": 60}}
    with spawn(config) as daemon, Client(daemon.endpoint) as client, Wire(daemon.endpoint) as wire:

        def power():
            with Client(daemon.endpoint) as watcher:
                phases = array(watcher.state().phase_codes)
            return b"%.6E" % (20 * log10(abs(exp(2j * pi * phases / 64) @ gains)) - 50)

        instrument.answer = power
        found = client.calibrate()
        assert abs(array(found.gains) @ [1, -1j] @ gains) == pytest.approx(16, abs=1e-3)
        assert found.reference_db == pytest.approx(-50, abs=1e-3)
        client.steer(0)
        assert client.measure(0).power_db == pytest.approx(20 * log10(16) - 50, abs=0.02)

        replies = iter([b"-50"] * 5 + [b"OVERLOAD"])
        instrument.answer = lambda: next(replies)
        with pytest.raises(BeamctlError, match="OVERLOAD"):
            client.calibrate()
        assert (client.state().muted, client.state().calibration) == (True, found.id)

        asked, freed = threading.Event(), threading.Event()
        instrument.answer = lambda: asked.set() or (freed.wait(60) and b"-50")
        wire.post("calibrate")
        eventually(asked.is_set)
        with pytest.raises(BusyError):
            client.steer(0)
        assert client.mute().muted
        assert wire.receive()["error"]["code"] == "superseded"
        freed.set()
