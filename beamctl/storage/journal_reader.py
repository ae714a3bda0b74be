"""Reading a journal back, with every record checked against the array in its file's header."""

import codecs
import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field

from beamctl.errors import InvalidRequestError
from beamctl.files.syntax import parse
from beamctl.models.config import Config
from beamctl.models.region import Angle, Azimuth
from beamctl.models.validation import Count, Flag, Model, Number, validate
from beamctl.storage.codes import check_codes
from beamctl.storage.journal import FORMAT, JOURNAL_FOLDER, MAX_FILE_BYTES, numbered_files
from beamctl.text import read_text

MAX_READ_BYTES = 2 * MAX_FILE_BYTES


class Header(Model):
    array_id: str
    config: Config


class Record(Model):
    """One change. After a `fault` the codes and `muted` are None."""

    model_config = ConfigDict(extra="ignore")

    time: Annotated[Number, Field(ge=0, le=1e11)]
    sequence: Annotated[Count, Field(ge=0)]
    command: str
    muted: Flag | None
    phase_codes: list[Count] | None
    attenuator_codes: list[Count] | None
    az: Azimuth | None
    el: Angle | None
    beam: dict[str, Any] | None = None
    adjustment: dict[str, Any] | None = None
    reason: str | None = None
    #: How many records just before this one were never written.
    dropped: Annotated[Count, Field(ge=0)] = 0


class Entry(NamedTuple):
    header: Header
    record: Record


def read_journal(source: Path, warn: Callable[[str], None]) -> Iterator[Entry]:
    """The records in a state folder, a journal folder or one file, oldest first."""
    for path in _files_of(source):
        if path != source and not path.exists():
            warn(f"{path}: was rotated away while the journal was being read")
            continue
        yield from _read_file(path, warn)


def _files_of(source: Path) -> list[Path]:
    try:
        if not source.is_dir():
            return [source]
        files = numbered_files(source / JOURNAL_FOLDER if (source / JOURNAL_FOLDER).is_dir() else source)
    except OSError as error:
        raise InvalidRequestError(f"{source}: cannot be read: {error.strerror}") from None
    if not files:
        raise InvalidRequestError(f"{source}: holds no journal; give a daemon's state folder, or one journal file")
    return files


def _read_file(path: Path, warn: Callable[[str], None]) -> Iterator[Entry]:
    text, ends_in_zeros = _read_up_to_cut(path)
    lines = text.split("\n")
    header = None
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            if header is None:
                header = FORMAT.decode(line, Header)
            else:
                yield Entry(header, _record(line, header))
        except InvalidRequestError as error:
            problem = str(error).removeprefix("line 1: ")
            if header is None or number < len(lines) or _is_json(line):
                raise type(error)(f"{path}: line {number}: {problem}") from None
            if not ends_in_zeros:
                warn(f"{path}: line {number} is unfinished, as a kill leaves it, and was passed over")
    if header is None:
        raise InvalidRequestError(f"{path}: is empty, and a journal starts with a header line")
    if ends_in_zeros:
        warn(f"{path}: line {len(lines)} ends in zeros, as a power cut leaves it; what they replaced is lost")


def _read_up_to_cut(path: Path) -> tuple[str, bool]:
    """The text, less any last half of a character, and whether zeros followed it.

    After a power cut a file can have its new length without its new data, which then reads as zeros.
    """
    with contextlib.suppress(OSError, UnicodeDecodeError):  # read_text names these faults.
        if path.is_file() and path.stat().st_size <= MAX_READ_BYTES and not 0 < _last_byte(path) < 0x80:
            data = path.read_bytes()
            kept = data.rstrip(b"\0")
            if kept and b"\0" not in kept:  # Other zeros mean UTF-16, or other damage.
                return codecs.getincrementaldecoder("utf-8-sig")().decode(kept), len(kept) < len(data)
    return read_text(path, max_bytes=MAX_READ_BYTES), False


def _last_byte(path: Path) -> int:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return int.from_bytes(file.read(1))


def _record(line: str, header: Header) -> Record:
    try:
        record = Record.model_validate_json(line)
    except ValueError:  # The slow way names the fault.
        record = validate(Record, parse(line, is_json=True))
    if record.muted is not None:
        check_codes(header.config, record.phase_codes or (), record.attenuator_codes or ())
    return record


def _is_json(line: str) -> bool:
    try:
        parse(line, is_json=True)
    except InvalidRequestError:
        return False
    return True
