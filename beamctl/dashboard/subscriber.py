"""The daemon's events, for as long as they cost `steer` nothing.

The daemon builds an event after it has replied, so only a command that follows at once has to wait for it. The
subscription therefore ends at the first rush of commands, and the polls alone carry on until that has passed.
"""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Generator
from typing import Any, NamedTuple

from beamctl.dashboard.link import Link
from beamctl.errors import BeamctlError, NoReplyError
from beamctl.models.beam import in_haste
from beamctl.models.replies import Event

#: A rush is this many of these events within this time.
RUSH_EVENTS, RUSH_S = 8, 0.1
RUSH_KINDS = ("steer", "select", "set", "calibrate")
#: Nobody has taken the events for this long, so no page is open or the daemon is gone.
NEGLECT_S = 1.5
GREETING_S = 0.1


class Heard(NamedTuple):
    state: dict[str, Any]
    #: No event was lost between the one before and this.
    follows: bool


class Subscriber:
    """For one run of the daemon."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._heard: deque[Heard] = deque()
        self._listening = threading.Event()
        self._thread: threading.Thread | None = None
        self._taken_at = 0.0

    @property
    def is_listening(self) -> bool:
        return self._listening.is_set()

    def start(self) -> None:
        """Unless it is running. This blocks for a moment."""
        if self._thread is None or not self._thread.is_alive():
            self._taken_at = time.monotonic()
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()
            self._listening.wait(GREETING_S)

    def take(self) -> list[Heard]:
        self._taken_at = time.monotonic()
        return [self._heard.popleft() for _ in range(len(self._heard))]

    def _run(self) -> None:
        number, rushed_at = None, deque[float](maxlen=RUSH_EVENTS)
        with contextlib.closing(self._events()) as events:
            for event in events:
                self._heard.append(Heard(event.state.model_dump(), follows=number == event.number - 1))
                self._listening.set()
                number = event.number
                if event.event in RUSH_KINDS:
                    rushed_at.append(event.time)
                    if len(rushed_at) == RUSH_EVENTS and event.time - rushed_at[0] < RUSH_S:
                        return

    def _events(self) -> Generator[Event]:
        try:
            with self._link.client() as client, client.events() as subscription, in_haste():
                while time.monotonic() - self._taken_at < NEGLECT_S:
                    with contextlib.suppress(NoReplyError):
                        yield subscription.receive(NEGLECT_S / 4)
        except BeamctlError:
            return  # A firewall may let only requests through. The polls carry on.
        finally:
            self._listening.clear()
