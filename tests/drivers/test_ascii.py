import os
import select
import threading
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl_drivers import ArrayDescription, Codes, DriverError
from beamctl_drivers.ascii import AsciiDriver, AsciiOptions
from beamctl_drivers.conformance import Bench, DriverConformance
from beamctl_drivers.linked_pty import linked_pty
from daemons import eventually

EXAMPLE = tomllib.loads((Path(__file__).parents[2] / "deploy/examples/bridge.toml").read_text())
PROTOCOL = {key: value for key, value in EXAMPLE["driver"].items() if key not in ("kind", "port", "boot_wait_s")}
PLAIN = {"state_lines": "S {phase_codes} {attenuator_codes}", "mute_lines": "M", "ack": "OK"}
CODES = Codes([1, 20, 63], [0, 7, 31])


def line_of(elements):
    positions = [[0.5 * n, 0, 0] for n in range(elements)]
    return ArrayDescription(positions_wl=positions, phase_bits=6, attenuator_bits=5, attenuator_step_db=0.5)


class Bridge:
    """Firmware on a pty. It speaks the example's protocol, unless a test replaces `answer`."""

    def __init__(self, end):
        self.end, self.lines, self.pending, self.latched = end, [], {}, {}
        self.on, self.deaf, self.stopping = False, False, False

    def answer(self, line):
        match line.split():
            case ["*IDN?"]:
                return "BRIDGE-8 v1.2"
            case ["SET", channel, code, loss_db]:
                self.pending[int(channel)] = (int(code), float(loss_db) * 2)
            case ["LATCH"]:
                self.latched = dict(self.pending)
            case ["RF", switch]:
                self.on = switch == "ON"
            case _:
                return "ERR"
        return "OK"

    def say(self, text):
        os.write(self.end, text.encode() + b"\r\n")

    def serve(self):
        received = b""
        while not self.stopping:
            if select.select([self.end], [], [], 0.005)[0]:
                *lines, received = (received + os.read(self.end, 4096)).split(b"\n")
                for line in lines:
                    if not self.deaf and (reply := self.answer(line.decode())):
                        self.say(reply)
                    self.lines.append(line.decode())

    def held(self):
        states = [self.latched[channel] for channel in range(1, len(self.latched) + 1)]
        return Codes([phase for phase, _ in states], [loss for _, loss in states], not self.on)

    @contextmanager
    def outage(self):
        self.deaf = True
        yield
        self.deaf = False


@pytest.fixture
def bridge(tmp_path):
    with linked_pty(tmp_path / "tty") as end:
        bridge = Bridge(end)
        thread = threading.Thread(target=bridge.serve)
        thread.start()
        yield bridge
        bridge.stopping = True
        thread.join()


@pytest.fixture
def build(tmp_path, bridge, stack):
    def build(protocol, elements=3, **options):
        options = AsciiOptions(port=str(tmp_path / "tty"), **protocol | {"timeout_s": 0.4} | options)
        return stack.enter_context(closing(AsciiDriver(line_of(elements), options)))

    return build


def opened(driver):
    driver.open()
    return driver


class TestConformance(DriverConformance):
    @pytest.fixture
    def bench(self, bridge, build):
        return Bench(array=line_of(8), driver=build(PROTOCOL, 8), held=bridge.held, outage=bridge.outage)


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ({"channel_map": [2, 0, 1], "phase_sign": -1}, ["S 44,1,63 7,31,0"]),
        (
            {"state_lines": ["P {phases_deg}", "A {attenuators_db:04.1f}"], "separator": " ", "terminator": "\r\n"},
            ["P 5.625 112.5 354.375\r", "A 00.0 03.5 15.5\r"],
        ),
        (
            {"state_lines": "{{{items}}}", "item": "{channel}:{phase_code:02X}/{attenuator_code}", "first_channel": 1},
            ["{1:01/0,2:14/7,3:3F/31}"],
        ),
        (
            {"state_lines": "{phase_deg:.0f} {attenuator_db}", "init_lines": "I", "latch_lines": "L"},
            ["I", "6 0.0", "112 3.5", "354 15.5", "L"],
        ),
    ],
)
def test_templates_give_these_lines(bridge, build, options, lines):
    bridge.answer = lambda line: "OK"
    opened(build(PLAIN, **options)).apply(CODES)
    eventually(lambda: bridge.lines == lines)


