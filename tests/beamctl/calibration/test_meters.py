import contextlib
import re
import socketserver
import threading
import time
from types import SimpleNamespace

import pytest
from numpy import array, exp, log10, pi

from beamctl import BeamctlError, BusyError, Client, InvalidRequestError
from beamctl.daemon.features.readings import MeterReadings
from beamctl.daemon.loop import Loop
from beamctl.daemon.process import spawn
from beamctl.errors import SupersededError
from beamctl.meters import MeasurementError
from beamctl.meters.registry import build_meter
from beamctl.models.calibration import MeterConfig
from daemons import CONFIG, PATIENCE_S, Wire, eventually

pytest.importorskip("pyvisa_py", reason="needs the scpi extra")


KNOWN = re.compile(rb"\*(CLS|RST|WAI)|FREQ .*|DISP:TEXT .*")
ANSWERS = {b"*OPC?": b"1", b"*IDN?": b"Maker,Meter," + b"0" * 300, b"HELP?": b"one\n2\nthree"}


class _Session(socketserver.StreamRequestHandler):
    """As IEEE 488.2 has it: one reply to a line, and none to a command that is not understood."""

    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(OSError):
            for line in self.rfile:
                self.server.heard.append(line.strip())
                if answers := [each for each in map(self.obey, line.strip().split(b";")) if each is not None]:
                    self.wfile.write(b";".join(answers) + b"\n")

    def obey(self, command):
        errors = self.server.errors
        if command == b"READ?":
            return self.server.answer()
        if command == self.server.error_query:
            return errors.pop(0) if errors else b'+0,"No error"'
        if command not in ANSWERS and not KNOWN.fullmatch(command):
            errors.append(b'-113,"Undefined header"')
        return ANSWERS.get(command)


def readings(instrument, count=1, **options):
    with contextlib.closing(build_meter(MeterConfig(**instrument.table, **{"unit": "dbm"} | options))) as meter:
        return [meter.read(0, 0) for _ in range(count)]


