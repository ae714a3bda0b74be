"""Child processes that do the arithmetic, and msgpack messages over a socket pair to each."""

import contextlib
import os
import socket
import subprocess
import threading
from typing import Any

import msgpack

from beamctl import system

ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
#: Or glibc hands a solve's matrices back to the kernel, and the next solve spends a tenth of its time on page faults.
KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(16 << 20), "MALLOC_TRIM_THRESHOLD_": str(32 << 20)}
COMPILING = "Compiling the solvers. This happens once, and takes some seconds."


class Channel:
    def __init__(self, link: socket.socket) -> None:
        self.link = link
        self._unpacker = msgpack.Unpacker()

    def send(self, message: object, timeout_s: float | None = None) -> None:
        """If the other end has gone, the next `receive` says so. Raises TimeoutError if it does not read."""
        with contextlib.suppress(ConnectionError):
            if timeout_s is not None:
                self.link.settimeout(timeout_s)
            try:
                self.link.sendall(msgpack.packb(message))
            finally:
                if timeout_s is not None:
                    self.link.settimeout(None)

    def receive(self, timeout_s: float | None = None) -> Any:
        """The next message, or None once the other end has gone. Raises TimeoutError if none comes in time."""
        with contextlib.suppress(ConnectionError):
            while (message := next(self._unpacker, None)) is None and (data := self._read(timeout_s)):
                self._unpacker.feed(data)
            return message
        return None

    def close(self) -> None:
        self.link.close()

    def _read(self, timeout_s: float | None) -> bytes:
        if timeout_s is not None and not system.wait_until_readable(self.link, timeout_s):
            raise TimeoutError
        return self.link.recv(1 << 16)


def start_worker(module: str) -> tuple[subprocess.Popen[bytes], Channel]:
    """Run a module, which gets the other end of the channel from `channel_to_parent`."""
    ours, theirs = system.socket_pair()
    with theirs:
        process = system.start_linked(module, KEEP_FREED_MEMORY | os.environ | ONE_BLAS_THREAD, theirs)
    return process, Channel(ours)


def channel_to_parent() -> Channel:
    """However a worker's parent ends, that ends the worker, even in the middle of a solve."""
    link = system.link_to_parent()
    threading.Thread(target=_exit_when_orphaned, args=(link,), daemon=True).start()
    return Channel(link)


def give_way() -> None:
    """Lower this process's priority."""
    system.lower_priority()


def _exit_when_orphaned(link: socket.socket) -> None:
    system.wait_until_orphaned(link)
    os._exit(0)
