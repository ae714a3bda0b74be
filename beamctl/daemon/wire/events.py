"""Numbered events, for anyone who subscribes."""

import time
from collections.abc import Callable
from typing import Any

import msgpack
import zmq

from beamctl.daemon.wire import sockets
from beamctl.protocol import VERSION

Describe = Callable[[], dict[str, Any]]

MAX_SUBSCRIPTION_BYTES = 1024


class Publisher:
    """An XPUB socket, which is a PUB that knows its audience: with none, an event costs only its number."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], endpoint: str) -> None:
        self.socket = context.socket(zmq.XPUB)
        self.socket.linger, self.socket.maxmsgsize, self.socket.xpub_verbose = 200, MAX_SUBSCRIPTION_BYTES, 1
        self.endpoint = sockets.bind(self.socket, endpoint)
        self._topics: set[bytes] = set()
        self._number = 0
        self._pack = msgpack.Packer(unicode_errors="replace").pack

    def publish(self, event: str, state: Describe) -> None:
        self._number += 1
        if self._topics:
            fields = {"v": VERSION, "number": self._number, "time": time.time(), "event": event, "state": state()}
            self.socket.send(self._pack(fields))

    def receive(self, state: Describe) -> None:
        """Take one notice: of any subscription to a topic, or of the end of the last one."""
        notice = self.socket.recv()
        if notice.startswith(b"\1"):
            self._topics.add(notice[1:])
            self.publish("state", state)
        elif notice.startswith(b"\0"):
            self._topics.discard(notice[1:])
