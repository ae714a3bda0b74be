"""Msgpack messages over the socket pair between the daemon and its solver process."""

import contextlib
import socket
from typing import Any

import msgpack


class Channel:
    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._unpacker = msgpack.Unpacker()

    def send(self, message: object) -> None:
        """If the other end has gone, the next `receive` says so."""
        with contextlib.suppress(ConnectionError):
            self._link.sendall(msgpack.packb(message))

    def receive(self) -> Any:
        """The next message, or None once the other end has gone."""
        with contextlib.suppress(ConnectionError):
            while (message := next(self._unpacker, None)) is None and (data := self._link.recv(1 << 16)):
                self._unpacker.feed(data)
            return message
        return None

    def close(self) -> None:
        self._link.close()
