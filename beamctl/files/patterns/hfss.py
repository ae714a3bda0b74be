"""HFSS .ffd: two lines that give the grid, then a block of r E for each frequency, with phi changing fastest."""

import re
from collections.abc import Iterator
from itertools import dropwhile

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.files.patterns.far_field import FarField
from beamctl.files.patterns.rows import Line, content, matrix, numbers, take, whole

#: HFSS drives a port with this unless its sources are edited. The file does not say.
DEFAULT_POWER_W = 1.0

_KEYWORD = re.compile(r"frequenc(y|ies)[\s,;:=]*", re.IGNORECASE)


def read(text: str) -> Iterator[FarField]:
    lines = list(dropwhile(lambda line: not line.is_numeric, content(text)))
    axes = [numbers(line, 3) for line in take(lines, 0, 2, "the ranges of theta and phi")]
    thetas, phis = (whole(axis[2], line) for axis, line in zip(axes, lines, strict=False))
    at, blocks = 2, 1
    if (count := _labelled(take(lines, at, 1, "the first field")[0], "ies")) is not None:
        at, blocks = at + 1, whole(count, lines[at])
    for _ in range(blocks):
        frequency_hz = _labelled(take(lines, at, 1, f"its {blocks} frequencies")[0], "y")
        if frequency_hz is None and blocks > 1:
            raise InvalidRequestError(f"line {lines[at].number}: should name its block's frequency, as 'Frequency 3e9'")
        at += frequency_hz is not None
        places, values = matrix(take(lines, at, thetas * phis, f"its {thetas} by {phis} directions"), 4)
        at += len(places)
        yield FarField(
            lines=places,
            theta_deg=np.repeat(np.linspace(axes[0][0], axes[0][1], thetas), phis),
            phi_deg=np.tile(np.linspace(axes[1][0], axes[1][1], phis), thetas),
            fields=values[:, ::2] + 1j * values[:, 1::2],
            frequency_hz=frequency_hz,
            incident_power_w=DEFAULT_POWER_W,
            is_power_assumed=True,
        )
    if at < len(lines):
        raise InvalidRequestError(f"line {lines[at].number}: is past the {thetas} by {phis} rows that the header gives")


def _labelled(line: Line, ending: str) -> float | None:
    found = _KEYWORD.match(line.text)
    if not found or found[1].lower() != ending:
        return None
    return numbers(line._replace(text=line.text[found.end() :]), 1)[0]
