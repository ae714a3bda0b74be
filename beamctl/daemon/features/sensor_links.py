"""Serial, UDP and TCP inputs. None ever waits, and each is opened again when it is lost."""

import errno
import os
import socket
import threading
from abc import ABC, abstractmethod
from typing import Any

import serial

from beamctl.errors import InvalidRequestError

_CHUNK_BYTES = 65_536
#: A server that was switched off sends no word of it, so a silent connection is made afresh.
_TCP_SILENCE_S = 10.0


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


class SerialLink(Link):
    def __init__(self, device: str, baud: int) -> None:
        self.name = f"serial {device}"
        self._port = serial.Serial(baudrate=baud, timeout=0, exclusive=True)
        self._port.port = device

    def open(self) -> int:
        try:
            self._port.open()
        except ValueError as error:  # a rate that the port does not have
            raise OSError(errno.EINVAL, str(error)) from None
        return self._port.fileno()

    def read(self) -> bytes:
        if data := self._port.read(_CHUNK_BYTES):
            return data
        raise BlockingIOError

    def close(self) -> None:
        self._port.close()


class UdpLink(Link):
    def __init__(self, host: str, port: int) -> None:
        self.name = f"udp {host}:{port}"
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
        return self._socket.recv(_CHUNK_BYTES) + b"\n"  # a datagram's end is a line's end

    def close(self) -> None:
        if self._socket:
            self._socket.close()


class TcpLink(Link):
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
        if (code := self._socket.connect_ex(address)) not in (0, errno.EINPROGRESS):
            raise OSError(code, os.strerror(code))
        return self._socket.fileno()

    def read(self) -> bytes:
        assert self._socket
        return self._socket.recv(_CHUNK_BYTES)

    def close(self) -> None:
        if self._socket:
            self._socket.close()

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
            return list(socket.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM, flags=flags))
        except UnicodeError:
            raise OSError(errno.EINVAL, "not a host's name") from None
