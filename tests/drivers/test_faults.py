"""The serial driver on the emulator's faulty line, and the device's keepalive."""

import os
import time

import pytest

from beamctl_drivers import ArrayDescription, Codes, DriverError
from beamctl_drivers.emulated_device import EmulatedDevice
from beamctl_drivers.faults import Dice, Direction, Faults
from beamctl_drivers.frames import Frame
from beamctl_drivers.messages import Kind, pack_hello
from beamctl_drivers.serial import SerialOptions
from daemons import eventually

ARRAY = ArrayDescription(positions_wl=[(n / 2, 0, 0) for n in range(4)], phase_bits=6, attenuator_bits=5)
CODES = Codes([3, 17, 40, 63], [0, 5, 9, 31])
OTHER = Codes([1, 2, 3, 4], [8, 7, 6, 5])
PERSISTENT = {"retry_s": 0.01, "timeout_s": 30.0}


def record(emulator):
    requests, answer = [], emulator.device.answer
    emulator.device.answer = lambda request: (requests.append(request), answer(request))[1]
    return requests


@pytest.mark.parametrize("fault", ["lose", "corrupt", "late", "repeat", "noise"])
def test_each_fault_of_the_line_is_outlasted(emulate, connect, fault):
    emulator, driver = emulate(ARRAY), connect(ARRAY, **PERSISTENT)
    emulator.inject(Faults(**{fault: 0.3}, late_s=0.03))
    for codes in [CODES, OTHER] * 5:
        driver.apply(codes)
        assert emulator.codes == codes
    assert list(emulator.injected) == [fault]


def test_the_same_seed_gives_the_same_faults():
    def received(seed):
        direction = Direction(Dice(Faults(seed=seed, lose=0.2, corrupt=0.2, repeat=0.2, noise=0.2)))
        for sequence in range(50):
            direction.send(Frame(2, sequence, 1).encode(), now=0)
        return direction.arrived(now=0)

    assert received(1) == received(1) != received(2)


def test_replies_are_not_one_behind_after_a_timeout(emulate, connect):
    emulator, driver = emulate(ARRAY), connect(ARRAY, retry_s=0.3, timeout_s=0.3)
    driver.apply(CODES)
    emulator.inject(Faults(late=1.0, late_s=0.2))
    with pytest.raises(DriverError, match="did not answer"):
        driver.measure(0, 0)
    emulator.inject(Faults())
    assert driver.measure(40, 0) == pytest.approx(emulator.device.simulated.measure(40, 0), abs=1e-5)


def test_a_modem_probe_or_a_run_of_zeros_is_no_command(emulate, connect):
    emulator, driver = emulate(ARRAY), connect(ARRAY)
    driver.apply(CODES)
    stranger = os.open(emulator.link, os.O_WRONLY | os.O_NOCTTY)
    os.write(stranger, bytes(64) + b"AT+GCAP\r~\x00x\xf0~AT\r")
    os.close(stranger)
    assert driver.poll()
    assert emulator.codes == CODES


def test_a_slow_adapter_gets_one_frame_a_beam_and_one_at_a_time(emulate, connect):
    emulator, driver = emulate(ARRAY), connect(ARRAY, retry_s=10.0, timeout_s=10.0)
    requests = record(emulator)
    emulator.inject(Faults(late=1.0, late_s=0.016))
    for count in range(1, 4):
        driver.apply(CODES)
        assert [request.kind for request in requests] == [Kind.STATE] * count


def test_a_board_that_resets_when_its_port_opens_is_waited_for(emulate, connect):
    emulator = emulate(ARRAY)
    receive, booted_at = emulator.device.receive, time.monotonic() + 0.2
    emulator.device.receive = lambda data: receive(data) if time.monotonic() > booted_at else b"boot\r\n"
    connect(ARRAY, retry_s=0.05, timeout_s=0.1, boot_wait_s=30.0).apply(CODES)
    assert emulator.codes == CODES


@pytest.mark.parametrize("has_keepalive", [True, False])
def test_a_poll_finds_a_reboot(emulate, connect, has_keepalive):
    emulator = emulate(ARRAY)
    emulator.device.identity = emulator.device.identity._replace(has_keepalive=has_keepalive)
    driver = connect(ARRAY)
    driver.apply(CODES)
    assert driver.poll()
    emulator.reboot()
    with pytest.raises(DriverError, match="restarted"):
        driver.poll()


def test_a_retry_after_the_keepalive_lapsed_is_carried_out_again():
    device = EmulatedDevice(ARRAY, SerialOptions(port="unused"))
    device.answer(Frame(Kind.HELLO, 0, 0, pack_hello(0.01)))
    state = Frame(Kind.STATE, 1, device.boot_id, device.identity.shape.pack_state(CODES))
    device.answer(state)
    eventually(lambda: device.check_keepalive() or device.simulated.codes.muted)
    device.answer(state)
    assert device.simulated.codes == CODES


@pytest.mark.parametrize("option", [{"keepalive_s": 0.5}, {"name": "x" * 17}, {"name": "é"}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        SerialOptions(port="unused", **option)