@pytest.fixture
def instrument():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Session) as server:
        server.daemon_threads, server.heard = True, []
        server.errors, server.error_query = [], b"SYST:ERR?"
        server.table = {"kind": "scpi", "resource": f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET"}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(("unit", "reply", "power_db"), [("dBm", b"-3.25E+01\r", -32.5), ("W", b"+1.0E-06", -30)])
def test_a_reading_is_given_in_decibels(instrument, unit, reply, power_db):
    instrument.answer = lambda: reply
    with contextlib.closing(build_meter(MeterConfig(**instrument.table, unit=unit, setup=["FREQ 10GHZ"]))) as meter:
        assert meter.read(0, 0) == pytest.approx(power_db)
    assert [line for line in instrument.heard if line != b"SYST:ERR?"] == [b"FREQ 10GHZ", b"READ?"]


@pytest.mark.parametrize("error_query", ["SYST:ERR?", ""])
@pytest.mark.parametrize(
    "line", ["*CLS;*OPC?", "*OPC?;*CLS", "*IDN?;*OPC?", "HELP?", 'DISP:TEXT "Ready?"', "SYST:ERR?"]
)
def test_no_reply_to_the_set_up_is_taken_for_a_reading(instrument, line, error_query):
    instrument.answer = iter([b"-10", b"-20", b"-30"]).__next__
    assert readings(instrument, 3, setup=[line, "*RST"], error_query=error_query) == [-10, -20, -30]


def test_a_mistyped_set_up_line_is_named_every_time_and_an_old_error_is_not(instrument):
    instrument.answer, instrument.errors = lambda: b"-10", [b'-410,"Query INTERRUPTED"'] * 3
    assert readings(instrument, setup=["FREQ 1GHZ"]) == [-10]
    meter = build_meter(MeterConfig(**instrument.table, unit="dbm", setup=["FRQ 1GHZ", "*RST"]))
    for _ in range(2):
        with pytest.raises(MeasurementError, match=r"after 'FRQ 1GHZ' .*-113.*meter\.setup"):
            meter.read(0, 0)
    with pytest.raises(MeasurementError, match=r"did not answer '\*OCP\?'"):
        readings(instrument, setup=["*OCP?"], timeout_s=0.3)


def test_a_reading_that_comes_with_an_error_or_a_second_line_is_refused(instrument):
    instrument.answer = lambda: b"-10"
    with pytest.raises(MeasurementError, match=r"-113.*meter\.query"):
        readings(instrument, query="INTI;READ?")
    instrument.answer = lambda: b"1\n-10"
    with pytest.raises(MeasurementError, match="brings one line"):
        readings(instrument)


def test_an_instrument_with_no_error_queue_is_read_with_a_warning(instrument, caplog):
    instrument.answer, instrument.error_query = iter([b"-10", b"-20", b"-30"]).__next__, b"ERR?"
    assert readings(instrument, 2, setup=["*OPC?"], timeout_s=1) == [-10, -20]
    assert "meter.error_query" in caplog.text
    with pytest.raises(MeasurementError, match="-113"):
        readings(instrument, setup=["FRQ 1GHZ"], error_query="ERR?")


@pytest.mark.parametrize(
    ("reply", "options"),
    [
        (b"-10", {"query": "*OPC?;READ?"}),
        (b"-10", {"query": "READ?;*OPC?"}),
        (b"-10", {"query": "*WAI;READ?"}),
        (b"-10,0", {}),
        (b"-10 DBM", {}),
        (b"1.0E-01mW", {"unit": "mw"}),
        (b"1.05E10, -10", {"field": 2}),
    ],
)
def test_the_power_is_found_in_a_longer_reply(instrument, reply, options):
    instrument.answer = lambda: reply
    assert readings(instrument, 2, **options) == pytest.approx([-10, -10])


@pytest.mark.parametrize(
    ("reply", "options", "fix"),
    [
        (b"0,-10", {}, "meter.field"),
        (b"-10,1", {}, "status"),
        (b"-10", {"field": 2}, "meter.field"),
        (b"-10", {"query": "READ?;READ?"}, "meter.field"),
        (b"1;-10", {}, "one answer for each"),
        (b'-113,"Undefined header"', {"field": 1}, "meter.query"),
        (b"1E-4 W", {}, "meter.unit"),
        (b"97 DBUV", {}, "meter.unit"),
        (b"-10", {"unit": "w"}, "meter.unit"),
    ],
)
def test_a_doubtful_reply_is_never_guessed_at(instrument, reply, options, fix):
    instrument.answer = lambda: reply
    with pytest.raises(MeasurementError, match=f"not one reading.*{fix}"):
        readings(instrument, **options)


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


def test_a_closed_loop_reads_the_instrument_between_measures_and_outlives_its_failure(instrument):
    tracking = {"role": "receive", "signal": {"min_level_db": -60}, "rate_hz": 20, "assume_level": True}
    config = CONFIG | {"meter": instrument.table | {"unit": "dbm"}, "tracking": tracking}
    instrument.answer = lambda: b"-42"
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        assert not instrument.heard
        client.track({"azimuth_deg": 90, "elevation_deg": 70})
        eventually(lambda: client.state().tracking.signal.level_db == -42)

        def measured():
            with contextlib.suppress(SupersededError):
                return client.measure(0).power_db

        assert eventually(measured) == -42
        failures = []
        instrument.answer = lambda: failures.append(None) or b"OVERLOAD"
        eventually(lambda: len(failures) >= 2 and client.state().tracking.signal.level_db is None)
        instrument.answer = lambda: b"-45"
        eventually(lambda: client.state().tracking.signal.level_db == -45)
        assert daemon.log.count("OVERLOAD") == 1


def test_a_closed_loop_is_given_the_middle_of_each_reading_but_the_one_that_connects(instrument):
    spans, given = [], []

    def slow_reading():
        began_s = time.monotonic()
        time.sleep(0.3)
        spans.append((began_s, time.monotonic()))
        return b"%d" % len(spans)

    def add_signal(level_db, age_s, source):
        given.append((level_db, time.monotonic() - age_s, source))

    instrument.answer, table = slow_reading, MeterConfig(**instrument.table, unit="dbm", error_query="")
    with (
        contextlib.closing(Loop()) as loop,
        contextlib.closing(MeterReadings(build_meter(table), table, None, loop)) as meter,
    ):
        meter.feed(SimpleNamespace(is_active=True, add_signal=add_signal))
        deadline_s = time.monotonic() + PATIENCE_S
        loop.run_until(lambda: given or time.monotonic() > deadline_s)
    assert given == [(2, pytest.approx(sum(spans[1]) / 2, abs=0.1), "meter")]
