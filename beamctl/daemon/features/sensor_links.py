"""Serial, UDP, TCP and gpsd inputs. None ever waits, and each is opened again when it is lost."""

import contextlib
import errno
import socket
import threading
import time
from abc import ABC, abstractmethod
from typing import Any

import serial

from beamctl import system
from beamctl.errors import InvalidRequestError

_CHUNK_BYTES = 65_536
#: A server that was switched off sends no word of it, so a silent connection is made afresh.
_TCP_SILENCE_S = 10.0
_GREETING_PERIOD_S = 1.0
_RELAY_POLL_S = 0.02
_GPSD_WATCH = b'?WATCH={"enable":true,"nmea":true}\n'


class Link(ABC):
    name: str
    silence_limit_s = float("inf")

    @abstractmethod
    def open(self) -> int:
        """The descriptor to watch. Raises OSError, which is BlockingIOError if it is only too soon."""

    @abstractmethod
    def read(self) -> bytes:
        """Raises BlockingIOError when drained. No bytes, or any other OSError, means that the link is lost."""

    @abstractmethod
    def close(self) -> None: ...

    def keep_alive(self) -> None:  # noqa: B027
        """Called a few times a second while the link is open. Raises OSError if it is lost."""


class SerialLink(Link):
    def __init__(self, device: str, baud: int) -> None:
        self.name = f"serial {device}"
        timeout_s = 0 if system.CAN_WATCH_SERIAL_PORTS else _RELAY_POLL_S
        self._port = serial.Serial(baudrate=baud, timeout=timeout_s, exclusive=True)
        self._port.port = device
        self._relay: _Relay | None = None

    def open(self) -> int:
        try:
            self._port.open()
        except ValueError as error:  # a rate that the port does not have
            raise OSError(errno.EINVAL, str(error)) from None
        if system.CAN_WATCH_SERIAL_PORTS:
            return self._port.fileno()
        self._relay = _Relay(self._port)
        return self._relay.outlet.fileno()

    def read(self) -> bytes:
        if self._relay:
            return self._relay.outlet.recv(_CHUNK_BYTES)
        if data := self._port.read(_CHUNK_BYTES):
            return data
        raise BlockingIOError

    def close(self) -> None:
        relay, self._relay = self._relay, None
        if relay:
            relay.close()
        self._port.close()


class _Relay:
    """A thread that copies a serial port to a socket, which the loop can watch. A lost port ends the stream."""

    def __init__(self, port: serial.Serial) -> None:
        self._port, self._is_closing = port, False
        inlet, self.outlet = system.socket_pair()
        self.outlet.setblocking(False)
        self._thread = threading.Thread(target=self._copy, args=(inlet,), name="serial-relay", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_closing = True
        self.outlet.close()
        self._port.cancel_read()
        self._thread.join(2 * _RELAY_POLL_S)

    def _copy(self, inlet: socket.socket) -> None:
        with inlet, contextlib.suppress(OSError):
            while not self._is_closing:
                inlet.sendall(self._port.read(self._port.in_waiting or 1))


class UdpLink(Link):
    def __init__(self, host: str, port: int, ending: bytes = b"\n") -> None:
        """`ending` is put after each datagram, whose end is otherwise lost."""
        self.name, self._ending = f"udp {host}:{port}", ending
        self._family: socket.AddressFamily
        self._address: Any
        try:
            self._family, _, _, _, self._address = socket.getaddrinfo(host, port, flags=socket.AI_NUMERICHOST)[0]
        except (OSError, UnicodeError):
            if host != "localhost":
                raise InvalidRequestError(
                    f"{self.name}: host should be an address of this machine, or 0.0.0.0 for all of them"
                ) from None
            self._family, self._address = socket.AF_INET, ("127.0.0.1", port)
        self._socket: socket.socket | None = None

    def open(self) -> int:
        self._socket = socket.socket(self._family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.bind(self._address)
        return self._socket.fileno()

    def read(self) -> bytes:
        assert self._socket
        return _datagram(self._socket) + self._ending

    def close(self) -> None:
        if self._socket:
            self._socket.close()


def _datagram(receiver: socket.socket) -> bytes:
    """An empty datagram is not the end of the link, so it reads as a blank line."""
    return receiver.recv(_CHUNK_BYTES) or b"\n"


class TcpLink(Link):
    _kind = socket.SOCK_STREAM
    silence_limit_s = _TCP_SILENCE_S

    def __init__(self, host: str, port: int) -> None:
        self.name = f"tcp {host}:{port}"
        self._host, self._port = host, port
        self._addresses: list[Any] = []
        self._lookup: threading.Thread | None = None
        self._lookup_failure: OSError | None = None
        self._socket: socket.socket | None = None

    def open(self) -> int:
        """Each call tries the next of the host's addresses."""
        if not self._addresses:
            self._find_addresses()
        family, kind, _, _, address = self._addresses.pop(0)
        self._socket = socket.socket(family, kind)
        self._socket.setblocking(False)
        if (code := self._socket.connect_ex(address)) not in (0, system.CONNECTING):
            raise system.socket_error(code)
        return self._socket.fileno()

    def read(self) -> bytes:
        assert self._socket
        return self._socket.recv(_CHUNK_BYTES)

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def keep_alive(self) -> None:
        assert self._socket
        system.check_connection(self._socket)

    def _find_addresses(self) -> None:
        try:
            self._addresses = self._resolve(socket.AI_NUMERICHOST)
        except OSError:
            # A name server may take seconds to answer, which the control lane cannot spare.
            if not (self._lookup and self._lookup.is_alive()):
                self._lookup = threading.Thread(target=self._look_up, name="nmea-lookup", daemon=True)
                self._lookup.start()
            raise self._lookup_failure or BlockingIOError from None

    def _look_up(self) -> None:
        try:
            self._addresses, self._lookup_failure = self._resolve(0), None
        except OSError as error:
            self._lookup_failure = OSError(*error.args)

    def _resolve(self, flags: int) -> list[Any]:
        try:
            return list(socket.getaddrinfo(self._host, self._port, type=self._kind, flags=flags))
        except UnicodeError:
            raise OSError(errno.EINVAL, "not a host's name") from None


class GpsdLink(TcpLink):
    """Answers gpsd's banner by asking for its devices' sentences."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(host, port)
        self.name, self._is_watching = f"gpsd {host}:{port}", False

    def open(self) -> int:
        self._is_watching = False
        return super().open()

    def read(self) -> bytes:
        assert self._socket
        if (data := super().read()) and not self._is_watching:
            self._socket.send(_GPSD_WATCH)
            self._is_watching = True
        return data


class UdpOutLink(TcpLink):
    """Calls a UDP server, which sends only to those that it has heard from."""

    _kind = socket.SOCK_DGRAM

    def __init__(self, host: str, port: int, greeting: bytes) -> None:
        super().__init__(host, port)
        self.name, self._greeting, self._greeted_s = f"udpout {host}:{port}", greeting, 0.0

    def open(self) -> int:
        descriptor = super().open()
        self._greet()
        return descriptor

    def read(self) -> bytes:
        assert self._socket
        return _datagram(self._socket)

    def keep_alive(self) -> None:
        if time.monotonic() - self._greeted_s >= _GREETING_PERIOD_S:
            self._greet()

    def _greet(self) -> None:
        assert self._socket
        self._greeted_s = time.monotonic()
        with contextlib.suppress(BlockingIOError):
            self._socket.send(self._greeting)
