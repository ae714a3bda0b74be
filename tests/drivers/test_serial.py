import cmath
import math
import socket
import threading
import time

import numpy as np
import pytest

from beamctl_drivers import ArrayDescription, Codes, DriverError
from beamctl_drivers.emulated_device import EmulatedDevice
from beamctl_drivers.frames import Frame, FrameReader
from beamctl_drivers.messages import REPLY, Kind, Status
from beamctl_drivers.serial import SerialDriver, SerialOptions


def line(count=4, phase_bits=6, attenuator_bits=5):
    return ArrayDescription(
        positions_wl=[(n / 2, 0, 0) for n in range(count)],
        phase_bits=phase_bits,
        attenuator_bits=attenuator_bits,
        attenuator_step_db=0.5,
    )


ARRAY = line()
CODES = Codes([3, 17, 40, 63], [0, 5, 9, 31])
OTHER = Codes([1, 2, 3, 4], [8, 7, 6, 5])
QUICK = {"retry_s": 0.05, "timeout_s": 0.3}


def tamper(emulator, change):
    """Puts `change(request, answer)` between the line and the device. It returns the bytes to send back."""
    reader, answer = FrameReader(), emulator.device.answer
    emulator.device.receive = lambda data: b"".join(change(request, answer) for request in reader.feed(data))


@pytest.mark.parametrize(("count", "phase_bits", "attenuator_bits"), [(1, 1, 0), (64, 8, 9), (4096, 12, 12)])
def test_every_element_gets_its_own_code(emulate, connect, count, phase_bits, attenuator_bits):
    array, random = line(count, phase_bits, attenuator_bits), np.random.default_rng(1)
    codes = Codes(random.permutation(2**phase_bits)[:count], random.permutation(2**attenuator_bits)[:count])
    simulated = emulate(array).device.simulated
    assert simulated.codes.muted
    connect(array).apply(codes)
    assert simulated.codes == (list(codes.phase), list(codes.attenuator), False)


def test_wiring_on_the_wire(emulate, connect):
    straight = emulate(ARRAY).device.simulated
    connect(ARRAY, channel_map=[2, 0, 3, 1], phase_sign=-1).apply(CODES)
    assert straight.codes == ([47, 1, 61, 24], [5, 31, 0, 9], False)


def test_measure_through_matching_wiring(emulate, connect):
    wiring = {"channel_map": [2, 0, 3, 1], "phase_sign": -1}
    emulate(ARRAY, **wiring, simulator={"dead_elements": [1]})
    driver = connect(ARRAY, **wiring)
    driver.apply(CODES)
    step_rad = math.pi * math.sin(math.radians(-23)) * math.cos(math.radians(11))
    field = sum(
        cmath.rect(10 ** (-CODES.attenuator[n] / 40), math.tau * CODES.phase[n] / 64 + n * step_rad) for n in (0, 2, 3)
    )
    assert driver.measure(-23, 11) == pytest.approx(20 * math.log10(abs(field)), abs=1e-5)
    driver.apply(CODES._replace(muted=True))
    assert driver.measure(-23, 11) == -200


def test_socket_url(stack, connect):
    device = EmulatedDevice(ARRAY, SerialOptions(port="unused"))
    server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))

    def serve():
        with server.accept()[0] as connection:
            while data := connection.recv(4096):
                connection.sendall(device.receive(data))

    threading.Thread(target=serve, daemon=True).start()
    driver = connect(ARRAY, f"socket://127.0.0.1:{server.getsockname()[1]}")
    driver.apply(Codes([0, 48, 32, 16], [0] * 4))
    assert driver.measure(30, 0) == pytest.approx(20 * math.log10(4))


@pytest.mark.parametrize("configured", [line(5), line(phase_bits=7), line(attenuator_bits=0)])
def test_handshake_refuses_another_shape_and_frees_the_port(emulate, connect, configured):
    emulate(ARRAY)
    with pytest.raises(DriverError, match="has 4 elements, 6 phase bits and 5 attenuator bits, but the config"):
        connect(configured)
    connect(ARRAY).apply(CODES)


def test_port_is_exclusive_until_closed(emulate, connect):
    emulate(ARRAY)
    first = connect(ARRAY)
    with pytest.raises(DriverError, match="another program holds"):
        connect(ARRAY)
    first.apply(CODES)
    first.close()
    connect(ARRAY).apply(CODES)


@pytest.mark.parametrize(
    ("port", "message"), [("{}/absent", "plugged in"), ("nonsense://x", "not known"), ("loop://", "did not answer")]
)
def test_ports_with_no_device(connect, tmp_path, port, message):
    with pytest.raises(DriverError, match=message):
        connect(ARRAY, port.format(tmp_path), **QUICK)


