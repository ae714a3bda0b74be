"""Plays the serial device on a pseudo-terminal, so that the real driver runs with no hardware.

The device is wired as `channel_map` and `phase_sign` say, and has the errors in `simulator`.
"""

import os
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from beamctl_drivers.contract import ArrayDescription, Codes
from beamctl_drivers.emulated_device import EmulatedDevice
from beamctl_drivers.faults import Dice, Direction, Faults
from beamctl_drivers.frames import FrameReader
from beamctl_drivers.linked_pty import linked_pty
from beamctl_drivers.port import BITS_PER_BYTE
from beamctl_drivers.serial import SerialOptions

__all__ = ["Emulator", "Faults", "SerialOptions"]

READ_BYTES = 65_536


def emulated_options(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """A configuration's driver options, recast for SerialOptions. The emulator itself has no use for `port`."""
    if kind == "sim":
        return {"port": "emulated", "simulator": options}
    if kind == "serial":
        return {"port": "emulated", **options}
    raise ValueError(f"kind: the emulator takes a configuration for 'serial' or 'sim', not {kind[:64]!r}")


class _Wire:
    """One way along a line, which carries a byte at a time."""

    def __init__(self, baud_rate: int | None) -> None:
        self._byte_s = BITS_PER_BYTE / baud_rate if baud_rate else 0.0
        self._free_at = 0.0

    def carry(self, data: bytes, now: float) -> float:
        """When the last byte arrives."""
        self._free_at = max(self._free_at, now) + len(data) * self._byte_s
        return self._free_at

    def clear(self) -> None:
        self._free_at = 0.0


class Emulator:
    """A context manager, within which `link` leads to the device's port.

    Building one raises ValueError for an option that does not fit the array. Entering raises DriverError if the
    link cannot be made. While one thread serves, any other may read `codes` and inject faults.
    With `baud_rate`, each frame takes as long as it would on such a line; otherwise it takes no time.
    """

    def __init__(
        self,
        array: ArrayDescription,
        options: SerialOptions,
        link: Path,
        faults: Faults | None = None,
        *,
        baud_rate: int | None = None,
    ) -> None:
        if baud_rate is not None and not baud_rate > 0:
            raise ValueError(f"baud_rate: should be above 0, not {baud_rate}")
        self._wire_in, self._wire_out = _Wire(baud_rate), _Wire(baud_rate)
        self._boot = partial(EmulatedDevice, array, options)
        self.device = self._boot()
        self.link = link
        self._dice = Dice(faults or Faults())
        self._requests, self._replies, self._reader = Direction(self._dice), Direction(self._dice), FrameReader()
        self._lock = threading.RLock()
        self._pty = ExitStack()
        self._line: int | None = None
        self._replug_at: float | None = None
        self._stopped = False
        self._waker: socket.socket | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self._pty.close)
            self._woken, waker = map(stack.enter_context, socket.socketpair())
            waker.setblocking(False)
            self._waker = waker
            self.plug_in()
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    @property
    def codes(self) -> Codes:
        """What the device really holds, in element order."""
        return self.device.simulated.codes

    @property
    def injected(self) -> dict[str, int]:
        """How often each of the random faults has struck."""
        with self._lock:
            return dict(+self._dice.counts)

    def inject(self, faults: Faults) -> None:
        """Replace the random faults. `Faults()` mends the line."""
        with self._lock:
            self._dice.load(faults)

    def reboot(self) -> None:
        """Restart the device: muted, with a new boot id."""
        with self._lock:
            self.device = self._boot()

    def unplug(self, for_s: float | None = None) -> None:
        """Take the port away, for a time or until `plug_in`. The device keeps its power, and so its state."""
        with self._lock:
            self._line, self._replug_at = None, None if for_s is None else time.monotonic() + for_s
            for part in self._requests, self._replies, self._wire_in, self._wire_out:
                part.clear()
            self._wake()
            self._pty.close()

    def plug_in(self) -> None:
        """Make a new pty, under the same link."""
        with self._lock:
            if self._line is None:
                self._line, self._replug_at = self._pty.enter_context(linked_pty(self.link)), None
                self._wake()

    def serve_forever(self, on_change: Callable[[Codes], None] | None = None) -> None:
        """Answer the host until `stop` is called."""
        shown = None
        while not self._stopped:
            with self._lock:
                self._serve()
                sources = [self._woken.fileno(), *([] if self._line is None else [self._line])]
                times = self._requests.next_arrival, self._replies.next_arrival, self._replug_at, self.device.mutes_at
            if on_change and self.codes != shown:
                on_change(shown := self.codes)
            waits_s = [max(each - time.monotonic(), 0) for each in times if each is not None]
            with suppress(OSError):  # unplugged meanwhile
                if sources[0] in select.select(sources, [], [], min(waits_s, default=None))[0]:
                    self._woken.recv(READ_BYTES)

    @contextmanager
    def running(self) -> Iterator[Self]:
        """Enter, and serve on a thread meanwhile."""
        with self:
            thread = threading.Thread(target=self.serve_forever, name="emulator", daemon=True)
            thread.start()
            try:
                yield self
            finally:
                self.stop()
                thread.join()

    def stop(self) -> None:
        """Safe at any time, from any thread or a signal handler."""
        self._stopped = True
        self._wake()

    def _wake(self) -> None:
        if self._waker:
            with suppress(OSError):
                self._waker.send(b"\0")

    def _serve(self) -> None:
        now = time.monotonic()
        self.device.check_keepalive()
        if self._replug_at is not None and now >= self._replug_at:
            self.plug_in()
        if (line := self._line) is None:
            return
        with suppress(BlockingIOError):
            for request in self._reader.feed(os.read(line, READ_BYTES)):
                data = request.encode()
                self._requests.send(data, self._wire_in.carry(data, now))
        for data in self._requests.arrived(now):
            if self._line is not None:
                self._deliver(data)
        for data in self._replies.arrived(time.monotonic()):
            with suppress(BlockingIOError):  # As on a wire, replies that nobody reads are lost.
                os.write(line, data)

    def _deliver(self, data: bytes) -> None:
        reboots, unplugs = self._dice.strikes("reboot"), self._dice.strikes("unplug")
        if not (reboots or unplugs):
            if replies := self.device.receive(data):
                self._replies.send(replies, self._wire_out.carry(replies, time.monotonic()))
            return
        if self._dice.random.random() < 0.5:
            self.device.receive(data)  # carried out, but never acknowledged
        if reboots:
            self.reboot()
        if unplugs:
            self.unplug(self._dice.faults.unplug_s)
