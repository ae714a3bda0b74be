"""Keeps a lease alive from a thread, so that a long call in the holder's own thread does not let it lapse."""

import contextlib
import threading
from collections.abc import Iterator

from beamctl.client.connection import Connection
from beamctl.errors import BeamctlError, LeaseLostError
from beamctl.models.replies import LeaseGrant

RENEWALS_PER_DURATION = 4


@contextlib.contextmanager
def renewing(like: Connection, grant: LeaseGrant) -> Iterator[None]:
    stop, period_s = threading.Event(), grant.duration_s / RENEWALS_PER_DURATION

    def renew() -> None:
        timeout_s = min(2 * period_s, like.timeout_s)
        with contextlib.closing(Connection(like.endpoint, timeout_s, timeout_s, like.credentials)) as connection:
            wait_s = period_s
            while not stop.wait(wait_s):
                try:
                    connection.call("renew", lease=grant.lease)
                    wait_s = period_s
                except LeaseLostError:  # The holder learns of it from its next command.
                    return
                except BeamctlError:
                    wait_s = period_s / 10

    thread = threading.Thread(target=renew, name="beamctl-lease", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
