"""Keeps a mute from being undone by requests that were sent before it but are read after it."""

import time
from typing import Any

from beamctl.daemon.requests.operations import OPERATIONS, Effect
from beamctl.daemon.requests.rotator import PARK
from beamctl.daemon.wire.listener import Call, Dispatch, Listener
from beamctl.errors import SupersededError

#: A flood that never pauses must not lock everyone out for ever.
LONGEST_S = 5.0
#: How long the socket must stay empty, since more of a flood may still be in the network's buffers.
REFILL_MS = 30
MUTING = tuple(name for name, operation in OPERATIONS.items() if operation.effect is Effect.MAKES_SAFE)
UNMUTING = tuple(name for name, operation in OPERATIONS.items() if operation.effect is Effect.RADIATES)
#: The reasons for mutes that come by another way than the socket.
OUTSIDE_MUTES = (PARK, "lease")


class MuteBarrier:
    """ZeroMQ reads its clients in turn, so one client's `mute` overtakes another's backlog.

    Until that backlog has been read, only the client that muted, whose order is known, may unmute.
    """

    def __init__(self, listener: Listener, handle: Dispatch) -> None:
        self._socket, self._receive, self._handle = listener.socket, listener.receive, handle
        self._muter: object = None
        self._ends_at = 0.0
        self._last_refused: object = None
        self._is_flood = self._was_screened = False

    def receive(self) -> None:
        self._was_screened = False
        self._receive(self._screen)
        if self._muter is not None and not self._was_screened and not self._socket.poll(0):
            self._muter = None  # The backlog ended with a message that could not be decoded.

    def observe_mute(self, reason: str) -> None:
        if reason in OUTSIDE_MUTES and self._socket.poll(0):
            if self._muter is None:
                self._last_refused, self._is_flood = None, False
            self._hold_for(reason)  # which is no client's name

    def _hold_for(self, muter: object) -> None:
        self._muter, self._ends_at = muter, time.monotonic() + LONGEST_S

    def _screen(self, message: dict[Any, Any], call: Call) -> None:
        operation = message.get("op")
        mutes = operation in MUTING or (operation == "release" and message.get("mute"))
        if self._muter is None:
            if not mutes:
                self._handle(message, call)
                return
            self._last_refused, self._is_flood = None, False
        refused = operation in UNMUTING and call.client != self._muter
        # Two running from one client show that it sends without waiting for replies.
        self._is_flood |= refused and call.client == self._last_refused
        self._last_refused, self._was_screened = call.client if refused else None, True
        # Looked at before the reply goes out, since whatever answers that reply is not earlier.
        has_backlog = self._socket.poll(REFILL_MS if self._is_flood else 0)
        if not has_backlog or time.monotonic() > self._ends_at:
            self._muter = None
        if refused:
            raise SupersededError("the array was muted while this request waited to be read")
        self._handle(message, call)
        if mutes and has_backlog:
            self._hold_for(call.client)
