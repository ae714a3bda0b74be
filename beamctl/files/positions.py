"""Element positions from a table.

Rows are in element order, unless a column such as "Channel" or "Element No." numbers them all from 0 or 1. A file with
no header has just the two or three columns. No unit, or two that disagree, is an error.
"""

import re

import numpy as np
from numpy.typing import NDArray

from beamctl.files.columns import (
    ELEMENT_WORDS,
    NUMBER_WORDS,
    Warn,
    cells_of,
    is_numbering,
    label,
    not_read,
    unread_columns,
    whole_numbers,
    words_of,
)
from beamctl.files.tables import Table, read_table

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
UNITS = (*METRES, "wl")
#: Distances from the Earth's centre to its surface.
EARTH_RADII_M = (6.3e6, 6.4e6)

_FORMS = ("{}", "pos_{}", "{}_pos", "position_{}", "{}_position", "etrs_{}", "ecef_{}", "itrf_{}")
_STATED_UNIT = re.compile(
    r"(?:\bin |\bunits?\W{1,3}|[\[(])(?:(?P<mm>mm|millimet\w+)|(?P<cm>cm|centimet\w+)|(?P<m>m|met(?:re|er)s?)"
    r"|(?P<in>inch(?:es)?)|(?P<wl>wavelengths?|lambda))\b[\])]?",
    re.IGNORECASE,
)
_OTHER_NAMES = {"x": ("east",), "y": ("north",), "z": ("up", "height")}


def read_positions(path: str, unit: str | None, warn: Warn) -> tuple[NDArray[np.float64], str]:
    """A row for each element, and its unit: "m" or "wl". With no `unit`, the header must state one."""
    table = read_table(path)
    columns = _named_columns(table) if table.headings else _bare_columns(table, warn)
    unit = _unit(table, columns, unit)
    for line, remark in table.remarks:
        if (stated := _STATED_UNIT.search(remark)) and stated.lastgroup != unit:
            warn(f"{path}: line {line}: says {stated[0]!r}, but the positions are read in {unit}; check positions_unit")
    positions = np.column_stack([table.numbers(column) for column in columns])
    _refuse_disorder(table)
    numbering, order = _order(table, warn)
    positions = positions[order]
    read = [*columns, numbering, _unit_column(table)]
    if unread := [column for column in unread_columns(table, read) if not _is_label(table, column, order)]:
        advice = "; elements follow the rows' order" if numbering is None else ""
        warn(not_read(table, unread, read) + advice)
    if unit == "wl":
        return positions, unit
    positions *= METRES[unit]
    radii_m = np.hypot.reduce(positions, axis=1)
    if EARTH_RADII_M[0] < radii_m.min() and radii_m.max() < EARTH_RADII_M[1]:
        raise table.error(
            f"the positions are {radii_m[0] / 1000:.0f} km from the origin, so they are Earth-centred; convert them "
            "to local east, north and up, as the array must lie in the x-y plane and look along +z",
            0,
        )
    return positions, "m"


def _named_columns(table: Table) -> list[int]:
    columns = []
    for axis, others in _OTHER_NAMES.items():
        column = table.find(*(form.format(axis) for form in _FORMS), *others)
        if column is not None:
            columns.append(column)
        elif axis != "z" or any("z" in heading.name.split("_") for heading in table.headings):
            raise table.error(f"no column is named {axis}; name them x, y and, if needed, z")
    return columns


def _bare_columns(table: Table, warn: Warn) -> list[int]:
    if table.width not in (2, 3):
        raise table.error(f"has {table.width} columns and no header; add one that names x, y and, if needed, z")
    first = table.numbers(0)
    if table.width == 3 and first[0] in (0, 1) and first.size > 1 and (np.diff(first) == 1).all():
        raise table.error("the first column may be x or the elements' numbers; add a header, such as element,x,y")
    if table.width == 3 and first.size > 2 and is_numbering(first.tolist()) and np.ptp(table.numbers(2)):
        warn(f"{table.path}: the first column is read as x; if it is the elements' numbers, add the header element,x,y")
    return list(range(table.width))


def _unit(table: Table, columns: list[int], given: str | None) -> str:
    unit, source = given, f'positions_unit = "{given}"'
    for heading in (table.headings[column] for column in columns if table.headings):
        if heading.unit and heading.unit not in UNITS:
            raise table.error(f"the unit of {heading.written!r} is not taken; use one of {', '.join(UNITS)}")
        if heading.unit and unit is None:
            unit, source = heading.unit, repr(heading.written)
        if heading.unit not in (None, unit):
            raise table.error(f"the unit of {heading.written!r} contradicts {source}; correct one of them")
    if (column := _unit_column(table)) is not None:
        for row, cell in enumerate(cells_of(table, column)):
            if unit is None:
                unit, source = cell.lower(), f"line {table.lines[row]}"
            if cell.lower() != unit:
                raise table.error(f"the unit {cell!r} contradicts {source}; correct one of them", row)
    if unit is None:
        raise table.error(f"states no unit; set positions_unit in [array] to one of {', '.join(UNITS)}")
    return unit


def _refuse_disorder(table: Table) -> None:
    column = table.find("element")
    if column is not None and all(row[column].isdecimal() for row in table.rows):
        for row in np.flatnonzero(np.diff(table.numbers(column)) <= 0)[:1].tolist():
            raise table.error("rows are taken in order, but this element's number does not rise; sort them", row + 1)


def _unit_column(table: Table) -> int | None:
    named = (column for column, heading in enumerate(table.headings) if heading.name in ("unit", "units"))
    return next((column for column in named if all(cell.lower() in UNITS for cell in cells_of(table, column))), None)


def _order(table: Table, warn: Warn) -> tuple[int | None, list[int]]:
    """The column that numbers the elements, if one does, and the row of each element."""
    rows = list(range(len(table.rows)))
    names = [words_of(heading) - NUMBER_WORDS for heading in table.headings]
    named = [column for column, words in enumerate(names) if words and words <= ELEMENT_WORDS | {"port"}]
    # Beside an element's own number, its channel or port may be just a note of the cabling.
    for column in sorted(named, key=lambda column: not names[column] & {"element", "elem"})[:1]:
        if (numbers := whole_numbers(cells_of(table, column))) and is_numbering(numbers):
            order = sorted(rows, key=numbers.__getitem__)
            if order != rows:
                warn(f"{table.path}: the elements are put in the order of {label(table, column)}, not of the rows")
            return column, order
    return None, rows


def _is_label(table: Table, column: int, order: list[int]) -> bool:
    """A name or a number for each element, which suggests no other order."""
    words = words_of(table.headings[column])
    if not words <= ELEMENT_WORDS | NUMBER_WORDS | {"port", "name", "names", "label", "numbers"}:
        return False
    cells = [table.rows[row][column] for row in order]
    numbers = whole_numbers(cells)
    return (
        numbers == sorted(set(numbers))
        if numbers
        else bool(words & {"name", "names", "label"}) or cells == sorted(cells)
    )
