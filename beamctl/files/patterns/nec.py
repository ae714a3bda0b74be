"""NEC-2 output, with one solve for each port. Fields are scaled to a source of 1 V."""

import re
from collections.abc import Iterator
from itertools import dropwhile, takewhile
from typing import NamedTuple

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


class _Solve(NamedTuple):
    #: The driven segment, numbered through the whole structure.
    segment: float
    source_v: complex
    frequency_hz: float | None
    is_grounded: bool
    #: The rows of each RP card, and the factor that its range puts on them.
    tables: list[tuple[list[Line], complex]]


def read(text: str) -> Iterator[FarField]:
    solves = [solve for solve in _solves(content(text)) if solve.tables]
    if not solves:
        raise InvalidRequestError("holds no radiation pattern of a driven port; give NEC an EX and an RP card for each")
    last_segments: dict[float | None, float] = {}
    for solve in solves:
        places, values = matrix([_angles_and_fields(row) for rows, _ in solve.tables for row in rows], 6)
        scales = np.concatenate([np.full((len(rows), 1), solve.source_v * factor) for rows, factor in solve.tables])
        fields = polar(values[:, 2::2], values[:, 3::2]) / scales
        # NEC leaves out theta past 90 over a ground, but prints the image's field for theta below -90 or past 180.
        is_below = solve.is_grounded & (np.cos(np.radians(values[:, 0])) < -1e-6)
        kept = ~is_below if fields[is_below].any() and not is_below.all() else slice(None)
        note = "the ports are not driven in the order of their segments; the elements are taken in the order driven"
        yield FarField(
            lines=places[kept],
            theta_deg=values[kept, 0],
            phi_deg=values[kept, 1],
            fields=fields[kept],
            frequency_hz=solve.frequency_hz,
            is_per_volt=True,
            is_grounded=solve.is_grounded,
            notes=(note,) if solve.segment < last_segments.get(solve.frequency_hz, 0) else (),
        )
        last_segments[solve.frequency_hz] = solve.segment


def _solves(lines: list[Line]) -> list[_Solve]:
    frequency_hz, is_grounded = None, False
    solves: list[_Solve] = []
    for at, line in enumerate(lines):
        if line.is_numeric:
            continue
        if line.text.upper().startswith(("PERFECT GROUND", "FINITE GROUND", "FREE SPACE")):
            is_grounded = not line.text.upper().startswith("FREE")
        elif found := _FREQUENCY.match(line.text):
            frequency_hz = 1e6 * numbers(line._replace(text=found[1]), 1)[0]
        elif found := TITLE.search(line.text[:200]):
            rows = _table(lines, at)
            if found[1].upper().startswith("ANTENNA"):
                solves.append(_Solve(*_source(rows), frequency_hz, is_grounded, []))
            elif solves:
                solves[-1].tables.append((rows, _range_factor(lines[at : at + 3])))
    return solves


def _table(lines: list[Line], title: int) -> list[Line]:
    after = (lines[index] for index in range(title + 1, len(lines)))
    if not any(line.is_numeric for line in lines[title : title + _TO_FIRST_ROW]):
        raise InvalidRequestError(f"line {lines[title].number}: no rows follow this title; run NEC again")
    return list(takewhile(lambda line: line.is_numeric, dropwhile(lambda line: not line.is_numeric, after)))


def _source(rows: list[Line]) -> tuple[float, complex]:
    """Its segment and voltage."""
    if len(rows) > 1:
        raise InvalidRequestError(
            f"line {rows[1].number}: {len(rows)} ports are driven at once; give each its own EX and RP cards, "
            "and leave idle ports out, as NEC makes a source of 0 V into 1 V"
        )
    _, segment, real_v, imaginary_v, *_ = numbers(rows[0]._replace(text=_JOINED.sub(" -", rows[0].text)), 11)
    if not (source_v := complex(real_v, imaginary_v)):
        raise InvalidRequestError(f"line {rows[0].number}: the source is 0 V; drive the port with 1 V")
    return segment, source_v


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
