"""The daemon's log, on standard error, in the form that suits where that leads.

A line starts with the priority for journald, the time and the level for a terminal or a file, and the level for a pipe.
"""

import logging
import os
import stat
import sys
from dataclasses import dataclass
from datetime import datetime
from typing import TextIO

#: One place in the code may log this many records in a window.
BURST = 10
WINDOW_S = 60.0
MAX_LINE_LENGTH = 2000

#: syslog's priorities, which journald reads from the start of a line.
JOURNAL_ERROR = "<3>"
_PRIORITIES = {logging.CRITICAL: "<2>", logging.ERROR: JOURNAL_ERROR, logging.WARNING: "<4>", logging.INFO: "<6>"}


def configure() -> None:
    logging.basicConfig(handlers=[Handler(sys.stderr)])
    logging.captureWarnings(capture=True)
    logging.getLogger("beamctl").setLevel(logging.INFO)


def is_journal(stream: TextIO) -> bool:
    """The variable alone is not enough: it is inherited by programs whose output goes elsewhere."""
    status = _status(stream)
    return status is not None and os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def one_line(text: str) -> str:
    """Control characters are spelled out, so that no text can start a line of its own."""
    line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:MAX_LINE_LENGTH])
    return line + "..." * (len(text) > MAX_LINE_LENGTH)


@dataclass
class _Window:
    began: float
    last: logging.LogRecord
    count: int = 0


class Handler(logging.StreamHandler[TextIO]):
    """Writes a line a record, and holds back what repeats."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        status = _status(stream)
        self._to_journal = is_journal(stream)
        # Whatever collects from a pipe or a socket adds the time itself.
        self._timed = status is not None and (stream.isatty() or stat.S_ISREG(status.st_mode))
        self._windows: dict[tuple[str, int], _Window] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self._end_windows(record.created)
        window = self._windows.setdefault((record.pathname, record.lineno), _Window(record.created, record))
        window.last, window.count = record, window.count + 1
        if window.count <= BURST:
            super().emit(record)

    def format(self, record: logging.LogRecord) -> str:
        lines = [one_line(record.getMessage())]
        if record.exc_info:
            trace = logging.Formatter().formatException(record.exc_info)
            lines += [f"| {one_line(line)}" for line in trace.split("\n")]
        if self._to_journal:
            prefix = _PRIORITIES.get(record.levelno, "<7>")
        elif self._timed:
            when = datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="milliseconds")
            prefix = f"{when} {record.levelname} "
        else:
            prefix = f"{record.levelname} "
        return "\n".join(prefix + line for line in lines)

    def close(self) -> None:
        self._end_windows(float("inf"))
        super().close()

    def _end_windows(self, now: float) -> None:
        for place, window in list(self._windows.items()):
            if abs(now - window.began) >= WINDOW_S:  # the clock may have been set back
                del self._windows[place]
                if window.count > BURST:
                    summary = f"{window.count - BURST} more were held back, the last being: {window.last.getMessage()}"
                    fields = vars(window.last) | {"msg": summary, "args": (), "exc_info": None}
                    super().emit(logging.makeLogRecord(fields))


def _status(stream: TextIO) -> os.stat_result | None:
    try:
        return os.fstat(stream.fileno())
    except (OSError, ValueError, AttributeError):  # it is closed, or is no file
        return None
