"""Lets start-up and shutdown wait for one piece of work, with the loop running."""

from collections.abc import Callable

from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError


class Outcome:
    def __init__(self) -> None:
        self._arrived = False
        self._error: BeamctlError | None = None

    def reply(self, result: object) -> None:
        self._arrived = True

    def fail(self, error: BeamctlError) -> None:
        self._arrived, self._error = True, error

    def wait(self, loop: Loop, unless: Callable[[], object] = lambda: False) -> None:
        loop.run_until(lambda: self._arrived or unless())
        if self._error is not None and not unless():
            raise self._error
