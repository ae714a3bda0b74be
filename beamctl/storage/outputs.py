"""The files that a command is asked to write: refused before the work if they cannot be, and whole or absent after."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from beamctl.errors import InvalidRequestError
from beamctl.storage.atomic import staged
from beamctl.system import patiently, sync_folder


def format_of(path: Path, formats: Sequence[str]) -> str:
    """The suffix, in lower case and without its dot."""
    if (suffix := path.suffix[1:].lower()) not in formats:
        choices = ", ".join(f".{each}" for each in formats[:-1]) + f" or .{formats[-1]}"
        raise InvalidRequestError(f"{path}: the suffix chooses the format; end the name with {choices}")
    return suffix


def check_writable(path: Path) -> None:
    with _writing(path):
        with contextlib.suppress(FileNotFoundError):
            path.stat()  # A name that is too long shows here.
            if not path.is_file():
                raise InvalidRequestError(f"{path}: exists, and is not a file; name another")
            if not os.access(path, os.W_OK):
                raise InvalidRequestError(f"{path}: is read-only; name another file")
        with staged(_target(path), b""):
            pass


def save(files: Mapping[Path, bytes]) -> None:
    """No file is replaced until all are on the disk."""
    with contextlib.ExitStack() as stack:
        ready = {}
        for path, data in files.items():
            with _writing(path):
                ready[path] = stack.enter_context(staged(_target(path), data))
        for path, temporary in ready.items():
            with _writing(path):
                patiently(partial(temporary.replace, _target(path)))
                sync_folder(temporary.parent)


def _target(path: Path) -> Path:
    """A link stays a link."""
    return Path(os.path.realpath(path))


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidRequestError(f"{path}: cannot be written ({error.strerror}); name another file") from None
