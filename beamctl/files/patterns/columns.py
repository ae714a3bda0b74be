"""What the columns of a CSV pattern mean, under our names or those of an HFSS report, and the values in them.

A component is real and imaginary parts; or a magnitude, linear or in dB of 1 V, with a phase; or one complex value such
as "1.5 - 0.2i". In a report every column has its own unit, as in "re(rETheta) [mV]".
"""

import csv
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beamctl.files.patterns.far_field import VOLTS, polar
from beamctl.files.patterns.rows import MAX_MAGNITUDE
from beamctl.files.tables import Table
from beamctl_solvers.arrays import Complexes, Reals

DEGREES: dict[str | None, float] = {"deg": 1.0, "rad": 180 / np.pi}

_VOLTS: dict[str | None, float] = {None: 1.0, "lin": 1.0, **VOLTS}
_PARTS = {
    name: part
    for part, names in {
        "real": "re real",
        "imaginary": "im imag",
        "size": "mag abs magnitude db db20 db10",
        "phase": "phase arg ang cang ang_deg cang_deg phase_deg ang_rad cang_rad phase_rad",
    }.items()
    for name in names.split()
}
_FUNCTION = "|".join(_PARTS)
#: rE is HFSS's name, and L3 is Ludwig's third definition.
_FIELD = re.compile(rf"(?:({_FUNCTION})_)?r?e_?(theta|phi|l3x|l3y)(?:_({_FUNCTION}))?")
_WIDE = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\])?\s+-\s+(\S+='.*)")
_VARIABLE = re.compile(r"([^\s=]+)='([^']*)'")


class Column(NamedTuple):
    number: int
    name: str
    unit: str | None
    written: str
    #: What a wide report holds fixed in this column, such as (("freq", "2.4GHz"), ("phi", "15deg")).
    variables: tuple[tuple[str, str], ...] = ()

    @property
    def meaning(self) -> tuple[str, str] | None:
        """The component of the field and the part of it, which is "whole" if the name gives none."""
        found = _FIELD.fullmatch(self.name)
        return (found[2], _PARTS.get(self.function, "whole")) if found and not (found[1] and found[3]) else None

    @property
    def function(self) -> str:
        found = _FIELD.fullmatch(self.name)
        return (found[1] or found[3] or "") if found else ""


def columns_of(table: Table, header: str) -> list[Column]:
    """`header` is the line itself, since a heading keeps neither the signs nor the whole length of wide names."""
    columns = [Column(number, each.name, each.unit, each.written) for number, each in enumerate(table.headings)]
    if "='" not in header:
        return columns
    splits = (next(csv.reader([header.strip(" \t,;")], delimiter=mark, skipinitialspace=True)) for mark in "\t;, ")
    cells = next((cells for cells in splits if len(cells) == len(columns)), None)
    if cells is None:
        raise table.error("the names of the columns cannot be told apart; put each in double quotes")
    for number, cell in enumerate(cells):
        if found := _WIDE.fullmatch(cell.strip()[:1000].replace("\u2212", "-")):
            name = "_".join(re.findall(r"[^\W_]+", found[1].casefold()))
            variables = tuple(sorted((key.casefold(), value) for key, value in _VARIABLE.findall(found[3])))
            columns[number] = Column(number, name, (found[2] or "").strip().casefold() or None, cell[:80], variables)
    return columns


def component(table: Table, columns: list[Column], name: str) -> Complexes | None:
    """One component of the field in volts, from whichever of its complex forms the columns give."""

    def find(part: str) -> Column | None:
        found = [column for column in columns if column.meaning == (name, part)]
        # HFSS may give one part in several ways, such as mag() and dB().
        for first, second in pairwise(found):
            if first.function == second.function:
                raise table.error(f"the columns {first.written!r} and {second.written!r} mean the same; keep one")
        return found[0] if found else None

    if (real := find("real")) and (imaginary := find("imaginary")):
        return np.asarray(scaled(table, real, _VOLTS) + 1j * scaled(table, imaginary, _VOLTS), dtype=np.complex128)
    whole = find("whole")
    if whole and any(row[whole.number].rstrip(") ").endswith(tuple("ijIJ")) for row in table.rows):
        return _complexes(table, whole) * _scale(table, whole, _VOLTS)
    if (size := find("size") or whole) and (phase := find("phase")):
        return polar(_magnitudes(table, size), _phases_deg(table, phase))
    if whole and not table.numbers(whole.number).any() and whole.unit in _VOLTS:
        return np.zeros(len(table.rows), dtype=np.complex128)
    return None


def scaled(table: Table, column: Column, scales: dict[str | None, float]) -> Reals:
    scale, values = _scale(table, column, scales), table.numbers(column.number)
    for row in np.flatnonzero(np.abs(values) > MAX_MAGNITUDE)[:1].tolist():
        raise table.error(f"{values[row]:g} is too large for {column.written!r}", row)
    return values * scale


def _scale(table: Table, column: Column, scales: dict[str | None, float]) -> float:
    if column.unit not in scales:
        units = [unit for unit in scales if unit]
        raise table.error(f"{column.written!r} needs a unit from {', '.join(units)}, as in {column.name}_{units[0]}")
    return scales[column.unit]


def _magnitudes(table: Table, column: Column) -> Reals:
    in_db = column.function.startswith("db") or (column.unit or "").startswith("db")
    if in_db and column.unit not in (None, "db", "dbv"):
        raise table.error(f"{column.written!r} should be in dB of 1 V; export mag() and its unit instead")
    values = table.numbers(column.number) if in_db else scaled(table, column, _VOLTS)
    for row in np.flatnonzero(values > 300 if in_db else values < 0)[:1].tolist():
        raise table.error(f"{values[row]:g} is no magnitude for {column.written!r}; check its unit", row)
    return 10 ** (values / (10 if column.function == "db10" else 20)) if in_db else values


def _phases_deg(table: Table, column: Column) -> Reals:
    named = column.function.partition("_")[2] or None
    if named and column.unit not in (None, named):
        raise table.error(f"{column.written!r} states two units; keep the right one")
    return scaled(table, column._replace(unit=column.unit or named), DEGREES)


def _complexes(table: Table, column: Column) -> Complexes:
    values = np.empty(len(table.rows), dtype=np.complex128)
    for row, cells in enumerate(table.rows):
        cell = cells[column.number]
        try:
            values[row] = complex(re.sub(r" ?([-+]) ?", r"\1", cell.lower().replace(",", ".")).replace("i", "j"))
        except ValueError:
            values[row] = np.nan
        if not abs(values[row]) <= MAX_MAGNITUDE:
            raise table.error(f"column {column.written!r} holds {cell[:40]!r}; it needs a number like 1.5 - 0.2i", row)
    return values
