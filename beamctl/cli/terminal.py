"""What every command shares of the terminal: notes on stderr, JSON on stdout, and exit codes."""

import json
import sys
from enum import IntEnum

from pydantic import BaseModel

from beamctl.errors import BeamctlError


class ExitCode(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    MASK_NOT_MET = 3
    NO_DAEMON = 4
    NO_DEVICE = 5


_EXIT_CODES = {
    "invalid_request": ExitCode.BAD_INPUT,
    "too_large": ExitCode.BAD_INPUT,
    "mask_not_met": ExitCode.MASK_NOT_MET,
    "daemon_unreachable": ExitCode.NO_DAEMON,
    "no_reply": ExitCode.NO_DAEMON,
    "driver_unavailable": ExitCode.NO_DEVICE,
}


def exit_code_of(error: BeamctlError) -> ExitCode:
    return _EXIT_CODES.get(error.code, ExitCode.FAILED)


def printable(text: str) -> str:
    """One line that a terminal shows as it is: control characters are spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def say(line: str) -> None:
    print(printable(line), flush=True)


def note(line: str) -> None:
    """Progress and errors go to stderr, which keeps stdout for results."""
    print(printable(line), file=sys.stderr, flush=True)


def print_json(result: BaseModel, *, drop_nulls: bool = False) -> None:
    print(json.dumps(result.model_dump(mode="json", exclude_none=drop_nulls)), flush=True)
