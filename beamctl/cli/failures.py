"""Each failure that a user can cause, as one line and an exit code."""

import os
import re
import reprlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer
from pydantic import ValidationError

from beamctl.cli.terminal import ExitCode, OutputError, exit_code_of, note
from beamctl.daemon import logs
from beamctl.errors import BeamctlError, InvalidRequestError

_FIELD = re.compile(r"(?:^|(?<=; ))(?:tolerance\.)?([a-z_]+?)(?:_(?:dbi?|deg|s))?(?=: )")
_NUMBERS = {"float_parsing": "should be a plain number, such as -12.5", "int_parsing": "should be a whole number"}
#: The daemon's advice suits any client. Here it names what to type.
_ADVICE = {
    "ask for best effort": "add --best-effort",
    "or for best effort": "or add --best-effort",
    "send stop first": "run `beamctl stop` first",
    "send beam or steer first": "run `beamctl beam` or `beamctl steer` first",
}


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
    except typer.TyperException as error:
        _fail(_misuse(error), ExitCode.BAD_INPUT)
    except InvalidRequestError as error:
        _fail(_FIELD.sub(_flag_if_typed, str(error).removeprefix("op: ")), ExitCode.BAD_INPUT)
    except OutputError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        _fail(str(error), ExitCode.FAILED)
    except BeamctlError as error:
        _fail(str(error), exit_code_of(error))


def _fail(message: str, code: ExitCode) -> NoReturn:
    for general, typed in _ADVICE.items():
        message = message.replace(general, typed)
    note(f"{logs.JOURNAL_ERROR if logs.is_journal(sys.stderr) else ''}error: {message}")
    sys.exit(code)


def _flag_if_typed(field: re.Match[str]) -> str:
    """Models and the daemon know `ripple_db`, where the user wrote `--ripple`, and a source's angle as `az`."""
    name, typed = field[1].replace("_", "-"), {word.partition("=")[0] for word in sys.argv[1:]}
    return next((flag for flag in (f"--source-{name}", f"--{name}") if flag in typed), field[0])


def _misuse(error: typer.TyperException) -> str:
    message = error.format_message()
    if isinstance(error, typer.BadParameter) and error.param and isinstance(error.__cause__, ValidationError):
        fault = error.__cause__.errors()[0]
        problem = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
        if fault["type"] != "value_error":  # which quotes the value already
            problem = f"{_NUMBERS.get(fault['type'], problem)}, not {reprlib.repr(fault['input'])}"
        name = error.param.get_error_hint().replace("'", "")
        message = f"{name}: {problem}"
    context = getattr(error, "ctx", None)
    return f"{message} (see `{context.command_path if context else 'beamctl'} --help`)"
