"""The client's end of the event socket."""

import time
from collections.abc import Iterator
from typing import Self

import msgpack
import zmq

from beamctl.client.connection import milliseconds_until
from beamctl.client.credentials import load_credentials, new_socket
from beamctl.errors import NoReplyError
from beamctl.keys import KeySource
from beamctl.models.replies import Event
from beamctl.system import LONGEST_WAIT_S


class Subscription:
    """The events of one run of a daemon, in order. Iterate over it, or call `receive`."""

    def __init__(
        self, endpoint: str, timeout_s: float, *, key: KeySource | None = None, server_key: KeySource | None = None
    ) -> None:
        self._socket = new_socket(zmq.SUB, endpoint, load_credentials(key, server_key))
        self._socket.subscribe(b"")
        self._socket.connect(endpoint)
        # The daemon greets a subscriber with the state. Until that comes, events could be lost.
        if not self._socket.poll(milliseconds_until(time.monotonic() + timeout_s)):
            self.close()
            raise NoReplyError(f"no events came from {endpoint} within {timeout_s:g} s; check the address and any keys")

    def receive(self, timeout_s: float | None = None) -> Event:
        """The next event. Raises NoReplyError if none comes in time; None waits for ever."""
        if timeout_s is not None and not self._socket.poll(milliseconds_until(time.monotonic() + timeout_s)):
            raise NoReplyError(f"no event came within {timeout_s:g} s")
        while LONGEST_WAIT_S and not self._socket.poll(int(1000 * LONGEST_WAIT_S)):
            pass  # So that Ctrl-C is noticed.
        return Event.model_validate(msgpack.unpackb(self._socket.recv()))

    def __iter__(self) -> Iterator[Event]:
        return self

    def __next__(self) -> Event:
        return self.receive()

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
