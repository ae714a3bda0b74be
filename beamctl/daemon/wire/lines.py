"""TCP servers for other programs' text protocols. They run on the control lane, so none of them ever waits."""

import contextlib
import logging
import re
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from beamctl import system
from beamctl.daemon.loop import Loop
from beamctl.errors import InvalidRequestError

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
MAX_CLIENTS = 16
#: Small, so that a client with a backlog gives way to the tracker and to other clients.
READ_BYTES = 64
MAX_UNREAD_BYTES = 65_536
LOG_PERIOD_S = 1.0

_ADDRESS = re.compile(r"(\[?(?P<host>[\w.:-]+?)\]?:)?(?P<port>[0-9]{1,5})", re.ASCII)


def parse_address(address: str, name: str) -> tuple[str, int]:
    """[HOST:]PORT, on loopback unless it says otherwise. `name` is the flag or key that gave it."""
    parts = _ADDRESS.fullmatch(address)
    if parts is None or int(parts["port"]) > 65535:
        raise InvalidRequestError(f"{name}: {address!r} should be PORT or HOST:PORT, such as 9870")
    return parts["host"] or LOOPBACK, int(parts["port"])


class LineServer:
    """Takes its port at once, but no client until `open`: a command sent during the start would be stale."""

    def __init__(self, name: str, host: str, port: int, loop: Loop) -> None:
        self._name, self._host, self._port, self.loop = name, host, port, loop
        self._clients: list[LineClient] = []
        self._warned_at = -LOG_PERIOD_S
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._socket.setblocking(False)
        system.reserve_address(self._socket)
        self._claim(lambda: self._socket.bind((host, port)))

    def open(self, protocol: str, welcome: Callable[[socket.socket, "LineServer"], "LineClient"]) -> None:
        self._claim(self._socket.listen)
        self.loop.watch(self._socket.fileno(), lambda: self._accept(welcome))
        host, port = self._socket.getsockname()[:2]
        log.info("serving %s at %s:%d", protocol, host, port)
        if not host.startswith("127.") and host != "::1":
            log.warning("%s has no keys: anyone who can reach %s:%d can point the array", protocol, host, port)

    def close(self) -> None:
        for client in self._clients:
            client.close()
        self.loop.unwatch(self._socket.fileno())
        self._socket.close()

    def warn(self, message: str) -> None:
        """These protocols cannot tell a client of a cause, so it goes to the log."""
        if time.monotonic() - self._warned_at >= LOG_PERIOD_S:
            self._warned_at = time.monotonic()
            log.warning("%s: %s", self._name, message)

    def _claim(self, step: Callable[[], None]) -> None:
        try:
            step()
        except (OSError, TypeError) as error:  # A host's name that cannot be encoded is a TypeError.
            self._socket.close()
            place = f"port {self._port}" if self._host == LOOPBACK else f"port {self._port} of {self._host}"
            cause = getattr(error, "strerror", error)
            raise InvalidRequestError(f"--{self._name}: cannot listen on {place}: {cause}; choose another") from None

    def _accept(self, welcome: Callable[[socket.socket, "LineServer"], "LineClient"]) -> None:
        try:
            link, _ = self._socket.accept()
        except OSError:
            return
        self._clients = [client for client in self._clients if client.is_open]
        if len(self._clients) >= MAX_CLIENTS:
            min(self._clients, key=lambda client: client.heard_at).close()
            self.warn(f"dropped the client that was silent longest, as there were {MAX_CLIENTS}")
        self._clients.append(welcome(link, self))


class LineClient(ABC):
    """One connection. A protocol says what its bytes mean."""

    def __init__(self, link: socket.socket, server: LineServer) -> None:
        self._link, self._loop, self.warn = link, server.loop, server.warn
        self.is_open, self.heard_at = True, time.monotonic()
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MAX_UNREAD_BYTES)
        self._start_reading()

    def send(self, data: bytes) -> None:
        """In one write. A client that cannot take it is dropped."""
        sent = 0
        with contextlib.suppress(OSError):
            sent = self._link.send(data)
        if sent < len(data) and self.is_open:
            self.warn("dropped a client that does not read its replies")
            self.close()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._stop_reading()
            self._link.close()
            self._closed()

    @abstractmethod
    def _received(self, data: bytes) -> None: ...

    @abstractmethod
    def _closed(self) -> None: ...

    def _start_reading(self) -> None:
        self._loop.watch(self._link.fileno(), self._read)

    def _stop_reading(self) -> None:
        self._loop.unwatch(self._link.fileno())

    def _read(self) -> None:
        data = b""
        try:
            data = self._link.recv(READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            pass
        if data:
            self.heard_at = time.monotonic()
            self._received(data)
        else:
            self.close()
