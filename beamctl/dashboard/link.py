"""How the dashboard reaches the daemon."""

from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from beamctl.client import Client
from beamctl.client.connection import Connection
from beamctl.client.credentials import Credentials, load_credentials
from beamctl.errors import ExpiredError, NoReplyError
from beamctl.keys import KeySource

#: Long enough for a handshake over a slow link, and too short to wait for a daemon to come back.
CONNECT_TIMEOUT_S = 1.0
#: A daemon that takes longer over a ping or its state is shown as gone.
ANSWER_TIMEOUT_S = 2.0
GLANCE_S = 0.05


@dataclass(frozen=True)
class Link:
    endpoint: str
    key: KeySource | None = None
    server_key: KeySource | None = None
    lease: str | None = None
    #: How long a solve may take.
    timeout_s: float = 60.0

    @cached_property
    def credentials(self) -> Credentials | None:
        return load_credentials(self.key, self.server_key)

    def client(self) -> Client:
        return Client(self.endpoint, timeout_s=ANSWER_TIMEOUT_S, key=self.key, server_key=self.server_key)

    def connection(self) -> Connection:
        return Connection(self.endpoint, ANSWER_TIMEOUT_S, CONNECT_TIMEOUT_S, self.credentials)

    def check(self) -> None:
        """Raise now for what no daemon could put right: an endpoint, a key or a timeout that makes no sense."""
        connection = Connection(self.endpoint, self.timeout_s, CONNECT_TIMEOUT_S, self.credentials)
        connection.timeout_s = GLANCE_S
        with closing(connection), suppress(NoReplyError, ExpiredError):
            connection.call("ping")

    def call(self, op: str, timeout_s: float, **fields: object) -> Any:
        """One request on a connection of its own, sent only if the daemon answers promptly now."""
        with closing(self.connection()) as connection:
            connection.call("ping")
            connection.timeout_s, connection.lease = timeout_s, self.lease
            return connection.call(op, **fields)
