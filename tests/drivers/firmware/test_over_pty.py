"""The real serial driver against the C firmware."""

import random
from contextlib import contextmanager

import pytest

from beamctl_drivers import Codes, DriverError, UnsupportedError
from beamctl_drivers.conformance import Bench, DriverConformance
from beamctl_drivers.emulator import Faults
from beamctl_drivers.serial import SerialDriver, SerialOptions
from firmware import array_of

ARRAY = array_of(4, 6, 5)
CODES = Codes([0, 48, 32, 16], [6, 0, 1, 7])


def bench_of(array, line):
    @contextmanager
    def unplugged():
        line.unplug()
        yield
        line.plug_in()

    driver = SerialDriver(array, SerialOptions(port=str(line.link), timeout_s=10.0))
    return Bench(array=array, driver=driver, held=lambda: line.codes, outage=unplugged, deadline_s=30)


class TestFirmware(DriverConformance):
    @pytest.fixture
    def bench(self, plug_in):
        array = array_of(300, 12, 7)
        return bench_of(array, plug_in(array))


class TestArduinoExample(DriverConformance):
    @pytest.fixture
    def bench(self, plug_in, sketch):
        array = array_of(8, 6, 5)
        return bench_of(array, plug_in(array, program=sketch))


@pytest.mark.parametrize("shape", [(1, 1, 0), (3, 8, 9), (5, 9, 8), (7, 10, 0), (2, 11, 10), (4096, 12, 12)])
def test_codes_of_every_width_arrive(plug_in, connect, shape):
    (channels, *widths), array = shape, array_of(*shape)
    line, driver, draw = plug_in(array), connect(array), random.Random(1)
    for code in (draw.getrandbits, lambda bits: 2**bits - 1):
        codes = Codes(*([code(bits) for _ in range(channels)] for bits in widths))
        driver.apply(codes)
        assert (line.codes, driver.poll()) == (codes, True)


def test_each_acknowledged_state_is_held_on_a_poor_line(plug_in, connect):
    line, driver = plug_in(ARRAY), connect(ARRAY, retry_s=0.01, timeout_s=30.0)
    line.inject(Faults(seed=1, lose=0.1, corrupt=0.1, repeat=0.2, noise=0.5))
    for code in range(32):
        driver.apply(codes := CODES._replace(attenuator=[code, 0, 31, 31 - code]))
        assert line.codes == codes
    assert set(line.injected) == {"lose", "corrupt", "repeat", "noise"}


def test_a_reboot_mutes_is_noticed_and_is_made_good(plug_in, connect):
    line, driver = plug_in(ARRAY), connect(ARRAY)
    driver.apply(CODES)
    line.reboot()
    assert line.codes.muted
    with pytest.raises(DriverError, match="restarted"):
        driver.poll()
    driver.apply(CODES)
    assert line.codes == CODES


@pytest.mark.parametrize("program_name", ["program", "sketch"])
def test_silence_mutes_across_the_clocks_wrap_until_the_next_state(plug_in, connect, request, program_name):
    array, codes = array_of(8, 6, 5), Codes([9] * 8, [3] * 8)
    line, driver = plug_in(array, program=request.getfixturevalue(program_name)), connect(array, keepalive_s=2.0)
    driver.apply(codes)
    for _ in range(3):
        line.pass_time(1990)
        assert driver.poll()
    line.pass_time(2020)
    assert line.codes.muted
    assert (driver.poll(), line.codes.muted) == (False, True)
    driver.apply(codes)
    assert (driver.poll(), line.codes) == (True, codes)


def test_a_failed_latch_is_reported_and_mutes(plug_in, connect):
    line, driver = plug_in(ARRAY, fault="latch"), connect(ARRAY)
    with pytest.raises(DriverError, match="HARDWARE_FAULT"):
        driver.apply(CODES)
    assert line.codes.muted


def test_signed_angles_and_powers_survive(plug_in, connect):
    plug_in(ARRAY)
    driver = connect(ARRAY)
    assert (driver.measure(-170, 40), driver.measure(30, -80)) == (-170 / 2 - 40 / 4, 30 / 2 + 80 / 4)


@pytest.mark.parametrize(
    ("fault", "error", "words"), [("no-meter", UnsupportedError, "no power meter"), ("measure", DriverError, "FAULT")]
)
def test_a_reading_that_cannot_be_taken_leaves_the_beam(plug_in, connect, fault, error, words):
    line, driver = plug_in(ARRAY, fault=fault), connect(ARRAY)
    driver.apply(CODES)
    with pytest.raises(error, match=words):
        driver.measure(0, 0)
    assert line.codes == CODES