def test_init_comes_once_a_connection_and_mute_can_repeat_by_channel(bridge, build):
    bridge.answer = lambda line: f"{line}\r\n# debug\r\nOK 12 ms"
    driver = build(PLAIN, init_lines="I", mute_lines="OFF {channel}", ack="OK *", echo=True, ignore="#*")
    for _ in range(2):
        opened(driver).apply(CODES._replace(muted=True))
        driver.apply(CODES)
    eventually(lambda: bridge.lines == ["I", "OFF 0", "OFF 1", "OFF 2", "S 1,20,63 0,7,31"] * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state_lines": "{phase_code.__class__}"}, "unknown placeholder"),
        ({"state_lines": "{phase_codes[0]}"}, "unknown placeholder"),
        ({"state_lines": "{phase_code!r}"}, "unknown placeholder"),
        ({"state_lines": "{}"}, "unknown placeholder"),
        ({"state_lines": "{phase_code"}, "unmatched brace"),
        ({"state_lines": "{phase_code:{channel}}"}, "cannot have the format"),
        ({"state_lines": "{phase_code:999999999d}"}, "cannot have the format"),
        ({"state_lines": "{phase_deg:d}"}, "cannot have the format"),
        ({"state_lines": "{phase_codes}"}, "no line carries the attenuator"),
        ({"state_lines": "{phase_code} {attenuator_db:.0f}"}, "two codes the same text"),
        ({"state_lines": "{items}"}, "give both or neither"),
        ({"mute_lines": []}, "mute_lines: is empty"),
        ({"mute_lines": "A\nB"}, "one line of ASCII"),
        ({"ack": None}, "unacknowledged = true"),
        ({"unacknowledged": True}, "give either"),
        ({"ack": "OK {sequence}"}, "every line needs it"),
        ({"identity_query": "ID", "identity": "*"}, "also matches ack"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        AsciiDriver(line_of(3), AsciiOptions(port="unused", **PLAIN | options))


def test_a_refusal_stops_the_state_before_its_latch(bridge, build):
    driver = opened(build(PROTOCOL))
    bridge.answer = lambda line: "ERR range" if line.startswith("SET 2") else "OK"
    with pytest.raises(DriverError, match=r"answered 'SET 2 20 3\.50' with 'ERR range'"):
        driver.apply(CODES)
    assert "LATCH" not in bridge.lines


def test_another_device_is_sent_nothing_but_the_query(bridge, build):
    with pytest.raises(DriverError, match=r"with 'BRIDGE-8 v1\.2', not 'OTHER'"):
        build(PROTOCOL, identity="OTHER").open()
    assert bridge.lines == ["*IDN?"]


def test_a_poll_hears_a_restart(bridge, build):
    driver = opened(build(PLAIN))
    bridge.say("booting")
    with pytest.raises(DriverError, match="said 'booting' unasked"):
        eventually(lambda: not driver.poll())


def timed_out(bridge, driver):
    driver.open()
    with bridge.outage(), pytest.raises(DriverError, match="did not answer"):
        driver.apply(CODES)
    return driver


def test_a_late_reply_is_dropped_before_the_identity(bridge, build):
    bridge.answer = lambda line: "BOX"
    driver = timed_out(bridge, build(PLAIN, identity_query="ID", identity="BOX"))
    bridge.answer = lambda line: "OK\r\nBOX" if line == "ID" else "ERR"
    with pytest.raises(DriverError, match="with 'ERR'"):
        opened(driver).apply(CODES)


def test_a_late_reply_has_the_wrong_number(bridge, build):
    numbered = {"state_lines": "{sequence} {phase_codes} {attenuator_codes}", "mute_lines": "{sequence} M"}
    driver = timed_out(bridge, build(numbered, ack="OK {sequence}"))
    bridge.answer = lambda line: f"OK {bridge.lines[0].split()[0]}"
    with pytest.raises(DriverError, match="answered"):
        opened(driver).apply(CODES)
    bridge.answer = lambda line: f"OK {line.split()[0]}"
    opened(driver).apply(CODES)


def test_a_late_reply_is_otherwise_waited_out(bridge, build):
    driver = timed_out(bridge, build(PLAIN, late_s=1.0))
    with pytest.raises(DriverError, match="may still send a late reply"):
        driver.open()
    bridge.say("OK")
    bridge.answer = lambda line: "ERR"

    def reopens():
        try:
            return opened(driver)
        except DriverError:
            return None

    with pytest.raises(DriverError, match="with 'ERR'"):
        eventually(reopens).apply(CODES)


def test_a_silent_bridge_works_by_choice_with_a_warning(bridge, build, caplog):
    bridge.deaf = True
    opened(build(PLAIN, ack=None, unacknowledged=True)).apply(CODES)
    eventually(lambda: bridge.lines == ["S 1,20,63 0,7,31"])
    assert "acknowledges nothing" in caplog.text


def test_the_example_steers_through_a_daemon(bridge, tmp_path):
    config = EXAMPLE | {"driver": PROTOCOL | {"kind": "ascii", "port": str(tmp_path / "tty")}}
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        steered, held = client.steer(-25), bridge.held()
        assert held == Codes(list(steered.phase_codes), list(steered.attenuator_codes))
        az = np.arange(-90, 90, 0.1)
        turns = np.outer(np.sin(np.radians(az)), 0.5 * np.arange(8)) + np.array(held.phase) / 64
        assert az[abs(np.exp(2j * np.pi * turns).sum(axis=1)).argmax()] == pytest.approx(-25, abs=0.5)
        client.mute()
        assert bridge.held().muted
