"""Hamlib's rotator protocol: bytes to commands, and outcomes to bytes."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.tracking.text_lines import LINE_END, MAX_LINE_LENGTH, NOT_TEXT, ForeignProtocolError

AZIMUTH_LIMITS_DEG = -180.0, 450.0
#: Past 90 is over the top, as in Gpredict's flipped passes.
ELEVATION_LIMITS_DEG = 0.0, 180.0

_LIMITS = dict(zip(("min_az", "max_az", "min_el", "max_el"), (*AZIMUTH_LIMITS_DEG, *ELEVATION_LIMITS_DEG), strict=True))
#: The protocol's version and a model; the limits as Hamlib reads them up to 4.5.0; then as it does since.
STATE = (
    *("1", "1"),
    *(f"{limit:f}" for limit in _LIMITS.values()),
    *(f"{name}={limit:f}" for name, limit in _LIMITS.items()),
    *("south_zero=0", "rot_type=AzEl", "done"),
)

_LETTERS = {"P": "set_pos", "p": "get_pos", "S": "stop", "K": "park", "R": "reset", "M": "move", "_": "get_info"}
_LETTERS |= {"q": "quit", "Q": "quit"}
_NAMES = {*_LETTERS.values(), "dump_state"}
_ARGUMENT_COUNTS = {"set_pos": 2, "move": 2, "reset": 1}
_LABELS = {"get_pos": ("Azimuth: ", "Elevation: "), "get_info": ("Info: ",)}

_COMMAND = re.compile(r"([+;|,]?)\\?([a-z][a-z_]+|[A-Za-z_](?![A-Za-z]))(.*)")
_NEEDS_NO_NEWLINE = re.compile(rb"\s*[+;|,]?[pSK_qQ]")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")


class Status(IntEnum):
    OK = 0
    BAD_PARAMETER = -1  # out of range too, since Hamlib 4.5 has no message for -21
    IO_ERROR = -6
    REJECTED = -9


class Command(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    #: What ends each field of an extended reply. Empty for a plain one.
    separator: str

    def numbers(self) -> list[float]:
        count = _ARGUMENT_COUNTS.get(self.name, 0)
        if len(self.arguments) != count or not all(map(_NUMBER.fullmatch, self.arguments)):
            raise InvalidRequestError(f"{self.name} takes {count} numbers, not {' '.join(self.arguments)!r}")
        return [float(text.replace(",", ".")) for text in self.arguments]

    def answer(self, status: Status, values: Sequence[str] = ()) -> bytes:
        report = f"RPRT {status:d}"
        if not self.separator:
            return ("\n".join(values or [report]) + "\n").encode()
        labels = _LABELS.get(self.name, ("",) * len(values))
        fields = (label + value for label, value in zip(labels, values, strict=False))
        return (self.separator.join([" ".join([f"{self.name}:", *self.arguments]), *fields, report]) + "\n").encode()


class CommandReader:
    """Like Hamlib's own daemon, it passes over unknown commands in silence and waits for arguments that are missing."""

    def __init__(self) -> None:
        self._buffer = b""
        self._unfinished: Command | None = None

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self) -> Command | None:
        """The next whole command, if there is one. Raises ForeignProtocolError."""
        while (line := self._line()) is not None:
            if self._unfinished:
                command = self._unfinished._replace(arguments=(*self._unfinished.arguments, *line.split()))
            elif (match := _COMMAND.fullmatch(line)) and (name := _LETTERS.get(match[2], match[2])) in _NAMES:
                command = Command(name, tuple(match[3].split()), match[1].replace("+", "\n"))
            else:
                continue
            self._unfinished = command if len(command.arguments) < _ARGUMENT_COUNTS.get(command.name, 0) else None
            if self._unfinished is None:
                return command
        return None

    def _line(self) -> str | None:
        line, *rest = LINE_END.split(self._buffer, maxsplit=1)
        if len(line) > MAX_LINE_LENGTH:
            raise ForeignProtocolError(f"it sent a line of more than {MAX_LINE_LENGTH} bytes")
        if b" HTTP/" in line or NOT_TEXT.search(line):
            raise ForeignProtocolError("it speaks HTTP or a binary protocol")
        if not rest and not _NEEDS_NO_NEWLINE.fullmatch(line):
            return None
        self._buffer = b"".join(rest)
        return line.decode().strip()
