"""Plays the serial device on a pseudo-terminal, so that the real driver runs with no hardware."""

import os
import select
import socket
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from beamctl_drivers.contract import ArrayDescription
from beamctl_drivers.emulated_device import EmulatedDevice
from beamctl_drivers.linked_pty import linked_pty
from beamctl_drivers.serial import SerialOptions

__all__ = ["Emulator", "emulated_options"]

READ_BYTES = 65_536


def emulated_options(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """A configuration's driver options, recast for SerialOptions. The emulator itself has no use for `port`."""
    if kind == "sim":
        return {"port": "emulated", "simulator": options}
    if kind == "serial":
        return {"port": "emulated", **options}
    raise ValueError(f"kind: the emulator takes a configuration for 'serial' or 'sim', not {kind[:64]!r}")


class Emulator:
    """A context manager, within which `link` leads to the device's port.

    Building one raises ValueError for an option that does not fit the array. Entering raises DriverError if the
    link cannot be made.
    """

    def __init__(self, array: ArrayDescription, options: SerialOptions, link: Path) -> None:
        self.device = EmulatedDevice(array, options)
        self.link = link
        self._stopped = False
        self._waker: socket.socket | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._line = stack.enter_context(linked_pty(self.link))
            self._woken, waker = map(stack.enter_context, socket.socketpair())
            waker.setblocking(False)
            self._waker = waker
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def serve_forever(self) -> None:
        """Answer the host until `stop` is called."""
        while not self._stopped:
            readable, _, _ = select.select([self._line, self._woken.fileno()], [], [])
            # As on a wire, replies that nobody reads are lost.
            with suppress(BlockingIOError):
                if self._line in readable and (replies := self.device.receive(os.read(self._line, READ_BYTES))):
                    os.write(self._line, replies)

    def stop(self) -> None:
        """Safe at any time, from any thread or a signal handler."""
        self._stopped = True
        if self._waker:
            with suppress(OSError):
                self._waker.send(b"\0")
