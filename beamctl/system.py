"""All that differs between Windows and POSIX: signals, child processes, clocks, sockets and files."""

import contextlib
import errno
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from beamctl.errors import InvalidRequestError

IS_WINDOWS = sys.platform == "win32"

if sys.platform == "win32":
    import _winapi
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateEventW.restype = _kernel.OpenEventW.restype = wintypes.HANDLE
    _CTRL_CLOSE_EVENT = _EVENT_MODIFY_STATE = 2

    #: What a terminal sends, other than Ctrl-C, that ends a program.
    HANG_UP = signal.SIGBREAK
    #: From `connect_ex`, on a socket that does not wait.
    CONNECTING = errno.WSAEWOULDBLOCK
else:
    import fcntl

    HANG_UP = signal.SIGHUP
    CONNECTING = errno.EINPROGRESS

#: How long the main thread may wait at a stretch. On Windows, Ctrl-C interrupts no wait for a lock or a socket.
LONGEST_WAIT_S = 0.1 if IS_WINDOWS else None
#: Windows can wait on sockets alone.
CAN_WATCH_SERIAL_PORTS = not IS_WINDOWS
NICENESS = 10
#: Windows cannot lock a folder, so this file in it is locked.
LOCK_FILE = "daemon.lock"
#: A lock on Windows keeps readers out of the bytes that it covers, so it covers one that no file has.
_LOCKED_BYTE = 2**31 - 2
_RETRY_PAUSES_S = (0.01, 0.03, 0.1, 0.3)
#: Windows ends a program this long after its console is closed.
_CLOSING_S = 5.0


def refuse_on_windows(what: str, instead: str) -> None:
    if IS_WINDOWS:
        raise InvalidRequestError(f"{what} is not available on Windows; {instead}")


# Stopping


@contextlib.contextmanager
def stop_requests_as_signals() -> Iterator[None]:
    """Within this, `ask_to_stop` and a closed console come as signals, as they do on POSIX by themselves."""
    if sys.platform == "win32":

        def on_console_event(kind: int) -> bool:
            if kind == _CTRL_CLOSE_EVENT:
                signal.raise_signal(HANG_UP)
                time.sleep(_CLOSING_S)  # The process is killed as soon as this returns.
            return False

        def await_request() -> None:
            _winapi.WaitForSingleObject(request, _winapi.INFINITE)
            if not is_over:
                signal.raise_signal(signal.SIGTERM)

        is_over, request = False, _kernel.CreateEventW(None, False, False, _stop_event_name(os.getpid()))
        waiter = threading.Thread(target=await_request, name="stop-request", daemon=True)
        waiter.start()
        handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(on_console_event)
        _kernel.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            is_over = True
            _kernel.SetEvent(wintypes.HANDLE(request))
            waiter.join()
            _winapi.CloseHandle(request)
            _kernel.SetConsoleCtrlHandler(handler, False)
    else:
        yield


def ask_to_stop(process: subprocess.Popen[bytes]) -> None:
    """SIGTERM. On Windows that kills outright, and Ctrl-Break needs a shared console, so a named event stands in."""
    if sys.platform == "win32" and (
        request := _kernel.OpenEventW(_EVENT_MODIFY_STATE, False, _stop_event_name(process.pid))
    ):
        _kernel.SetEvent(wintypes.HANDLE(request))
        _winapi.CloseHandle(request)
    else:
        process.terminate()


def _stop_event_name(pid: int) -> str:
    return f"beamctl-stop-{pid}"


# Child processes


def start_module(
    arguments: Sequence[str], environment: Mapping[str, str] = os.environ, **options: Any
) -> subprocess.Popen[bytes]:
    """Run `python -m`, in this Python's environment. The options are Popen's."""
    python = sys.executable
    if sys.platform == "win32" and sys.prefix != sys.base_prefix:
        # A virtual environment's python.exe only launches the real one, whose process id would stay unknown.
        python, environment = vars(sys)["_base_executable"], {**environment, "__PYVENV_LAUNCHER__": python}
    return subprocess.Popen([python, "-P", "-m", *arguments], env=environment, **options)


