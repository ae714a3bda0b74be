"""Binding the daemon's sockets, with errors that say what to do."""

import errno
import ipaddress
import re
import socket
from pathlib import Path

import zmq

from beamctl import system
from beamctl.errors import InvalidRequestError
from beamctl.protocol import DEFAULT_ENDPOINT

# ZeroMQ itself takes port 99999, and wraps it round.
_ENDPOINT = re.compile(r"ipc://.+|tcp://(?P<host>.+):(\*|(?P<port>[0-9]{1,5}))")


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it. A name other than localhost could stand for any address."""
    host = _host(endpoint)
    try:
        return host in (None, "localhost") or ipaddress.ip_address(str(host).strip("[]")).is_loopback
    except ValueError:
        return False


def _host(endpoint: str) -> str | None:
    parts = _ENDPOINT.fullmatch(endpoint)
    if parts is None or int(parts["port"] or 0) > 65535:
        raise InvalidRequestError(f"{endpoint!r} is not an endpoint; write one like {DEFAULT_ENDPOINT} or ipc://PATH")
    if parts["host"] is None:
        system.refuse_on_windows("ipc://", f"use an endpoint like {DEFAULT_ENDPOINT}")
    return parts["host"]


def bind(server: zmq.Socket[bytes], endpoint: str) -> str:
    """Bind, and return the endpoint with any wildcard filled in."""
    server.ipv6 = ":" in (_host(endpoint) or "")
    if endpoint.startswith("ipc://") and _is_taken(Path(endpoint.removeprefix("ipc://"))):
        raise InvalidRequestError(
            f"cannot listen at {endpoint}: the path is in use by a file or a running program; choose another"
        )
    try:
        server.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
    except zmq.ZMQError as error:
        in_use = error.errno == zmq.EADDRINUSE
        advice = "stop the program that holds it, or choose another" if in_use else "check the address or path"
        raise InvalidRequestError(f"cannot listen at {endpoint}: {zmq.strerror(error.errno or 0)}; {advice}") from None
    return server.get_string(zmq.LAST_ENDPOINT)


def _is_taken(path: Path) -> bool:
    """ZeroMQ deletes whatever is at an ipc path. Only a socket that nothing listens on may go that way."""
    try:
        if not path.is_socket():
            return path.exists()
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            return probe.connect_ex(str(path)) != errno.ECONNREFUSED
    except OSError:  # Binding will fail too, and say why.
        return False


def events_beside(endpoint: str) -> str:
    """Where events go by default: a free port on the same interface, or a sibling path."""
    return f"{endpoint}.events" if endpoint.startswith("ipc://") else f"{endpoint.rpartition(':')[0]}:*"
