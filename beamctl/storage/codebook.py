"""A codebook's file: a header line, then a line for each entry, sealed to that header by a checksum."""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.syntax import parse
from beamctl.models.codebook import MAX_ENTRIES, Entry, Header, check_size
from beamctl.models.validation import validate
from beamctl.storage.formats import Format
from beamctl.text import MEBIBYTE, read_text

FORMAT = Format("beamctl-codebook", 1, max_bytes=96 * MEBIBYTE)
#: A line's limit is the first, and the second again for each element.
LINE_BYTES, ELEMENT_BYTES = 4096, 80
_SEAL = ',"crc":"'


class Codebook(NamedTuple):
    header: Header
    entries: list[Entry]


class Lines:
    """Writes and reads the lines under one header. A checksum covers the header too, so no other job's line passes."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self.first = FORMAT.encode(header.model_dump())
        self._first_crc = zlib.crc32(self.first)

    def encode(self, entry: Entry) -> bytes:
        fields = entry.model_dump(exclude={"beam"}) | {"beam": entry.beam.model_dump(exclude_none=True)}
        return self._sealed(json.dumps(fields, separators=(",", ":")).removesuffix("}")).encode() + b"\n"

    def encode_all(self, entries: Iterable[Entry]) -> bytes:
        return self.first + b"".join(map(self.encode, entries))

    def decode(self, line: str) -> Entry:
        header = self._header
        if len(line) > LINE_BYTES + ELEMENT_BYTES * header.elements:
            raise TooLargeError(f"is too long for an entry of {header.elements} elements")
        body = line.rpartition(_SEAL)[0]
        if line != self._sealed(body):
            raise InvalidRequestError("fails its checksum, so it or the header is damaged or was edited")
        try:
            entry = Entry.model_validate_json(body + "}")
        except ValueError:  # The slow way names the fault.
            entry = validate(Entry, parse(body + "}", is_json=True))
        for name in "weights", "phase_codes", "attenuator_codes":
            if (values := getattr(entry, name)) is not None and len(values) != header.elements:
                raise InvalidRequestError(f"{name}: should have one for each of {header.elements} elements")
        if entry.index >= header.entries:
            raise InvalidRequestError(f"index: is past the header's {header.entries} entries")
        return entry

    def _sealed(self, body: str) -> str:
        return f'{body}{_SEAL}{zlib.crc32(body.encode(), self._first_crc):08x}"}}'


def read_codebook(path: Path) -> Codebook:
    """A whole codebook, whichever array it is for. Errors start with the path."""
    text = read_text(path, max_bytes=FORMAT.max_bytes).strip()
    if text.count("\n") > 2 * MAX_ENTRIES:
        raise TooLargeError(f"{path}: has too many lines; a codebook holds at most {MAX_ENTRIES:,} entries")
    first, *others = text.split("\n")
    entries: dict[int, Entry] = {}
    number = 1
    try:
        if FORMAT.name not in first[:LINE_BYTES] or len(first) > LINE_BYTES:
            raise InvalidRequestError("is not a codebook's header")
        header = FORMAT.decode(first, Header)
        check_size(header.entries, header.elements)
        lines = Lines(header)
        for number, line in enumerate(map(str.strip, others), start=2):  # noqa: B007 - an error names the line
            if line:
                entry = lines.decode(line)
                if entries.setdefault(entry.index, entry) is not entry:
                    raise InvalidRequestError(f"repeats entry {entry.index}")
    except InvalidRequestError as error:
        problem = str(error).removeprefix("line 1: ")
        advice = "" if "upgrade" in problem else "; make the file with `beamctl codebook`"
        raise type(error)(f"{path}: line {number}: {problem}{advice}") from None
    if len(entries) < header.entries:
        raise InvalidRequestError(
            f"{path}: has only {len(entries)} of its {header.entries} entries; "
            "copy it again, or let `beamctl codebook` finish it"
        )
    return Codebook(header, [entries[index] for index in range(header.entries)])
