"""NEC-2 output, with one solve for each port. Fields are scaled to a source of 1 V."""

import re
from collections.abc import Iterator
from itertools import dropwhile, takewhile

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.files.patterns.far_field import FarField, polar
from beamctl.files.patterns.rows import Line, content, matrix, numbers

TITLE = re.compile(r"-\s*(ANTENNA INPUT PARAMETERS|RADIATION PATTERNS)\s*-", re.IGNORECASE)

_FREQUENCY = re.compile(r"FREQUENCY\s*[:=]\s*(\S+)\s*MHZ", re.IGNORECASE)
_RANGE = re.compile(r"EXP\(-JKR\)/R\s*[:=]\s*(\S+)\s+AT PHASE\s*[:=]?\s*(\S+)", re.IGNORECASE)
#: Fixed columns leave no space before a minus sign.
_JOINED = re.compile(r"(?<=\d)-(?=[\d.])")
_TO_FIRST_ROW = 8


def read(text: str) -> Iterator[FarField]:
    lines, frequency_hz, is_grounded = content(text), None, False
    solves: list[tuple[complex, float | None, list[tuple[list[Line], complex]]]] = []
    for at, line in enumerate(lines):
        if line.is_numeric:
            continue
        is_grounded |= line.text.upper().startswith(("PERFECT GROUND", "FINITE GROUND"))
        if found := _FREQUENCY.match(line.text):
            frequency_hz = 1e6 * numbers(line._replace(text=found[1]), 1)[0]
        elif found := TITLE.search(line.text[:200]):
            rows = _table(lines, at)
            if found[1].upper().startswith("ANTENNA"):
                solves.append((_source_v(rows), frequency_hz, []))
            elif solves:
                solves[-1][2].append((rows, _range_factor(lines[at : at + 3])))
    if not any(tables for *_, tables in solves):
        raise InvalidRequestError("holds no radiation pattern of a driven port; give NEC an EX and an RP card for each")
    for source_v, frequency_hz, tables in solves:
        if not tables:
            continue
        places, values = matrix([_angles_and_fields(row) for rows, _ in tables for row in rows], 6)
        scales = np.concatenate([np.full((len(rows), 1), source_v * factor) for rows, factor in tables])
        yield FarField(
            lines=places,
            theta_deg=values[:, 0],
            phi_deg=values[:, 1],
            fields=polar(values[:, 2::2], values[:, 3::2]) / scales,
            frequency_hz=frequency_hz,
            is_per_volt=True,
            is_grounded=is_grounded,
        )


def _table(lines: list[Line], title: int) -> list[Line]:
    after = (lines[index] for index in range(title + 1, len(lines)))
    if not any(line.is_numeric for line in lines[title : title + _TO_FIRST_ROW]):
        raise InvalidRequestError(f"line {lines[title].number}: no rows follow this title; run NEC again")
    return list(takewhile(lambda line: line.is_numeric, dropwhile(lambda line: not line.is_numeric, after)))


def _source_v(rows: list[Line]) -> complex:
    if len(rows) > 1:
        raise InvalidRequestError(
            f"line {rows[1].number}: {len(rows)} ports are driven at once; give each its own EX and RP cards, "
            "and leave idle ports out, as NEC makes a source of 0 V into 1 V"
        )
    source_v = complex(*numbers(rows[0]._replace(text=_JOINED.sub(" -", rows[0].text)), 11)[2:4])
    if not source_v:
        raise InvalidRequestError(f"line {rows[0].number}: the source is 0 V; drive the port with 1 V")
    return source_v


def _range_factor(lines: list[Line]) -> complex:
    """With a range on the RP card, NEC prints E there, and not r E."""
    for line in lines:
        if found := _RANGE.match(line.text):
            size, phase_deg = numbers(line._replace(text=" ".join(found.groups())), 2)
            return complex(size * np.exp(1j * np.radians(phase_deg))) or 1
    return 1


def _angles_and_fields(row: Line) -> Line:
    """The word for the polarisation's sense is blank where there is no field, so columns count from both ends."""
    cells = row.text.split()
    if len(cells) < 11:
        raise InvalidRequestError(f"line {row.number}: a pattern's row has 11 or 12 columns, but this has {len(cells)}")
    return Line(row.number, " ".join(cells[:2] + cells[-4:]))
