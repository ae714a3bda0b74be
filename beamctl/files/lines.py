"""Text that is too long to hold in memory, a line at a time."""

import io
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.text import MEBIBYTE, _encoding


def stream_lines(path: str | PathLike[str], *, max_characters: int) -> Iterator[str]:
    """Lines without their ends, in any encoding that `read_text` knows. Errors start with the path.

    This is for recordings, in which noise is to be expected: a byte that is not text becomes U+FFFD, and a line that is
    too long is cut to one character past the limit, so that the reader can tell.
    """
    try:
        with Path(path).open("rb") as file:
            text = io.TextIOWrapper(file, _encoding(file.peek(4)), errors="replace")
            while line := text.readline(MEBIBYTE):
                if len(line) == MEBIBYTE:
                    raise TooLargeError(f"{path}: has a line of over a million characters, so it is not a text log")
                yield line.lstrip("\ufeff").rstrip("\n")[: max_characters + 1]
    except OSError as error:
        raise InvalidRequestError(f"{path}: cannot be read: {error.strerror}") from None
