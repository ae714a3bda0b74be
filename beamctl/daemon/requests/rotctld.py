"""The sockets of `serve --rotctld`. They run on the control lane, so none of them ever waits."""

import contextlib
import logging
import socket
import time
from collections.abc import Callable, Sequence
from typing import Any

from beamctl.daemon.loop import Loop
from beamctl.daemon.requests.rotator import Rotator
from beamctl.errors import BeamctlError, DriverUnavailableError, InvalidRequestError
from beamctl.tracking.rotctld import STATE, Command, CommandReader, ForeignProtocolError, Status

log = logging.getLogger(__name__)

HOST = "127.0.0.1"
MAX_CLIENTS = 16
#: Small, so that a client with a backlog gives way to the tracker and to other clients.
READ_BYTES = 64
MAX_UNREAD_BYTES = 65_536
LOG_PERIOD_S = 1.0


class RotctldServer:
    """Takes its port at once, but no client until `open`: a command sent during the start would be stale."""

    def __init__(self, port: int, loop: Loop) -> None:
        self._port, self._loop = port, loop
        self._clients: list[_Client] = []
        self._warned_at = -LOG_PERIOD_S
        self._socket = socket.socket()
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._claim(lambda: self._socket.bind((HOST, port)))

    def open(self, rotator: Rotator) -> None:
        self._claim(self._socket.listen)
        self._loop.watch(self._socket.fileno(), lambda: self._accept(rotator))
        log.info("serving the rotator protocol at %s:%d", *self._socket.getsockname())

    def close(self) -> None:
        for client in self._clients:
            client.close()
        self._loop.unwatch(self._socket.fileno())
        self._socket.close()

    def _claim(self, step: Callable[[], None]) -> None:
        try:
            step()
        except OSError as error:
            self._socket.close()
            raise InvalidRequestError(
                f"--rotctld: cannot listen on port {self._port}: {error.strerror}; choose another"
            ) from None

    def _accept(self, rotator: Rotator) -> None:
        try:
            link, _ = self._socket.accept()
        except OSError:
            return
        self._clients = [client for client in self._clients if client.is_open]
        if len(self._clients) >= MAX_CLIENTS:
            min(self._clients, key=lambda client: client.heard_at).close()
            self._warn(f"dropped the client that was silent longest, as there were {MAX_CLIENTS}")
        self._clients.append(_Client(link, self._loop, rotator, self._warn))

    def _warn(self, message: str) -> None:
        """The protocol gives a client only a number, so the cause goes to the log."""
        if time.monotonic() - self._warned_at >= LOG_PERIOD_S:
            self._warned_at = time.monotonic()
            log.warning("rotctld: %s", message)


class _Client:
    """Has one command in hand at a time, and is not read until that is answered."""

    def __init__(self, link: socket.socket, loop: Loop, rotator: Rotator, warn: Callable[[str], None]) -> None:
        self._link, self._loop, self._rotator, self._warn = link, loop, rotator, warn
        self._reader = CommandReader()
        self._command: Command | None = None
        self._is_waiting = False
        self.is_open, self.heard_at = True, time.monotonic()
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MAX_UNREAD_BYTES)
        loop.watch(link.fileno(), self._read)
        rotator.connected(self)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._rotator.disconnected(self)
            self._loop.unwatch(self._link.fileno())
            self._link.close()

    def reply(self, result: dict[str, Any]) -> None:
        self._answer(Status.OK)

    def fail(self, error: BeamctlError) -> None:
        self._warn(str(error))
        if isinstance(error, InvalidRequestError):
            self._answer(Status.BAD_PARAMETER)
        else:
            self._answer(Status.IO_ERROR if isinstance(error, DriverUnavailableError) else Status.REJECTED)

    def _read(self) -> None:
        data = b""
        try:
            data = self._link.recv(READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            pass
        if not data:
            self.close()
            return
        self.heard_at = time.monotonic()
        self._reader.feed(data)
        self._serve()

    def _serve(self) -> None:
        try:
            while self.is_open and self._command is None and (command := self._reader.take()):
                self._command = command
                try:
                    self._run(command)
                except BeamctlError as error:
                    self.fail(error)
        except ForeignProtocolError as error:
            self._warn(f"dropped a client, as {error}")
            self.close()
        if self.is_open and self._command is not None:
            self._is_waiting = True
            self._loop.unwatch(self._link.fileno())

    def _run(self, command: Command) -> None:
        match command.name, command.numbers():
            case "set_pos", [azimuth_deg, elevation_deg]:
                self._rotator.point(azimuth_deg, elevation_deg, self)
            case "move", [direction, _]:
                self._rotator.nudge(direction, self)
            case "park" | "reset", _:
                self._rotator.park(self)
            case "get_pos", _:
                self._answer(Status.OK, [f"{angle_deg:z.2f}" for angle_deg in self._rotator.position_deg()])
            case "get_info", _:
                self._answer(Status.OK, ["beamctl"])
            case "dump_state", _:
                self._answer(Status.OK, STATE)
            case "stop", _:  # A beam is never on its way anywhere.
                self._answer(Status.OK)
            case _:
                self.close()

    def _answer(self, status: Status, values: Sequence[str] = ()) -> None:
        """In one write, since Gpredict reads once for each command."""
        command, self._command = self._command, None
        if command is None or not self.is_open:
            return
        data, sent = command.answer(status, values), 0
        with contextlib.suppress(OSError):
            sent = self._link.send(data)
        if sent < len(data):
            self._warn("dropped a client that does not read its replies")
            self.close()
        elif self._is_waiting:
            self._is_waiting = False
            self._loop.post(self._resume)  # not from within the controller's callback

    def _resume(self) -> None:
        if self.is_open:
            self._loop.watch(self._link.fileno(), self._read)
            self._serve()
