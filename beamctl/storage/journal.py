"""The journal's files: a header line, then a line for each change, in numbered files of bounded total size.

Each header describes the array, so a file can be replayed alone. A file is flushed to the disk when it is finished.
There is no checksum, since no array is set from the journal.
"""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

from beamctl import system
from beamctl.models.config import Config
from beamctl.storage.atomic import remove_leftovers, write_atomically
from beamctl.storage.formats import Format
from beamctl.storage.identity import array_identity

FORMAT = Format("beamctl-journal", 1)
JOURNAL_FOLDER = "journal"
#: A file's share of the whole allowance, and so how much history one rotation gives up.
SHARES = 8
MAX_FILE_BYTES = 32 << 20
#: Each run starts a file, so a daemon that keeps restarting makes many small ones.
MAX_FILES = 1000

_NAME = re.compile(r"[0-9]{8,}\.jsonl")


def numbered_files(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted((path for path in folder.iterdir() if _NAME.fullmatch(path.name)), key=lambda path: int(path.stem))


class JournalFiles:
    """Appends to files of this run's own, so that a line torn by an earlier kill stays the last of its file."""

    def __init__(self, state_dir: Path, config: Config) -> None:
        self._folder = state_dir / JOURNAL_FOLDER
        self._max_bytes = int(config.daemon.journal_max_mb * 1e6)
        self._file_bytes = min(self._max_bytes // SHARES, MAX_FILE_BYTES)
        described: dict[str, Any] = config.model_dump(mode="json", include={"array", "hardware"}, exclude_none=True)
        self._header = FORMAT.encode({"array_id": array_identity(config), "config": described})
        self._path: Path | None = None
        self._room_bytes = 0
        remove_leftovers(self._folder)

    def append(self, lines: list[bytes]) -> int:
        """Write the leading lines that fit one file, and return how many. On OSError none of them stays written."""
        if self._path is None or len(lines[0]) >= self._room_bytes:
            self._path = self._start_file(len(lines[0]) + 1)
        data = b"\n".join(lines)
        if len(data) >= self._room_bytes:
            data = data[: data.rindex(b"\n", 0, self._room_bytes)]
        try:
            self._write(self._path, data + b"\n")
        except FileNotFoundError:  # Someone has cleared the folder, perhaps to make room.
            self._path = None
            return 0
        self._room_bytes -= len(data) + 1
        return data.count(b"\n") + 1

    def finish_file(self) -> None:
        path, self._path = self._path, None
        if path is not None:
            with contextlib.suppress(FileNotFoundError):
                system.sync_file(path)

    def _write(self, path: Path, data: bytes) -> None:
        with path.open("r+b", buffering=0) as file:
            whole_bytes = file.seek(0, os.SEEK_END)
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError:
                self._path = None  # A torn line that cannot be cut off must stay the file's last.
                file.truncate(whole_bytes)
                self._path = path
                raise

    def _start_file(self, first_line_bytes: int) -> Path:
        self.finish_file()
        self._folder.mkdir(exist_ok=True)
        older = numbered_files(self._folder)
        path = self._folder / f"{int(older[-1].stem) + 1 if older else 1:08d}.jsonl"
        write_atomically(path, self._header)
        self._room_bytes = max(self._file_bytes - len(self._header), first_line_bytes)
        total_bytes = len(self._header) + self._room_bytes
        for count, kept in enumerate(reversed(older), start=2):
            total_bytes += kept.stat().st_size
            if total_bytes > self._max_bytes or count > MAX_FILES:
                system.remove_unless_open(kept)
        return path
