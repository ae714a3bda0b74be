"""What every command shares of the terminal: notes on stderr, JSON on stdout, signals and exit codes."""

import json
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from typing import TypeVar

from pydantic import BaseModel

from beamctl import system
from beamctl.errors import BeamctlError

T = TypeVar("T")


class ExitCode(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    MASK_NOT_MET = 3
    NO_DAEMON = 4
    NO_DEVICE = 5
    INTERRUPTED = 130


class OutputError(Exception):
    """Standard output takes no more, as when its disk is full."""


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


@contextmanager
def on_termination(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` on Ctrl-C, SIGTERM or a hang-up, so that a command can tidy up. What nohup ignores stays ignored."""
    with ExitStack() as stack:
        for number in signal.SIGINT, signal.SIGTERM, system.HANG_UP:
            if signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, lambda *_: stop()))
        yield


def interruptibly(work: Callable[[], T]) -> T:
    """Do work that writes nothing, so that Ctrl-C may end the program at once, even within a long compiled kernel."""
    try:
        pool = ThreadPoolExecutor(1)
        outcome = pool.submit(work)
        pool.shutdown(wait=False)
        while not outcome.done():
            wait([outcome], system.LONGEST_WAIT_S)
        return outcome.result()
    except KeyboardInterrupt:
        os._exit(ExitCode.INTERRUPTED)  # An orderly exit would wait for the thread.


def printable(text: str) -> str:
    """One line that a terminal shows as it is: control characters are spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def write(text: str) -> None:
    """To stdout, at once. A closed pipe is left to Typer, which ends quietly."""
    try:
        print(_encodable(text), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"the output cannot be written: {error.strerror}") from None


def _encodable(text: str) -> str:
    """What stdout's encoding lacks, as a Windows code page does, is spelled out. Python does so for stderr."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        text.encode(encoding, sys.stdout.errors or "strict")
    except UnicodeEncodeError:
        return text.encode(encoding, "backslashreplace").decode(encoding)
    return text


def say(line: str) -> None:
    write(printable(line))


def note(line: str) -> None:
    """Progress and errors go to stderr, which keeps stdout for results."""
    print(printable(line), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def print_json(result: BaseModel, *, drop_nulls: bool = False) -> None:
    write(json.dumps(result.model_dump(mode="json", exclude_none=drop_nulls)))
