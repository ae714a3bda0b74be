"""A pyserial port on which reads and writes have deadlines and every failure is a DriverError."""

import contextlib
import errno
import os

import serial

from beamctl_drivers.contract import DriverError, InUseError

BITS_PER_BYTE = 10  # With the start and stop bits of 8N1.
#: How long a read waits for its first byte. It is fixed, because changing a timeout reconfigures the port.
POLL_S = 0.02
#: So that a device that never stops talking cannot hold a call.
MAX_WAITING_BYTES = 4096

_ADVICE = {
    errno.ENOENT: "check that the device is plugged in, and that driver.port names it",
    errno.EACCES: "join the group that owns the device, often dialout",
    errno.EBUSY: "another program holds the port; stop it",
}
_COM_PORT_ERRORS = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EAGAIN}


def _error_number(error: Exception) -> int:
    """For a COM port pyserial gives the cause only as text, and access is denied while another program has it."""
    named = (number for name, number in _COM_PORT_ERRORS.items() if f": {name}(" in str(error))
    return getattr(error, "errno", None) or next(named, 0)


class Port:
    """pyserial's failures share no base class (termios.error is no OSError), hence each `except Exception`."""

    def __init__(self, name: str, baud_rate: int, write_timeout_s: float) -> None:
        self._name = name
        self._baud_rate = baud_rate
        # pyserial's RFC 2217 client refuses a write timeout.
        self._write_timeout_s = None if name.lower().startswith("rfc2217://") else write_timeout_s
        self._serial: serial.Serial | None = None

    def open(self) -> None:
        self.close()
        try:
            self._serial = serial.serial_for_url(
                self._name, self._baud_rate, timeout=POLL_S, write_timeout=self._write_timeout_s, exclusive=True
            )
        except Exception as error:
            number = _error_number(error)
            if number == errno.EAGAIN:  # The lock. EBUSY may be no more than ModemManager's passing probe.
                raise InUseError(
                    f"{self._name} is in use: another program holds its lock, such as a second daemon; "
                    "stop that, or change driver.port"
                ) from error
            cause = os.strerror(number) if number in _ADVICE else error
            advice = _ADVICE.get(number, "check driver.port and driver.baud_rate")
            raise DriverError(f"cannot open {self._name}: {cause}; {advice}") from error

    def write(self, data: bytes) -> None:
        port = self._opened()
        try:
            port.write(data)
        except Exception as error:
            raise self._lost(error) from error

    def read(self) -> bytes:
        """Whatever has arrived, or nothing after POLL_S."""
        port = self._opened()
        try:
            return port.read(port.in_waiting or 1)
        except Exception as error:
            raise self._lost(error) from error

    def read_waiting(self) -> bytes:
        """Whatever has arrived, at once. A socket counts only one byte at a time as waiting."""
        port, data = self._opened(), b""
        try:
            while len(data) < MAX_WAITING_BYTES and (count := port.in_waiting):
                data += port.read(count)
        except Exception as error:
            raise self._lost(error) from error
        return data

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is None:
            return
        if "://" not in self._name:
            # Unsent bytes would hold up the close, and reach the device after their deadline.
            with contextlib.suppress(Exception):
                port.reset_output_buffer()
        with contextlib.suppress(Exception):
            port.close()

    def _opened(self) -> serial.Serial:
        if self._serial is None:
            raise DriverError(f"{self._name} is not open; connect the device and open the driver")
        return self._serial

    def _lost(self, error: Exception) -> DriverError:
        # A USB adapter comes back under a new name while its old one is held open.
        self.close()
        return DriverError(f"lost the link to {self._name}: {error}; check the cable and the device's power")
