"""The control lane: one thread that waits on sockets, timers and finished work."""

import contextlib
import logging
import math
import signal
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import zmq

log = logging.getLogger(__name__)

Callback = Callable[[], None]
Source = zmq.Socket[bytes] | int

_READABLE = int(zmq.POLLIN)


@dataclass
class _Timer:
    due: float
    period_s: float
    callback: Callback


class Loop:
    """Runs callbacks one at a time, so what they share needs no lock. A callback must never wait."""

    def __init__(self) -> None:
        self._readers: dict[Source, Callback] = {}
        self._polled: list[tuple[Any, int]] = []
        self._timers: list[_Timer] = []
        self._next_due = math.inf
        self._posted: deque[Callback] = deque()
        self._bell, self._bell_push = socket.socketpair()
        self._bell.setblocking(False)
        self._bell_push.setblocking(False)
        self.watch(self._bell.fileno(), self.run_posted)

    def watch(self, source: Source, on_readable: Callback) -> None:
        """Call back whenever a ZeroMQ socket or a file descriptor has something to read."""
        self._readers[source] = on_readable
        self._polled = [(each, _READABLE) for each in self._readers]

    def unwatch(self, source: Source) -> None:
        self._readers.pop(source, None)
        self._polled = [(each, _READABLE) for each in self._readers]

    def every(self, period_s: float, callback: Callback) -> None:
        """Call back at a steady rate. Ticks that were missed are skipped, not made up."""
        self._timers.append(_Timer(time.monotonic() + period_s, period_s, callback))
        self._next_due = min(timer.due for timer in self._timers)

    def post(self, callback: Callback) -> None:
        """Hand a callback to the loop. This alone may be called from another thread."""
        self._posted.append(callback)
        with contextlib.suppress(OSError):  # the bell is already ringing, or the loop has ended
            self._bell_push.send(b"\0")

    def run_posted(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._bell.recv(4096)
        while self._posted:
            _guarded(self._posted.popleft())

    def run_until(self, finished: Callable[[], object]) -> None:
        while not finished():
            wait_s = self._next_due - time.monotonic()
            if wait_s <= 0:
                self._run_timers()
            # zmq.Poller would add its bookkeeping to every request.
            for source, _ in zmq.zmq_poll(self._polled, math.ceil(min(max(wait_s, 0), 60) * 1000)):
                if on_readable := self._readers.get(source):
                    _guarded(on_readable)

    @contextlib.contextmanager
    def catching(self, *numbers: signal.Signals) -> Iterator[list[signal.Signals]]:
        """Let these signals do no more than wake the loop. Yields the list of those caught."""
        caught: list[signal.Signals] = []
        wakeup = signal.set_wakeup_fd(self._bell_push.fileno(), warn_on_full_buffer=False)
        handlers = {each: signal.signal(each, lambda n, _: caught.append(signal.Signals(n))) for each in numbers}
        try:
            yield caught
        finally:
            signal.set_wakeup_fd(wakeup)
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def close(self) -> None:
        self._bell.close()
        self._bell_push.close()

    def _run_timers(self) -> None:
        now = time.monotonic()
        for timer in [timer for timer in self._timers if timer.due <= now]:
            timer.due += timer.period_s * (1 + (now - timer.due) // timer.period_s)
            _guarded(timer.callback)
        self._next_due = min(timer.due for timer in self._timers)


def _guarded(callback: Callback) -> None:
    try:
        callback()
    except Exception:  # The loop must outlive a bug, or nobody could mute.
        log.exception("unexpected fault in the control loop")
