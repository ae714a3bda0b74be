"""Start-up: keeps commands that waited for an absent daemon away from the array."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from beamctl.daemon.lane import reportable
from beamctl.daemon.loop import Loop
from beamctl.daemon.requests.operations import Effect, operation_named_in
from beamctl.daemon.wire.listener import Call, Dispatch, Listener
from beamctl.errors import BusyError, ExpiredError

#: ZeroMQ retries a connection every 100 to 200 ms by default, and then delivers all that it has kept.
RECONNECT_MARGIN_S = 0.6
MAX_HELD_BYTES = 16 << 20
LEAST_BYTES_COUNTED = 2048
MAX_DRAINED = 20_000


class Gate:
    """Until it opens, refuses each request that would change the array, and holds the others unanswered."""

    def __init__(self, listener: Listener, loop: Loop) -> None:
        self._listener = listener
        self._loop = loop
        self._held: list[tuple[dict[Any, Any], Call]] = []
        self._held_bytes = 0
        self._margin_has_passed = False
        loop.watch(listener.socket, partial(listener.receive, self._hold))
        # Timed from when the loop runs, since a client with a key cannot connect before that.
        timer = threading.Timer(RECONNECT_MARGIN_S, loop.post, [self._end_margin])
        timer.daemon = True
        loop.post(timer.start)

    @property
    def holds_a_mute(self) -> bool:
        return any(operation_named_in(message).effect is Effect.MAKES_SAFE for message, _ in self._held)

    def read_backlog(self) -> None:
        """Returns once whatever waited for the daemon has been refused or is held."""
        self._loop.run_until(lambda: self._margin_has_passed)
        for _ in range(MAX_DRAINED):
            if not self._listener.socket.poll(0):
                break
            self._listener.receive(self._hold)

    def open(self, dispatch: Dispatch, receive: Callable[[], None]) -> None:
        """Dispatch what is held, and leave the socket to `receive`.

        No reply leaves until the backlog is empty, so a command that follows any result is a fresh one.
        """
        self.read_backlog()
        self._loop.watch(self._listener.socket, receive)
        held, self._held = self._held, []
        for message, call in held:
            try:
                dispatch(message, call)
            except Exception as error:
                call.fail(reportable(error))

    def _end_margin(self) -> None:
        self._margin_has_passed = True

    def _hold(self, message: dict[Any, Any], call: Call) -> None:
        if operation_named_in(message).effect in (Effect.CHANGES, Effect.RADIATES):
            raise ExpiredError(
                "the request was sent before this daemon was ready, so it may be stale and was not applied; "
                "wait for the reply to a ping, then send it again"
            )
        size = max(call.size_bytes, LEAST_BYTES_COUNTED)
        if self._held_bytes + size > MAX_HELD_BYTES:
            raise BusyError("the daemon is starting, and too many requests are waiting for it; try again shortly")
        self._held_bytes += size
        self._held.append((message, call))
