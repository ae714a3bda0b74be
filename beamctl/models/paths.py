"""Keys that name files. They become absolute when a configuration is read, and no file is opened to check them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import BeforeValidator

MAX_PATH_LENGTH = 4096

# Not pydantic's own context, which is lost where one validator calls another.
_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """Within this, relative paths start at a folder and not at the working directory."""
    token = _folder.set(folder.absolute())
    try:
        yield
    finally:
        _folder.reset(token)


def absolute(value: Any) -> str:
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path.strip() or len(path) > MAX_PATH_LENGTH:
        raise ValueError('should be a path in quotes, such as "data/file.csv"')
    if not path.isprintable():
        raise ValueError("holds a control character; write / between folders, as a backslash starts an escape")
    # A path from a daemon on another system is kept as it is.
    if path.startswith("/") or PureWindowsPath(path).is_absolute():
        return path
    return str((_folder.get() or Path.cwd()) / os.path.expanduser(path.replace("\\", "/")))  # noqa: PTH111


FilePath = Annotated[str, BeforeValidator(absolute)]
