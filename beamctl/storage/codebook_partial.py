"""The file beside a codebook that keeps each entry as it is solved, so that an interrupted job can go on."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from beamctl import system
from beamctl.errors import InvalidRequestError
from beamctl.models.codebook import Entry, Header
from beamctl.storage.atomic import write_atomically
from beamctl.storage.codebook import FORMAT, Codebook, Lines


class Draft:
    """The entries solved so far."""

    def __init__(self, path: Path, header: Header, file: BinaryIO, *, force: bool) -> None:
        self._path, self._header, self._file, self._force = path, header, file, force
        self._lines = Lines(header)
        self.entries: dict[int, Entry] = {}
        file.seek(0)
        kept, first = file.read(FORMAT.max_bytes), self._lines.first
        if kept.startswith(first):
            self._resume(kept[len(first) :])
        elif force or first.startswith(kept.rstrip(b"\0")):  # new, or cut off within its header
            file.truncate(0)
            self._append(first)
        else:
            raise InvalidRequestError(
                f"{file.name}: is left from a job with another grid, array, calibration or beamctl; "
                "finish that job, name another file, or discard it with --force"
            )

    def add(self, entry: Entry) -> None:
        self._append(self._lines.encode(entry))
        self.entries[entry.index] = entry

    def finish(self) -> Codebook:
        """Write the codebook itself, in order."""
        entries = [self.entries[index] for index in range(self._header.entries)]
        _refuse_existing(self._path, force=self._force)
        write_atomically(self._path, self._lines.encode_all(entries))
        system.remove_locked(self._file)
        return Codebook(self._header, entries)

    def _resume(self, kept: bytes) -> None:
        """A line that a kill or a power cut has spoilt is solved again."""
        whole, newline, _torn = kept.rpartition(b"\n")
        self._file.truncate(len(self._lines.first) + len(whole) + len(newline))
        for line in whole.decode("ascii", "replace").splitlines():
            with contextlib.suppress(InvalidRequestError):
                entry = self._lines.decode(line)
                self.entries[entry.index] = entry

    def _append(self, line: bytes) -> None:
        self._file.write(line)
        self._file.flush()


@contextlib.contextmanager
def drafting(path: Path, header: Header, *, force: bool) -> Iterator[Draft]:
    """Hold `path`.partial, which outlives the block if it has entries that are not yet in `path`.

    `force` replaces a file at `path`, and another job's partial file. Raises OSError if either cannot be written.
    """
    _refuse_existing(path, force=force)
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("a+b") as file:
        try:
            system.lock_file(file)
        except BlockingIOError:
            raise InvalidRequestError(f"{path}: another run is making it; wait for that, or name another") from None
        draft = Draft(path, header, file, force=force)
        try:
            yield draft
        finally:
            if not draft.entries:
                system.remove_locked(file)


def _refuse_existing(path: Path, *, force: bool) -> None:
    if path.exists() and not path.is_file():
        raise InvalidRequestError(f"{path}: is not a file; name one, such as beams.codebook")
    if os.path.lexists(path) and not force:
        raise InvalidRequestError(f"{path}: exists already; name another file, or replace it with --force")
