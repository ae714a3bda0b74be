"""Requests and replies over a socket that never holds a request for later."""

import contextlib
import math
import time
from collections.abc import Mapping
from typing import Any

import msgpack
import zmq
from pydantic import BaseModel

from beamctl.client.credentials import Credentials, new_socket
from beamctl.errors import (
    BeamctlError,
    DaemonUnreachableError,
    ExpiredError,
    InvalidRequestError,
    NoReplyError,
    TooLargeError,
)
from beamctl.protocol import DEFAULT_ENDPOINT, MAX_MESSAGE_BYTES, VERSION, error_from_wire

FIRST_ATTEMPT_S = 0.05
#: Clocks drift and are set, so the daemon's is read again after this long.
CLOCK_TRUSTED_S = 10.0
LONGEST_WAIT_MS = 2**31 - 1
#: These never wait for a ping, and carry no lease.
MAKING_SAFE = ("mute", "stop")
#: These may keep the daemon at work for minutes, so a caller that is interrupted cancels them.
LASTING = ("solve", "beam", "adjust", "set", "scan")
CANCEL_WAIT_MS = 300


class Connection:
    """A socket lives as long as one link to one daemon, and carries requests only once that daemon has answered a ping.

    Left to reconnect by itself, ZeroMQ would hand a command to a daemon that is still starting, to be applied long
    after the caller gave up. A socket that timed out is thrown away, so its late reply is never read.

    Each request expires when its caller stops waiting. That time is given on the daemon's clock, as a ping last showed
    it, so the two machines' clocks need not agree.
    """

    def __init__(
        self, endpoint: str, timeout_s: float, connect_timeout_s: float, credentials: Credentials | None = None
    ) -> None:
        for name, seconds in ("timeout_s", timeout_s), ("connect_timeout_s", connect_timeout_s):
            if not 0 < seconds < math.inf:
                raise InvalidRequestError(f"{name}: should be a number of seconds above 0, not {seconds}")
        self.endpoint = endpoint
        self.timeout_s = timeout_s
        self.credentials = credentials
        #: The token that each request carries.
        self.lease: str | None = None
        self._connect_timeout_s = min(connect_timeout_s, timeout_s)
        self._socket: zmq.Socket[bytes] | None = None
        self._count = 0
        self._clock_offset_s = 0.0
        self._clock_trusted_until = -math.inf

    def call(self, op: str, **fields: object) -> Any:
        """The result of an operation, or its error raised."""
        now = time.monotonic()
        deadline = now + self.timeout_s
        self._count += 1
        request = {"v": VERSION, "id": self._count, "op": op, "expires_at": deadline + self._clock_offset_s, **fields}
        if self.lease is not None and op not in MAKING_SAFE:
            request["lease"] = self.lease
        encoded = _encode(request)
        try:
            socket = self._socket
            clock_is_old = now > self._clock_trusted_until and op not in MAKING_SAFE
            while socket is None or clock_is_old or not _try_send(socket, encoded):
                if socket is None or not clock_is_old or not self._greet(socket, deadline):
                    socket = self._connect(deadline)
                clock_is_old = False
                encoded = _encode(request | {"expires_at": deadline + self._clock_offset_s})
            reply = self._receive(socket, deadline)
            if reply is None:
                raise NoReplyError(
                    f"the daemon at {self.endpoint} did not answer {op} within {self.timeout_s:g} s, and may have "
                    "carried it out; check its state, or allow more time"
                )
        except BaseException as cause:  # Ctrl-C too leaves a reply on its way
            try:
                is_lasting = op in LASTING or "hold_mask" in request
                if is_lasting and not isinstance(cause, BeamctlError):  # One that timed out has expired.
                    self._cancel()
            finally:
                self.close()
            raise
        if not reply["ok"]:
            error = error_from_wire(reply["error"])
            if isinstance(error, ExpiredError):  # perhaps because the daemon's clock was set
                self._clock_trusted_until = -math.inf
            raise error
        return reply["result"]

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _cancel(self) -> None:
        """Any reply shows that the daemon has read this, or is done. Closing sooner could drop it unsent."""
        with contextlib.suppress(zmq.ZMQError):
            if self._socket is not None and _try_send(self._socket, _encode({"v": VERSION, "op": "cancel"})):
                self._socket.poll(CANCEL_WAIT_MS)

    def _connect(self, deadline: float) -> zmq.Socket[bytes]:
        give_up = min(deadline, time.monotonic() + self._connect_timeout_s)
        attempt_s = FIRST_ATTEMPT_S
        while time.monotonic() < give_up:
            socket = self._new_socket()
            linked = socket.poll(milliseconds_until(min(give_up, time.monotonic() + attempt_s)), zmq.POLLOUT)
            if linked and self._greet(socket, deadline):
                return socket
            attempt_s *= 1.5
        if self.credentials is None:
            advice = "start one with `beamctl serve`, or give keys if it asks for them"
        else:
            advice = "or else it does not list this client's key, or the server key is not its own"
        raise DaemonUnreachableError(f"no daemon is listening at {self.endpoint}; {advice}")

    def _greet(self, socket: zmq.Socket[bytes], deadline: float) -> bool:
        """Ping, and note the daemon's clock. False if the socket has no link."""
        if not _try_send(socket, _encode({"v": VERSION, "op": "ping"})):
            return False
        reply = self._receive(socket, deadline)
        if reply is None:
            raise DaemonUnreachableError(
                f"the daemon at {self.endpoint} did not answer within {self.timeout_s:g} s; "
                "it may still be compiling its solvers, so try again shortly"
            )
        if not reply["ok"]:
            raise error_from_wire(reply["error"])
        # The reading is older than `now`, so a request expires a little early, never late.
        now = time.monotonic()
        self._clock_offset_s, self._clock_trusted_until = reply["result"]["time"] - now, now + CLOCK_TRUSTED_S
        return True

    def _new_socket(self) -> zmq.Socket[bytes]:
        self.close()
        socket = new_socket(zmq.DEALER, self.endpoint, self.credentials)
        self._socket = socket
        socket.immediate, socket.reconnect_ivl = 1, -1
        try:
            socket.connect(self.endpoint)
        except zmq.ZMQError:
            raise InvalidRequestError(
                f"{self.endpoint!r} is not an endpoint; write one like {DEFAULT_ENDPOINT}"
            ) from None
        return socket

    def _receive(self, socket: zmq.Socket[bytes], deadline: float) -> dict[str, Any] | None:
        socket.set(zmq.RCVTIMEO, milliseconds_until(deadline))
        try:
            reply = msgpack.unpackb(socket.recv())
        except zmq.Again:
            return None
        except ValueError:
            reply = None
        if not isinstance(reply, dict) or "ok" not in reply:
            raise BeamctlError(f"the program at {self.endpoint} is not a beamctl daemon; check the endpoint")
        return reply


def milliseconds_until(deadline: float) -> int:
    return math.ceil(min(max(0.0, deadline - time.monotonic()) * 1000, LONGEST_WAIT_MS))


def _try_send(socket: zmq.Socket[bytes], request: bytes) -> bool:
    try:
        socket.send(request, zmq.DONTWAIT)
    except zmq.Again:
        return False
    return True


def _encode(request: dict[str, object]) -> bytes:
    try:
        encoded = msgpack.packb(request, default=_plain)
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidRequestError(f"the request cannot be sent: {error}") from None
    if len(encoded) > MAX_MESSAGE_BYTES:
        raise TooLargeError(f"the request has {len(encoded)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    return encoded


def _plain(value: Any) -> Any:
    """Models, other mappings, and NumPy's numbers and arrays, as the types that msgpack knows."""
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_defaults=True)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a message has no form for this {type(value).__name__}; use numbers, text, lists and dicts")
