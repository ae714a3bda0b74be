"""Work with the meter that has a thread of its own, and asks the loop for each step that touches the array."""

import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from beamctl.daemon.control.commands import Requester
from beamctl.daemon.lane import reportable
from beamctl.daemon.loop import Loop
from beamctl.daemon.wire.listener import Call
from beamctl.errors import BeamctlError, ExpiredError, SupersededError


class BenchRun:
    """Carries steps from a run's thread to the loop, and their outcomes back."""

    def __init__(self, loop: Loop, call: Call, name: str) -> None:
        self._loop, self.call, self._name = loop, call, name
        self._outcomes: queue.SimpleQueue[dict[str, Any] | BeamctlError] = queue.SimpleQueue()
        self.cancelled = threading.Event()
        self.has_moved_array = False

    def ask(self, step: Callable[[Requester], None]) -> dict[str, Any]:
        self._loop.post(partial(self._take, step))
        outcome = self._outcomes.get()
        if isinstance(outcome, BeamctlError):
            raise outcome
        return outcome

    def check(self) -> None:
        """Raise if the run may not go on."""
        if self.cancelled.is_set():
            raise SupersededError("cancelled")
        try:
            self.call.check()
        except ExpiredError:
            raise ExpiredError(f"the request expired before the {self._name} was done; allow it more time") from None

    def reply(self, result: dict[str, Any]) -> None:
        self._outcomes.put(result)

    def fail(self, error: BeamctlError) -> None:
        self._outcomes.put(error)

    def _take(self, step: Callable[[Requester], None]) -> None:
        try:
            self.check()
            step(self)
        except Exception as error:
            self.fail(reportable(error))