def start_linked(module: str, environment: Mapping[str, str], link: socket.socket) -> subprocess.Popen[bytes]:
    """Run a module out of reach of a terminal's Ctrl-C. It gets `link` from `link_to_parent`."""
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        process = start_module([module], environment, stdin=subprocess.PIPE, creationflags=flags)
        assert process.stdin is not None
        with contextlib.suppress(OSError), process.stdin:  # If it has ended already, the link says so.
            process.stdin.write(link.share(process.pid))
        return process
    return start_module([module], environment, stdin=link.fileno(), process_group=0)


def link_to_parent() -> socket.socket:
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)  # The key reaches every process group.
        return socket.fromshare(sys.stdin.buffer.read())
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # so that it may log to a terminal from its own process group
    return socket.socket(fileno=sys.stdin.fileno())


def wait_until_orphaned(link: socket.socket) -> None:
    if sys.platform == "win32":
        with contextlib.suppress(OSError):  # It has gone already.
            parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, os.getppid())
            _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
    else:
        poller = select.poll()
        poller.register(link, select.POLLHUP)
        poller.poll()


def lower_priority() -> None:
    if sys.platform == "win32":
        _kernel.SetPriorityClass(wintypes.HANDLE(_winapi.GetCurrentProcess()), subprocess.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        with contextlib.suppress(OSError):
            os.nice(NICENESS)


# Clocks


def use_fine_clock() -> None:
    """For the whole process. Windows otherwise counts and waits in steps of 15.6 ms."""
    if sys.platform == "win32":
        ctypes.WinDLL("winmm").timeBeginPeriod(1)
        if time.get_clock_info("monotonic").resolution > 1e-3:
            offset_s = time.monotonic() - time.perf_counter()
            time.monotonic = lambda: time.perf_counter() + offset_s  # From Python 3.13 they are one clock.


# Sockets


def socket_pair() -> tuple[socket.socket, socket.socket]:
    pair = socket.socketpair()
    if IS_WINDOWS:  # There it is TCP, which would hold back a short message.
        for end in pair:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return pair


def wait_until_readable(link: socket.socket, timeout_s: float) -> bool:
    if sys.platform == "win32":
        return bool(select.select([link], [], [], timeout_s)[0])
    poller = select.poll()  # select cannot take a descriptor past 1023
    poller.register(link, select.POLLIN)
    return bool(poller.poll(1000 * timeout_s))


def reserve_address(server: socket.socket) -> None:
    """Let it bind straight after a restart, but never beside another server, as SO_REUSEADDR would on Windows."""
    if sys.platform == "win32":
        server.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    else:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)


def socket_error(code: int) -> OSError:
    if sys.platform == "win32":
        return ctypes.WinError(code)
    return OSError(code, os.strerror(code))


def check_connection(link: socket.socket) -> None:
    """Raise if connecting has failed. POSIX makes the socket readable then, and the read raises."""
    if IS_WINDOWS and (code := link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)):
        raise socket_error(code)


# Files


def lock_file(file: BinaryIO) -> None:
    """Until it is closed or the process ends. Raises BlockingIOError if another holds it. May move its position."""
    if sys.platform == "win32":
        file.seek(_LOCKED_BYTE)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Raises BlockingIOError if another holds it."""
    if sys.platform == "win32":
        with (folder / LOCK_FILE).open("ab") as file:
            lock_file(file)
            yield
    else:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(descriptor)


def remove_locked(file: BinaryIO) -> None:
    """Remove a file that this process has open, and will not use again."""
    if IS_WINDOWS:
        file.close()
    with contextlib.suppress(FileNotFoundError):
        remove_unless_open(Path(file.name))


def remove_unless_open(path: Path) -> None:
    """Windows keeps a file that any program has open."""
    try:
        path.unlink()
    except PermissionError:
        if not IS_WINDOWS:
            raise


def patiently(rename: Callable[[], object]) -> None:
    """Windows refuses to rename while a reader, such as a virus scanner, has either file open for a moment."""
    for pause_s in _RETRY_PAUSES_S if IS_WINDOWS else ():
        with contextlib.suppress(PermissionError):
            rename()
            return
        time.sleep(pause_s)
    rename()


def sync_file(path: Path) -> None:
    with path.open("r+b" if IS_WINDOWS else "rb") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make the renames and removals in a folder outlast a power cut. Windows leaves that to the file system."""
    if IS_WINDOWS:
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def is_open_to_all(path: Path) -> bool:
    """By its mode. Windows has access lists instead, which are not read."""
    return not IS_WINDOWS and bool(path.stat().st_mode & 0o006)
