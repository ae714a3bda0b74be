"""The ROUTER socket: each request becomes a call, which is answered exactly once."""

import math
import time
from collections.abc import Callable
from typing import Any

import msgpack
import zmq

from beamctl.daemon.lane import reportable
from beamctl.daemon.wire import decoding, sockets
from beamctl.errors import BeamctlError, ExpiredError, TooLargeError
from beamctl.protocol import MAX_MESSAGE_BYTES, VERSION, error_to_wire

# A frame past this drops its connection unanswered. Smaller ones over the limit are told so.
MAX_FRAME_BYTES = 16 * MAX_MESSAGE_BYTES
#: The message, and the frames that REQ or a proxy put before it.
MAX_FRAMES = 8
MAX_ROUTING_FRAME_BYTES = 255
#: For each connection. Past the first a sender waits; past the second its replies are dropped.
MAX_UNREAD_REQUESTS, MAX_UNSENT_REPLIES = 256, 1000
LAST_REPLIES_MS = 200

# Plain integers and the unwrapped method: pyzmq's enums and conveniences would cost more than a whole steer.
_MORE = int(zmq.SNDMORE)
_send = zmq.backend.Socket.send

Route = list[bytes | zmq.Frame]
Dispatch = Callable[[dict[Any, Any], "Call"], None]


class Call:
    """A request that awaits its answer."""

    __slots__ = ("_listener", "_route", "check_right", "client", "deadline", "id", "size_bytes")

    def __init__(self, listener: "Listener", route: Route, size_bytes: int) -> None:
        self._listener = listener
        self._route = route
        self.id: object = None
        self.client = route[0]
        self.size_bytes = size_bytes
        #: When it expires, on the monotonic clock.
        self.deadline = math.inf
        self.check_right: Callable[[], None] | None = None

    @property
    def is_answered(self) -> bool:
        return not self._route

    @property
    def sender(self) -> tuple[bytes, ...]:
        """Tells apart even clients that share a proxy's connection."""
        return tuple(frame if isinstance(frame, bytes) else frame.bytes for frame in self._route)

    def check(self) -> None:
        """Raise if the request may no longer be carried out. Call it after any wait, from any thread."""
        if (late_s := time.monotonic() - self.deadline) >= 0:
            raise ExpiredError(f"the request expired {late_s:.3g} s ago, so nothing was changed; allow it more time")
        if self.check_right is not None:
            self.check_right()

    def reply(self, result: dict[str, Any]) -> None:
        self._answer({"v": VERSION, "id": self.id, "ok": True, "result": result})

    def fail(self, error: BeamctlError) -> None:
        self._answer({"v": VERSION, "id": self.id, "ok": False, "error": error_to_wire(error)})

    def _answer(self, reply: dict[str, Any]) -> None:
        if self._route:
            self._listener.send(self._route, reply)
            self._route = []


class Listener:
    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], endpoint: str) -> None:
        self.socket = context.socket(zmq.ROUTER)
        self.socket.linger, self.socket.maxmsgsize = LAST_REPLIES_MS, MAX_FRAME_BYTES
        self.socket.rcvhwm, self.socket.sndhwm = MAX_UNREAD_REQUESTS, MAX_UNSENT_REPLIES
        self.endpoint = sockets.bind(self.socket, endpoint)
        self.call_type: type[Call] = Call  # metrics put one of their own here
        self._pack = msgpack.Packer(unicode_errors="replace").pack

    def receive(self, dispatch: Dispatch) -> None:
        """Take the one request that is waiting. Whatever frames lead it lead the reply too, as REQ needs."""
        route: Route = [self.socket.recv()]
        while (frame := self.socket.recv(0, False)).more:
            if len(route) == MAX_FRAMES or len(frame) > MAX_ROUTING_FRAME_BYTES:
                self._refuse_frames(route)
                return
            route.append(frame)
        call = self.call_type(self, route, len(frame))
        try:
            message = decoding.decode(frame.bytes)
            call.id = decoding.request_id(message)
            decoding.check_depth(message)
            decoding.check_version(message)
            dispatch(message, call)
        except Exception as error:
            call.fail(reportable(error))

    def _refuse_frames(self, route: Route) -> None:
        while self.socket.recv(0, False).more:
            pass
        # REQ takes only a reply that starts with its own frames, up to the empty one.
        envelope = next((index for index, frame in enumerate(route) if not len(frame)), 0) + 1
        limits = f"{MAX_FRAMES - 1} routing frames of {MAX_ROUTING_FRAME_BYTES} bytes"
        call = self.call_type(self, route[:envelope], 0)
        call.fail(TooLargeError(f"message: should be one frame, after at most {limits}"))

    def send(self, route: Route, reply: dict[str, Any]) -> None:
        """Never waits: a ROUTER drops what a slow or vanished client cannot take."""
        body = self._pack(reply)
        for frame in route:
            _send(self.socket, frame, _MORE)
        _send(self.socket, body)
