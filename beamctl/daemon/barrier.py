"""Keeps a `mute` from being undone by requests that were sent before it but are read after it."""

import time
from typing import Any

from beamctl.daemon.listener import Call, Dispatch, Listener
from beamctl.errors import SupersededError

#: A flood that never pauses must not lock everyone out for ever.
LONGEST_S = 5.0
#: Past this many requests, more may still be in the network's buffers when the socket seems empty.
DEEP_BACKLOG, REFILL_MS = 200, 10
UNMUTING = ("beam", "steer")


class MuteBarrier:
    """ZeroMQ reads its clients in turn, so one client's `mute` overtakes another's backlog.

    Until that backlog has been read, only the client that muted, whose order is known, may unmute.
    """

    def __init__(self, listener: Listener, handle: Dispatch) -> None:
        self._socket, self._receive, self._handle = listener.socket, listener.receive, handle
        self._muter: object = None
        self._ends_at = 0.0
        self._read = 0

    def receive(self) -> None:
        self._receive(self._screen)
        if self._muter is not None:
            self._read += 1
            if not self._socket.poll(REFILL_MS if self._read > DEEP_BACKLOG else 0) or time.monotonic() > self._ends_at:
                self._muter, self._read = None, 0

    def _screen(self, message: dict[Any, Any], call: Call) -> None:
        operation = message.get("op")
        if operation == "mute":
            # Looked at before the reply goes out, since whatever answers that reply is not earlier.
            has_backlog = self._socket.poll(0)
            self._handle(message, call)
            if has_backlog:
                self._muter, self._ends_at = call.client, time.monotonic() + LONGEST_S
        elif self._muter is not None and operation in UNMUTING and call.client != self._muter:
            raise SupersededError("another client muted the array while this request waited to be read")
        else:
            self._handle(message, call)
