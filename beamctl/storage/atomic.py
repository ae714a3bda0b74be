"""Replacing a file so that, after a kill or a power cut, it is the old one or the new one, and whole."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from beamctl.system import patiently, sync_folder

__all__ = ["remove_leftovers", "staged", "sync_folder", "write_atomically"]

_SUFFIX = ".beamctl-tmp"


def write_atomically(path: Path, data: bytes, *, mode: int = 0o666) -> None:
    """Raises OSError if it cannot, and then leaves no part of `data` behind. The umask narrows `mode`."""
    with staged(path, data, mode=mode) as ready:
        patiently(lambda: ready.replace(path))
    sync_folder(path.parent)


@contextlib.contextmanager
def staged(path: Path, data: bytes, *, mode: int = 0o666) -> Iterator[Path]:
    """A file beside `path` that holds `data` on the disk. It is removed unless the caller renames it."""
    temporary = path.with_name(f".{secrets.token_hex(8)}{_SUFFIX}")
    try:
        with os.fdopen(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield temporary
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def remove_leftovers(folder: Path) -> None:
    """Remove what killed writers left. Only for a folder in which nobody else is writing."""
    with contextlib.suppress(OSError):
        for leftover in folder.glob(f".*{_SUFFIX}"):
            leftover.unlink()
