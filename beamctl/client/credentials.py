"""The keys with which a client's sockets reach a daemon that asks for them."""

from typing import NamedTuple

import zmq

from beamctl.errors import InvalidRequestError
from beamctl.keys import KeyPair, KeySource, read_pair, read_public


class Credentials(NamedTuple):
    own: KeyPair
    server: bytes


def load_credentials(key: KeySource | None, server_key: KeySource | None) -> Credentials | None:
    if key is None and server_key is None:
        return None
    if key is None:
        raise InvalidRequestError("key: is required with the server key; give this client's .key_secret file")
    if server_key is None:
        raise InvalidRequestError("server key: is required with a key; give the daemon's public .key file")
    own, servers = read_pair(key), read_public(server_key)
    if len(servers) != 1:
        raise InvalidRequestError(f"{server_key}: holds {len(servers)} keys; give the daemon's public .key file alone")
    return Credentials(own, servers[0])


def new_socket(kind: int, endpoint: str, credentials: Credentials | None) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.linger, socket.ipv6 = 0, endpoint.startswith("tcp://[")
    if credentials is not None:
        socket.curve_publickey, socket.curve_secretkey = credentials.own
        socket.curve_serverkey = credentials.server
    return socket
