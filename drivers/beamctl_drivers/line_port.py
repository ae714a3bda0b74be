"""Lines of text over a Port."""

import re
import time

from beamctl_drivers.contract import DriverError
from beamctl_drivers.port import Port

MAX_REPLY_BYTES = 65_536


class LinePort:
    def __init__(self, port: Port, terminator: str, reply_terminator: str | None) -> None:
        self._port = port
        self._terminator = terminator
        self._reply_end = re.compile(re.escape(reply_terminator.encode()) if reply_terminator else rb"[\r\n]")
        self._received = b""

    def open(self) -> None:
        self._received = b""
        self._port.open()

    def send(self, line: str) -> None:
        self._port.write((line + self._terminator).encode("ascii"))

    def receive(self, deadline: float) -> str | None:
        """The next line that is not blank, or None at the deadline. One already past still gets what has arrived."""
        expired = False
        while True:
            while len(parts := self._reply_end.split(self._received, maxsplit=1)) == 2:
                self._received = parts[1]
                if line := parts[0].decode("ascii", "replace").strip():
                    return line
            if len(self._received) > MAX_REPLY_BYTES:
                raise DriverError("the bridge's reply has no end; check driver.reply_terminator and driver.baud_rate")
            if expired:
                return None
            expired = time.monotonic() >= deadline
            self._received += self._port.read_waiting() if expired else self._port.read()

    @property
    def unfinished(self) -> str:
        return self._received.decode("ascii", "replace").strip()

    def discard_until(self, deadline: float) -> None:
        self._received = b""
        while time.monotonic() < deadline:
            self._port.read()
        self._port.read_waiting()

    def close(self) -> None:
        self._port.close()
