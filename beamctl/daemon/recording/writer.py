"""The thread that does the daemon's writing, so that a slow or full disk never holds up control."""

import threading
from collections.abc import Callable
from functools import partial

from beamctl.daemon.loop import Loop

#: Each round takes the interpreter from the loop for a moment, so rounds are few and their batches large.
PERIOD_S = 0.25
LAST_ROUND_S = 5.0


class JournalWriter:
    """Runs each task in every round. A task writes whatever is due, and keeps it for the next round if it raises."""

    def __init__(self, loop: Loop, report: Callable[[str | None], None]) -> None:
        """`report` is called on the loop after each round, with what could not be written, or None."""
        self._loop = loop
        self._report = report
        self._tasks: dict[str, Callable[[], None]] = {}
        self._woken = threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)

    def start(self, tasks: dict[str, Callable[[], None]]) -> None:
        """Each task is named for what it writes."""
        self._tasks = tasks
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        self._closed = True
        self.wake()
        if self._thread.is_alive():
            self._thread.join(LAST_ROUND_S)
        self._loop.run_posted()

    def _run(self) -> None:
        is_last = False
        while not is_last:
            self._woken.wait(PERIOD_S)
            self._woken.clear()
            is_last = self._closed
            faults = [fault for name, task in self._tasks.items() if (fault := _fault_of(name, task))]
            self._loop.post(partial(self._report, "; ".join(faults) or None))


def _fault_of(name: str, task: Callable[[], None]) -> str | None:
    try:
        task()
    except OSError as error:
        return f"cannot write {name}: {error.strerror}"
    except Exception as error:  # A bug must be reported like any other failure, and not end the thread in silence.
        return f"cannot write {name}: unexpected {error!r}"
    return None
