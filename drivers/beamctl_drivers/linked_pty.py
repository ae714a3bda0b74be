"""A pseudo-terminal under a name of the user's choosing."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from beamctl_drivers.contract import DriverError

if sys.platform != "win32":
    import fcntl
    import tty


@contextmanager
def linked_pty(link: Path) -> Iterator[int]:
    """Yield the device's end of a new pty, with `link` leading to the host's end meanwhile."""
    if sys.platform == "win32":
        raise DriverError("the emulator needs a pseudo-terminal, which Windows lacks; use the sim driver")
    with ExitStack() as stack:
        try:
            device_end, host_end = os.openpty()
            stack.callback(os.close, device_end)
            # Held open, or the device's end would fail between one host and the next.
            stack.callback(os.close, host_end)
            tty.setraw(host_end)
            os.set_blocking(device_end, False)
            stack.enter_context(_linked(link.absolute(), Path(os.ttyname(host_end))))
        except OSError as error:
            raise DriverError(f"cannot make the link {link}: {error.strerror}; choose another path") from error
        yield device_end


@contextmanager
def _linked(link: Path, target: Path) -> Iterator[None]:
    if os.path.lexists(link) and not link.is_symlink():
        raise DriverError(f"{link} exists and is not a link; choose another path")
    # Pty numbers are reused, so a link that leads somewhere may still be a killed emulator's. The lock tells
    # whether its maker lives, and the lock file's text which link it made.
    record = link.with_name(f".{link.name}.beamctl-lock")
    with os.fdopen(os.open(record, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600), "r+b", buffering=0) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise DriverError(f"another emulator is running on {link}; stop it, or choose another path") from None
        try:
            if link.exists() and bytes(link.readlink()) != lock.read():
                raise DriverError(f"{link} is already a link to {link.readlink()}; remove it, or choose another path")
            link.unlink(missing_ok=True)
            lock.seek(0)
            lock.truncate(lock.write(bytes(target)))
            link.symlink_to(target)
            try:
                yield
            finally:
                if link.is_symlink() and link.readlink() == target:
                    link.unlink()
        finally:
            record.unlink(missing_ok=True)
