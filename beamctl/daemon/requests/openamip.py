"""A connection to `serve --openamip`."""

import socket

from beamctl.daemon.requests.modem import Modem, Session
from beamctl.daemon.wire.lines import LineClient, LineServer
from beamctl.tracking.openamip import MessageReader
from beamctl.tracking.text_lines import ForeignProtocolError


class OpenAmipClient(LineClient):
    def __init__(self, modem: Modem, link: socket.socket, server: LineServer) -> None:
        super().__init__(link, server)
        self._modem, self._reader, self._session = modem, MessageReader(), Session(self)
        self.send(modem.greeting)

    def _received(self, data: bytes) -> None:
        try:
            for line in self._reader.feed(data):
                if self.is_open:
                    self._modem.take(line, self._session)
        except ForeignProtocolError as error:
            self.warn(f"dropped a client, as {error}")
            self.close()

    def _closed(self) -> None:
        self._modem.disconnected(self._session)
