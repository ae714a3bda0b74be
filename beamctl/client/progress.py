"""Following a calibration's events while its caller waits for the reply."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from beamctl.client.subscription import Subscription
from beamctl.errors import NoReplyError

POLL_S = 0.05


@contextlib.contextmanager
def reporting(events: Subscription, progress: Callable[[int, int], None]) -> Iterator[None]:
    """Takes the subscription over, and closes it."""
    ended = threading.Event()

    def follow() -> None:
        with events:
            while not ended.is_set():
                with contextlib.suppress(NoReplyError):
                    if run := events.receive(POLL_S).state.calibrating:
                        progress(run.readings, run.total)

    thread = threading.Thread(target=follow, name="calibration progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
