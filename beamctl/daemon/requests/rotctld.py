"""A connection to `serve --rotctld`."""

import socket
from collections.abc import Sequence
from typing import Any

from beamctl.daemon.requests.rotator import Rotator
from beamctl.daemon.wire.lines import LineClient, LineServer
from beamctl.errors import BeamctlError, DriverUnavailableError, InvalidRequestError
from beamctl.tracking.rotctld import STATE, Command, CommandReader, Status
from beamctl.tracking.text_lines import ForeignProtocolError


class RotctldClient(LineClient):
    """Has one command in hand at a time, and is not read until that is answered."""

    def __init__(self, rotator: Rotator, link: socket.socket, server: LineServer) -> None:
        super().__init__(link, server)
        self._rotator, self._reader = rotator, CommandReader()
        self._command: Command | None = None
        self._is_waiting = False
        rotator.connected(self)

    def reply(self, result: dict[str, Any]) -> None:
        self._answer(Status.OK)

    def fail(self, error: BeamctlError) -> None:
        self.warn(str(error))
        if isinstance(error, InvalidRequestError):
            self._answer(Status.BAD_PARAMETER)
        else:
            self._answer(Status.IO_ERROR if isinstance(error, DriverUnavailableError) else Status.REJECTED)

    def _closed(self) -> None:
        self._rotator.disconnected(self)

    def _received(self, data: bytes) -> None:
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
            self.warn(f"dropped a client, as {error}")
            self.close()
        if self.is_open and self._command is not None:
            self._is_waiting = True
            self._stop_reading()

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
        self.send(command.answer(status, values))
        if self.is_open and self._is_waiting:
            self._is_waiting = False
            self._loop.post(self._resume)  # not from within the controller's callback

    def _resume(self) -> None:
        if self.is_open:
            self._start_reading()
            self._serve()
