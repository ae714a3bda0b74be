"""The Python client of a running daemon."""

from beamctl.client.client import Client
from beamctl.client.subscription import Subscription

__all__ = ["Client", "Subscription"]
