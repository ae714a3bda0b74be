"""The one place where a user's file is read within a limit, and its text decoded."""

import codecs
import io
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from beamctl.errors import InvalidRequestError, TooLargeError

MEBIBYTE = 1 << 20

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# With no mark, a wide encoding shows in which of the first four bytes are zero.
_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_DOS_END_OF_FILE = "\x1a"
#: The units of frequency that people write, in lower case.
HERTZ: dict[str | None, float] = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


def unreadable(path: str | PathLike[str], error: OSError) -> InvalidRequestError:
    return InvalidRequestError(f"{path}: cannot be read: {error.strerror}")


def read_bytes(path: str | PathLike[str], *, max_bytes: int) -> bytes:
    """A whole file, of which no more than the limit is ever read. Errors start with the path."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > max_bytes:
        raise TooLargeError(f"{path}: is larger than the limit of {max_bytes / MEBIBYTE:g} MiB")
    return data


def read_text(path: str | PathLike[str], *, max_bytes: int, or_latin_1: bool = False) -> str:
    """A file's text, with no byte-order mark and with "\\n" ending each line. Errors start with the path.

    `or_latin_1` is for files of numbers, which read the same in every code page.
    """
    data = read_bytes(path, max_bytes=max_bytes)
    encoding = _encoding(data)
    try:
        text = _plain_lines(data.decode(encoding))
    except UnicodeDecodeError as error:
        if or_latin_1 and encoding == "utf-8" and b"\0" not in data:
            return _plain_lines(data.removeprefix(codecs.BOM_UTF8).decode("latin-1"))
        before = _plain_lines(data[: error.start].decode(encoding))
        raise InvalidRequestError(
            f"{path}: line {line_at(before, len(before))}: byte 0x{data[error.start]:02X} is not "
            f"{encoding.upper()} text; save the file with the encoding UTF-8"
        ) from None
    if "\0" in text:
        line = line_at(text, text.index("\0"))
        raise InvalidRequestError(f"{path}: line {line}: holds a zero byte, so it is not text; save it as plain UTF-8")
    return text


def line_at(text: str, offset: int) -> int:
    """The number of the line, from 1, that holds a character."""
    return text.count("\n", 0, offset) + 1


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return next((name for zeros, name in _ZEROS.items() if zeros == tuple(not byte for byte in data[:4])), "utf-8")


def _plain_lines(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
        raise unreadable(path, error) from None
