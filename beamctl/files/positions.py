"""Element positions from a table."""

import numpy as np
from numpy.typing import NDArray

from beamctl.files.tables import Table, read_table

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
UNITS = (*METRES, "wl")
#: Distances from the Earth's centre to its surface.
EARTH_RADII_M = (6.3e6, 6.4e6)

_FORMS = ("{}", "pos_{}", "{}_pos", "position_{}", "{}_position", "etrs_{}", "ecef_{}", "itrf_{}")
_OTHER_NAMES = {"x": ("east",), "y": ("north",), "z": ("up", "height")}


def read_positions(path: str, unit: str | None) -> tuple[NDArray[np.float64], str]:
    """A row for each element, and its unit: "m" or "wl". With no `unit`, the header must state one."""
    table = read_table(path)
    columns = _named_columns(table) if table.headings else _bare_columns(table)
    unit = _unit(table, columns, unit)
    positions = np.column_stack([table.numbers(column) for column in columns])
    _refuse_disorder(table)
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


def _bare_columns(table: Table) -> list[int]:
    if table.width not in (2, 3):
        raise table.error(f"has {table.width} columns and no header; add one that names x, y and, if needed, z")
    first = table.numbers(0)
    if table.width == 3 and first[0] in (0, 1) and first.size > 1 and (np.diff(first) == 1).all():
        raise table.error("the first column may be x or the elements' numbers; add a header, such as element,x,y")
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
    if unit is None:
        raise table.error(f"states no unit; set positions_unit in [array] to one of {', '.join(UNITS)}")
    return unit


def _refuse_disorder(table: Table) -> None:
    column = table.find("element")
    if column is not None and all(row[column].isdecimal() for row in table.rows):
        for row in np.flatnonzero(np.diff(table.numbers(column)) <= 0)[:1].tolist():
            raise table.error("rows are taken in order, but this element's number does not rise; sort them", row + 1)
