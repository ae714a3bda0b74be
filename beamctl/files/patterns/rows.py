"""The lines of a field solver's export, and the numbers on them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl_solvers.arrays import Integers, Reals

MAX_MAGNITUDE = 1e30

_NUMERIC = re.compile(r'"?[-+\u2212]?[.,]?\d')


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_numeric(self) -> bool:
        return bool(_NUMERIC.match(self.text))


def content(text: str, comments: tuple[str, ...] = ("#", "//", "!")) -> list[Line]:
    """Every line but blank ones and comments."""
    lines = (Line(number, line.strip().rstrip(",; \t")) for number, line in enumerate(text.split("\n"), 1))
    return [line for line in lines if line.text and not line.text.startswith(comments)]


def numbers(line: Line, count: int) -> list[float]:
    """Spaces, semicolons or commas separate them. The count says whether a comma is a decimal one."""
    text = line.text.replace("\u2212", "-").replace('"', "").replace(", ", " ").replace(";", " ")
    cells = text.replace(",", ".").split(maxsplit=count)
    if len(cells) != count:
        cells = text.replace(",", " ").split(maxsplit=count)
    if len(cells) != count:
        found = len(cells) if len(cells) < count else "more"
        raise InvalidRequestError(
            f"line {line.number}: should hold {count} numbers, but has {found}: {line.text[:60]!r}"
        )
    return [_number(cell, line) for cell in cells]


def matrix(lines: Sequence[Line], count: int) -> tuple[Integers, Reals]:
    """The lines' numbers in the file, and their values. There must be at least one line."""
    try:
        values = np.loadtxt([line.text for line in lines], ndmin=2, comments=None)
    except ValueError:
        values = np.zeros((0, 0))
    if values.shape != (len(lines), count) or not (np.abs(values) <= MAX_MAGNITUDE).all():
        values = np.array([numbers(line, count) for line in lines])
    return np.array([line.number for line in lines]), values


def take(lines: Sequence[Line], start: int, count: int, what: str) -> Sequence[Line]:
    if start + count > len(lines):
        raise InvalidRequestError(
            f"line {lines[-1].number if lines else 1}: the file ends {start + count - len(lines)} lines short of "
            f"{what}; export it again"
        )
    return lines[start : start + count]


def whole(value: float, line: Line) -> int:
    if value < 1 or not value.is_integer():
        raise InvalidRequestError(f"line {line.number}: a count should be a whole number from 1, not {value:g}")
    return int(value)


def _number(cell: str, line: Line) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not abs(value) <= MAX_MAGNITUDE:
        raise InvalidRequestError(f"line {line.number}: {cell[:40]!r} is not a finite number of a sensible size")
    return value