def test_retries_outlast_loss_corruption_and_noise(emulate, connect):
    emulator, requests = emulate(ARRAY), []
    driver = connect(ARRAY, retry_s=0.05, timeout_s=10)

    def poor_line(request, answer):
        requests.append(request)
        if len(requests) == 1:
            return b""
        reply = answer(request).encode()
        return reply[:5] + reply[6:] if len(requests) == 2 else b"AT+GCAP\r" + reply

    tamper(emulator, poor_line)
    driver.apply(CODES)
    assert len(requests) >= 3
    assert len(set(requests)) == 1
    assert emulator.device.simulated.codes == CODES


def test_late_acknowledgement_does_not_confirm_the_next_state(emulate, connect):
    emulator = emulate(ARRAY)
    driver = connect(ARRAY, **QUICK)
    tamper(emulator, lambda request, answer: answer(request._replace(sequence=request.sequence - 1)).encode())
    with pytest.raises(DriverError, match="did not answer STATE"):
        driver.apply(CODES)


def test_silent_device_fails_inside_two_seconds_and_may_come_back(emulate, connect):
    emulator = emulate(ARRAY)
    driver = connect(ARRAY)
    tamper(emulator, lambda request, answer: b"")
    started = time.monotonic()
    with pytest.raises(DriverError, match="did not answer STATE"):
        driver.apply(CODES)
    assert time.monotonic() - started < 2
    del emulator.device.receive
    driver.apply(OTHER)
    assert emulator.device.simulated.codes == OTHER


def test_a_frame_gets_its_time_on_the_wire(emulate, connect):
    array = line(1024)  # 2 kB: over 2 s at 9600 baud.
    simulated = emulate(array, simulator={"latency_s": 0.3}).device.simulated
    connect(array, baud_rate=9600, retry_s=0.05, timeout_s=0.05).apply(Codes([1] * 1024, [2] * 1024))
    assert not simulated.codes.muted


def test_restart_fails_a_measurement_until_the_state_is_sent_again(emulate, connect):
    emulator = emulate(ARRAY)
    driver = connect(ARRAY)
    driver.apply(CODES)
    emulator.device = EmulatedDevice(ARRAY, SerialOptions(port="unused"))
    for _ in range(2):
        with pytest.raises(DriverError, match="restarted"):
            driver.measure(0, 0)
    driver.apply(OTHER)
    assert emulator.device.simulated.codes == OTHER


def test_unplug_then_reopen(emulate, connect):
    emulator = emulate(ARRAY)
    driver = connect(ARRAY)
    emulator.unplug()
    with pytest.raises(DriverError, match="lost the link"):
        driver.apply(CODES)
    with pytest.raises(DriverError, match="not open"):
        driver.apply(CODES)
    emulator.plug_in()
    driver.open()
    driver.apply(CODES)
    assert emulator.codes == CODES


def test_device_without_a_meter(emulate, connect):
    device = emulate(ARRAY).device
    device.identity = device.identity._replace(can_measure=False)
    with pytest.raises(DriverError, match="no power meter"):
        connect(ARRAY).measure(0, 0)


@pytest.mark.parametrize(
    ("payload", "version", "message"),
    [
        (bytes([Status.HARDWARE_FAULT]), 1, "HARDWARE_FAULT"),
        (b"\x63", 1, "status 99"),
        (b"\x00\x04", 1, "has 1 bytes"),
        (b"\x01", 2, "version 2"),
    ],
)
def test_unwelcome_replies(emulate, connect, payload, version, message):
    tamper(emulate(ARRAY), lambda request, _: Frame(Kind.HELLO | REPLY, request.sequence, 7, payload, version).encode())
    with pytest.raises(DriverError, match=message):
        connect(ARRAY)


@pytest.mark.parametrize("phase", [[0, 0, 0, 64], [0, 0, 0, -1], [0, 0, 0], [0, 0, 0, 0.5]])
def test_codes_are_never_clipped(emulate, connect, phase):
    simulated = emulate(ARRAY).device.simulated
    with pytest.raises(DriverError, match="from 0 to 63"):
        connect(ARRAY).apply(CODES._replace(phase=phase))
    assert simulated.codes.muted


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("channel_map", [1, 2, 3, 4]),
        ("channel_map", [0, 1, 1, 3]),
        ("channel_map", [0, 1]),
        ("phase_sign", 0),
        ("phase_sign", True),
        ("timeout_s", math.nan),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        SerialDriver(ARRAY, SerialOptions(port="unused", **{name: value}))
