"""The control lane: one thread that waits on sockets, timers and finished work."""

import contextlib
import logging
import math
import select
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import zmq

from beamctl import system

log = logging.getLogger(__name__)

Callback = Callable[[], None]
Source = zmq.Socket[bytes] | int

_READABLE = int(zmq.POLLIN)
#: ZeroMQ waits in whole milliseconds, which is too coarse for a timer with a period shorter than this.
FINE_PERIOD_S = 0.02


@dataclass(eq=False)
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
        self._is_fine = False
        self._posted: deque[Callback] = deque()
        self._bell, self._bell_push = system.socket_pair()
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

    def every(self, period_s: float, callback: Callback) -> Callback:
        """Call back at a steady rate, until the result is called. Ticks that were missed are skipped, not made up."""
        timer = _Timer(time.monotonic() + period_s, period_s, callback)
        self._set_timers([*self._timers, timer])
        return lambda: self._set_timers([other for other in self._timers if other is not timer])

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
            wait_ms = min(max(wait_s, 0), 60) * 1000
            # zmq.Poller would add its bookkeeping to every request.
            ready = zmq.zmq_poll(self._polled, int(wait_ms) if self._is_fine else math.ceil(wait_ms))
            for source, _ in ready:
                if on_readable := self._readers.get(source):
                    _guarded(on_readable)
            if self._is_fine and not ready and 0 < wait_ms < 1:
                self._wait_briefly()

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

    def _wait_briefly(self) -> None:
        """Until the next timer or input. A ZeroMQ socket's descriptor signals only what follows an empty poll."""
        wait_s = min(max(self._next_due - time.monotonic(), 0), 0.001)
        try:
            select.select(list(self._readers), [], [], wait_s)
        except (ValueError, OSError):  # select cannot take a descriptor past 1023
            time.sleep(wait_s)

    def _set_timers(self, timers: list[_Timer]) -> None:
        self._timers = timers
        self._next_due = min((timer.due for timer in timers), default=math.inf)
        self._is_fine = any(timer.period_s < FINE_PERIOD_S for timer in timers)

    def _run_timers(self) -> None:
        now = time.monotonic()
        for timer in [timer for timer in self._timers if timer.due <= now]:
            timer.due += timer.period_s * (1 + (now - timer.due) // timer.period_s)
            if timer in self._timers:  # An earlier callback may have cancelled it.
                _guarded(timer.callback)
        self._next_due = min((timer.due for timer in self._timers), default=math.inf)


def _guarded(callback: Callback) -> None:
    try:
        callback()
    except Exception:  # The loop must outlive a bug, or nobody could mute.
        log.exception("unexpected fault in the control loop")
