"""The options that say how to reach a daemon."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from beamctl.protocol import CALIBRATION_TIMEOUT_S, DEFAULT_ENDPOINT

if TYPE_CHECKING:
    from beamctl.client import Client

Connect = Annotated[str, Option(metavar="ENDPOINT", envvar="BEAMCTL_CONNECT", help="The daemon's endpoint.")]
Key = Annotated[str | None, Option(metavar="FILE", envvar="BEAMCTL_KEY", help="This client's secret key file.")]
ServerKey = Annotated[
    str | None, Option(metavar="FILE", envvar="BEAMCTL_SERVER_KEY", help="The daemon's public key file.")
]
Timeout = Annotated[float, Option("--timeout", metavar="SECONDS", help="How long to wait for the daemon's reply.")]
Lease = Annotated[str | None, Option(metavar="TOKEN", envvar="BEAMCTL_LEASE", help="From `beamctl lease acquire`.")]


@dataclass(frozen=True)
class Remote:
    connect: Connect = DEFAULT_ENDPOINT
    key: Key = None
    server_key: ServerKey = None
    timeout_s: Timeout = 60.0

    def client(self, lease: str | None = None) -> "Client":
        from beamctl.client import Client  # A solve with no daemon need not load the wire's models.

        return Client(self.connect, timeout_s=self.timeout_s, key=self.key, server_key=self.server_key, lease=lease)


@dataclass(frozen=True)
class LeasedRemote(Remote):
    """For a command that changes the array."""

    lease: Lease = None

    def client(self, lease: str | None = None) -> "Client":
        return super().client(lease or self.lease)


@dataclass(frozen=True)
class PatientRemote(LeasedRemote):
    timeout_s: Timeout = CALIBRATION_TIMEOUT_S


@dataclass(frozen=True)
class OptionalRemote(Remote):
    """For a command that works with no daemon unless it is given one."""

    connect: Annotated[str | None, Option(metavar="ENDPOINT", help="Use this daemon's array; give no CONFIG.")] = None  # type: ignore[assignment]
