"""Following a calibration's or a scan's events while its caller waits for the reply."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from beamctl.client.subscription import Subscription
from beamctl.errors import NoReplyError
from beamctl.models.replies import State

POLL_S = 0.05


@contextlib.contextmanager
def reporting(events: Subscription, show: Callable[[State], None]) -> Iterator[None]:
    """Takes the subscription over, and closes it."""
    ended = threading.Event()

    def follow() -> None:
        with events:
            while not ended.is_set():
                with contextlib.suppress(NoReplyError):
                    show(events.receive(POLL_S).state)

    thread = threading.Thread(target=follow, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
