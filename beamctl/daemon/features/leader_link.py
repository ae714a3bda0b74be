"""A follower's link to its leader. It asks from the control lane, and so never waits."""

import contextlib
import os
import secrets
import time
from collections.abc import Callable
from typing import Any

import msgpack
import zmq
from zmq.utils.monitor import parse_monitor_message

from beamctl.client.credentials import load_credentials, new_socket
from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.models.lead import Lead
from beamctl.models.tracking import TrackingConfig
from beamctl.protocol import DEFAULT_ENDPOINT, MAX_MESSAGE_BYTES, VERSION
from beamctl.tracking.following import SILENCE_S, FollowingTracker

ASK_PERIOD_S = 0.01
#: A leader that has stalled is left no longer a backlog than this.
MAX_UNANSWERED = round(SILENCE_S / ASK_PERIOD_S)
#: After so long with no reply the socket is replaced: TCP does not notice a pulled cable, nor ZeroMQ retry a refusal.
REDIAL_S = 1.0
MAX_FAULT_LENGTH = 200

_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


class LeaderLink:
    """`is_clear` is told to the leader with each request. `on_fault` is called when it can no longer be followed."""

    def __init__(
        self,
        settings: TrackingConfig,
        loop: Loop,
        tracker: FollowingTracker,
        is_clear: Callable[[], bool],
        on_fault: Callable[[], None],
    ) -> None:
        assert settings.follow is not None
        self._endpoint, self._loop, self._tracker = settings.follow, loop, tracker
        self._is_clear, self._on_fault = is_clear, on_fault
        if settings.follow_key and not os.path.lexists(settings.follow_key):  # Not echoed, in case it is the secret.
            raise InvalidRequestError(
                "tracking.follow_key: no such file; give the path of a .key_secret file, from this file's folder"
            )
        try:
            self._credentials = load_credentials(settings.follow_key, settings.follow_server_key)
        except BeamctlError as error:
            raise InvalidRequestError(f"tracking.follow_key and follow_server_key: {error}") from None
        self._name = secrets.token_hex(8)
        self._count = 0
        self._asked_s: dict[int, float] = {}
        self._fault: str | None = None
        self._dial()
        self._cancel_asking = loop.every(ASK_PERIOD_S, self._ask)

    def status(self) -> dict[str, Any]:
        tracker = self._tracker
        lead, reason = tracker.lead, tracker.leader_fault(time.monotonic())
        return {
            "endpoint": self._endpoint,
            "connected": lead is not None,
            "reason": reason and str(reason),
            "lock": lead.lock if lead and lead.active else None,
            "round_trip_ms": 1000 * tracker.round_trip_s if lead else None,
            "restarts": tracker.restarts,
            "fault": self._fault,
        }

    def warnings(self) -> list[str]:
        return [f"the leader at {self._endpoint} {self._fault}"] if self._fault else []

    def close(self) -> None:
        self._cancel_asking()
        self._hang_up()

    def _dial(self) -> None:
        self._socket = socket = new_socket(zmq.DEALER, self._endpoint, self._credentials)
        socket.immediate, socket.maxmsgsize = 1, MAX_MESSAGE_BYTES
        address = f"inproc://leader-{secrets.token_hex(8)}"
        self._monitor = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | _REFUSALS, address)
        self._quiet_from_s = time.monotonic()
        self._loop.watch(self._monitor, self._notice)
        self._loop.watch(socket, self._receive)
        try:
            socket.connect(self._endpoint)
        except zmq.ZMQError:
            self._hang_up()
            raise InvalidRequestError(
                f"tracking.follow: {self._endpoint!r} is not an endpoint; write one like {DEFAULT_ENDPOINT}"
            ) from None

    def _hang_up(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
        for socket in self._socket, self._monitor:
            self._loop.unwatch(socket)
            socket.close(linger=0)

    def _ask(self) -> None:
        now_s = time.monotonic()
        if now_s - self._quiet_from_s > REDIAL_S:
            self._fault = self._fault or "does not answer; check that it is running, and follow_key if it asks for keys"
            self._lose()
            self._hang_up()
            self._dial()
        if len(self._asked_s) < MAX_UNANSWERED:
            self._count += 1
            request = {"v": VERSION, "id": self._count, "op": "lead", "follower": self._name, "clear": self._is_clear()}
            with contextlib.suppress(zmq.Again):  # There is no connection.
                self._socket.send(msgpack.packb(request), zmq.DONTWAIT)
                self._asked_s[self._count] = now_s

    def _receive(self) -> None:
        try:
            reply = msgpack.unpackb(self._socket.recv(zmq.DONTWAIT))
            asked_s = self._asked_s.get(reply["id"])
            if asked_s is None:
                return
            self._asked_s = {number: at_s for number, at_s in self._asked_s.items() if number > reply["id"]}
            self._quiet_from_s = time.monotonic()
            if not reply["ok"]:
                self._lose(f"refuses to lead: {reply['error']['message'][:MAX_FAULT_LENGTH]!r}")
                return
            lead = Lead.model_validate(reply["result"])
        except zmq.Again:
            return
        except (ValueError, TypeError, LookupError):
            self._lose("does not answer as a beamctl daemon does; check the endpoint")
            return
        self._take(lead, asked_s)

    def _take(self, lead: Lead, asked_s: float) -> None:
        now_s, tracker = time.monotonic(), self._tracker
        was_sound = tracker.leader_fault(now_s) is None
        tracker.add_lead(lead, asked_s, now_s)
        self._fault = (
            None if lead.lock else 'has an open loop, and so never a lock; give it role = "receive" and signal'
        )
        if was_sound and tracker.leader_fault(now_s):
            self._on_fault()

    def _notice(self) -> None:
        try:
            event = parse_monitor_message(self._monitor.recv_multipart(zmq.DONTWAIT))["event"]
        except zmq.Again:
            return
        is_refused = event & _REFUSALS
        self._lose(
            "refuses the connection; check follow_key and follow_server_key, and its --allow" if is_refused else None
        )

    def _lose(self, fault: str | None = None) -> None:
        """Replies that are still on their way are passed over too."""
        self._asked_s.clear()
        self._fault = fault or self._fault
        if self._tracker.lead is not None:
            self._tracker.lose_leader()
            self._on_fault()
