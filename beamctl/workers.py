"""Child processes that do the arithmetic, and msgpack messages over a socket pair to each.

All that needs POSIX to run and watch them is here.
"""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from typing import Any

import msgpack

ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
#: Or glibc hands a solve's matrices back to the kernel, and the next solve spends a tenth of its time on page faults.
KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(16 << 20), "MALLOC_TRIM_THRESHOLD_": str(32 << 20)}
NICENESS = 10
COMPILING = "Compiling the solvers. This happens once, and can take a minute or two."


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
        if timeout_s is not None and not _wait_for(self.link, select.POLLIN, timeout_s):
            raise TimeoutError
        return self.link.recv(1 << 16)


def start_worker(module: str) -> tuple[subprocess.Popen[bytes], Channel]:
    """Run a module, whose standard input is the other end of the channel."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=theirs.fileno(),
            env=KEEP_FREED_MEMORY | os.environ | ONE_BLAS_THREAD,
            process_group=0,  # out of reach of a terminal's Ctrl-C
        )
    return process, Channel(ours)


def channel_to_parent() -> Channel:
    """However a worker's parent ends, the socket closes. That ends the worker, even in the middle of a solve."""
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # so that it may log to a terminal from its own process group
    link = socket.socket(fileno=sys.stdin.fileno())
    threading.Thread(target=_exit_on_hang_up, args=(link,), daemon=True).start()
    return Channel(link)


def give_way() -> None:
    """Lower this process's priority."""
    with contextlib.suppress(OSError):
        os.nice(NICENESS)


def _exit_on_hang_up(link: socket.socket) -> None:
    _wait_for(link, select.POLLHUP, None)
    os._exit(0)


def _wait_for(link: socket.socket, event: int, timeout_s: float | None) -> bool:
    poller = select.poll()
    poller.register(link, event)
    return bool(poller.poll(None if timeout_s is None else 1000 * timeout_s))
