"""Tells systemd how the daemon is, by the protocol of sd_notify(3)."""

import contextlib
import logging
import os
import socket
from collections.abc import Callable
from typing import Any

from beamctl.daemon.logs import one_line
from beamctl.daemon.loop import Loop

log = logging.getLogger(__name__)

STATUS_PERIOD_S = 1.0
MAX_STATUS_LENGTH = 500
BEATS_PER_TIMEOUT = 3


class Notifier:
    """Does nothing without NOTIFY_SOCKET. The watchdog is fed by the control loop, so it starves if that hangs."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._status = ""
        self._unsent: list[str] = []
        self._describe: Callable[[], str] = lambda: "loading the solvers"
        if not self._address:
            return
        self._report()
        loop.every(STATUS_PERIOD_S, self._report)
        if timeout_s := _watchdog_timeout_s():
            loop.every(timeout_s / BEATS_PER_TIMEOUT, self._beat)

    def ready(self, endpoint: str, state: Callable[[], dict[str, Any]]) -> None:
        self._describe = lambda: f"serving at {endpoint}; {_summary(state())}"
        self._loop.post(lambda: self._report("READY=1"))

    def stopping(self) -> None:
        self._describe = lambda: "stopping"
        self._report("STOPPING=1")

    def _beat(self) -> None:
        with contextlib.suppress(OSError):  # the next beat comes in time
            self._send("WATCHDOG=1")

    def _report(self, *news: str) -> None:
        status = one_line(self._describe())[:MAX_STATUS_LENGTH]
        self._unsent += news
        if self._address and (self._unsent or status != self._status):
            try:
                self._send(*self._unsent, f"STATUS={status}")
            except OSError as error:  # the next report tries again
                log.warning("cannot notify the service manager: %s", error)
            else:
                self._status, self._unsent = status, []

    def _send(self, *lines: str) -> None:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)


def _watchdog_timeout_s() -> float | None:
    microseconds, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    return (
        int(microseconds) / 1e6 if microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", ours) == ours else None
    )


def _summary(state: dict[str, Any]) -> str:
    if state["muted"] is None:
        return f"the array's state is unknown: {state['fault']}" if state["fault"] else "solving only"
    return "; ".join(filter(None, ["muted" if state["muted"] else "beam on", state.get("storage_fault")]))
