"""The ROUTER socket: each request becomes a call, which is answered exactly once."""

from collections.abc import Callable
from typing import Any

import msgpack
import zmq

from beamctl.daemon import decoding, sockets
from beamctl.daemon.lane import reportable
from beamctl.errors import BeamctlError
from beamctl.protocol import MAX_MESSAGE_BYTES, VERSION, error_to_wire

# A frame past this drops its connection unanswered. Smaller ones over the limit are told so.
MAX_FRAME_BYTES = 16 * MAX_MESSAGE_BYTES
LAST_REPLIES_MS = 200

# Plain integers and the unwrapped method: pyzmq's enums and conveniences would cost more than a whole steer.
_MORE = int(zmq.SNDMORE)
_send = zmq.backend.Socket.send

Route = list[bytes | zmq.Frame]


class Call:
    """A request that awaits its answer."""

    __slots__ = ("_listener", "_route", "id")

    def __init__(self, listener: "Listener", route: Route) -> None:
        self._listener = listener
        self._route = route
        self.id: object = None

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
        self.endpoint = sockets.bind(self.socket, endpoint)
        self.call_type = Call  # metrics put one of their own here
        self._pack = msgpack.Packer(unicode_errors="replace").pack

    def receive(self, dispatch: Callable[[dict[Any, Any], Call], None]) -> None:
        """Take the one request that is waiting. Whatever frames lead it lead the reply too, as REQ needs."""
        route: Route = [self.socket.recv()]
        while (frame := self.socket.recv(0, False)).more:
            route.append(frame)
        call = self.call_type(self, route)
        try:
            message = decoding.decode(frame.bytes)
            call.id = decoding.request_id(message)
            decoding.check_version(message)
            dispatch(message, call)
        except Exception as error:
            call.fail(reportable(error))

    def send(self, route: Route, reply: dict[str, Any]) -> None:
        """Never waits: a ROUTER drops what a slow or vanished client cannot take."""
        body = self._pack(reply)
        for frame in route:
            _send(self.socket, frame, _MORE)
        _send(self.socket, body)
