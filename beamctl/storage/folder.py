"""The state folder, which one daemon holds at a time."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from beamctl import system
from beamctl.errors import InvalidRequestError
from beamctl.storage.atomic import remove_leftovers

PID_FILE = "daemon.pid"


@contextlib.contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    """Make the folder, and lock it until the block or the process ends, however it ends. So no lock can go stale."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(system.locked_folder(folder))
        except BlockingIOError:
            raise InvalidRequestError(
                f"the state folder {folder} is in use by another daemon{_holder(folder)}; "
                "stop that one, or give this one a folder of its own with --state-dir"
            ) from None
        except OSError as error:
            raise InvalidRequestError(
                f"cannot use {folder} as the state folder: {error.strerror}; choose another with --state-dir"
            ) from None
        remove_leftovers(folder)
        stack.callback(_remove_pid, folder)
        with contextlib.suppress(OSError):  # It only improves a message.
            (folder / PID_FILE).write_text(f"{os.getpid()}\n")
        yield


def _holder(folder: Path) -> str:
    try:
        return f" (pid {int((folder / PID_FILE).read_text())})"
    except (OSError, ValueError):
        return ""


def _remove_pid(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / PID_FILE).unlink()
