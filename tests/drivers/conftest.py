from contextlib import ExitStack, closing

import pytest

from beamctl_drivers.emulator import Emulator
from beamctl_drivers.serial import SerialDriver, SerialOptions


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def emulate(tmp_path, stack):
    """Starts an emulator on a real pty."""

    def start(array, **options):
        emulator = Emulator(array, SerialOptions(port="unused", **options), tmp_path / "tty")
        return stack.enter_context(emulator.running())

    return start


@pytest.fixture
def connect(tmp_path, stack):
    """Opens a serial driver, on the emulator's link unless a port is given."""

    def start(array, port=tmp_path / "tty", **options):
        driver = stack.enter_context(closing(SerialDriver(array, SerialOptions(port=str(port), **options))))
        driver.open()
        return driver

    return start
