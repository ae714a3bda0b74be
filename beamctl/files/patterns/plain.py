"""A CSV table or HFSS report: a row for each direction, element and frequency, or in a wide one a column for some."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from beamctl.files.patterns.columns import DEGREES, Column, columns_of, component, scaled
from beamctl.files.patterns.far_field import FarField, from_ludwig_3
from beamctl.files.tables import Table, read_table
from beamctl.text import HERTZ, MEBIBYTE
from beamctl_solvers.arrays import Complexes, Reals

MAX_BYTES = 64 * MEBIBYTE

_THETA, _PHI, _FREQUENCY, _ELEMENT = ("theta",), ("phi",), ("frequency", "freq"), ("element", "port")
_SWEPT = _THETA + _PHI + _FREQUENCY
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)\s*([a-z]+)")
#: These follow from the two components, so they can change nothing.
_DERIVED = re.compile(
    r"(?:(?:db|db10|db20|mag|abs)_)?_?(?:r?e_?total|(?:gain|dir|directivity)_?(?:total|theta|phi)?|axial_?ratio\w*)"
)


def read(path: Path, text: str) -> Iterator[FarField]:
    table = read_table(path, max_bytes=MAX_BYTES)
    columns = columns_of(table, text.split("\n", table.header_line)[table.header_line - 1])
    traces = [_trace(table, columns, each) for each in _traces(table, columns)]
    keys, angles_deg, fields = (np.concatenate(each) for each in zip(*traces, strict=True))
    lines, notes = np.tile(table.lines, len(traces)), _unused(columns)
    order = np.lexsort(keys.T[::-1])
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
        yield FarField(
            lines=lines[rows],
            theta_deg=angles_deg[rows, 0],
            phi_deg=angles_deg[rows, 1],
            fields=fields[rows],
            frequency_hz=float(keys[rows[0], 0]) or None,
            notes=notes,
        )


def _traces(table: Table, columns: list[Column]) -> list[list[Column]]:
    """The columns of the field, in groups that hold the same variables fixed. A narrow table has one group."""
    groups: dict[tuple[tuple[str, str], ...], list[Column]] = {}
    fixed: dict[str, str] = {}
    for column in filter(lambda column: column.meaning, columns):
        groups.setdefault(column.variables, []).append(column)
        for name, value in column.variables:
            if name not in _SWEPT and fixed.setdefault(name, value) != value:
                raise table.error(f"the columns are for several values of {name[:40]!r}; export one variation")
    return list(groups.values()) or [[]]


def _trace(table: Table, columns: list[Column], trace: list[Column]) -> tuple[Reals, Reals, Complexes]:
    """For each row: its frequency, or 0, and element; its theta and phi; and the field along each."""
    theta_deg, phi_deg = (_swept(table, columns, trace, names, DEGREES) for names in (_THETA, _PHI))
    if theta_deg is None or phi_deg is None or (fields := _fields(table, trace, phi_deg)) is None:
        given = ", ".join(repr(column.written) for column in (trace or columns)[:6])
        raise table.error(
            "a CSV pattern needs the columns theta_deg, phi_deg, etheta_re, etheta_im, ephi_re and ephi_im, or "
            f"HFSS's rETheta and rEPhi with their phases{f', but has {given}' if given else ''}; "
            "other formats are known by the endings .ffd, .ffs, .ffe and .cut"
        )
    keys = np.zeros((len(fields), 2))
    if (frequencies_hz := _swept(table, columns, trace, _FREQUENCY, HERTZ)) is not None:
        keys[:, 0] = frequencies_hz
        for row in np.flatnonzero(frequencies_hz <= 0)[:1].tolist():
            raise table.error("a frequency should be above 0", row)
    if (element := table.find(*_ELEMENT)) is not None:
        keys[:, 1] = table.numbers(element)
    return keys, np.column_stack([theta_deg, phi_deg]), fields


def _fields(table: Table, trace: list[Column], phi_deg: Reals) -> Complexes | None:
    for names in ("theta", "phi"), ("l3x", "l3y"):
        first, second = (component(table, trace, name) for name in names)
        if first is not None and second is not None:
            pair = np.column_stack([first, second])
            return pair if "theta" in names else from_ludwig_3(pair, phi_deg)
    return None


def _swept(
    table: Table, columns: list[Column], trace: list[Column], names: tuple[str, ...], scales: dict[str | None, float]
) -> Reals | None:
    """A variable, from the names of a wide report's columns or else from a column of its own."""
    for name, value in trace[0].variables if trace else ():
        if name in names:
            found = _QUANTITY.fullmatch(value[:64].strip().lower())
            if not found or found[2] not in scales:
                raise table.error(
                    f"{trace[0].written!r} needs a number for {name}, with a unit from {', '.join(map(str, scales))}"
                )
            return np.full(len(table.rows), float(found[1].replace(",", ".")) * scales[found[2]])
    number = table.find(*names)
    return None if number is None else scaled(table, columns[number], scales)


def _unused(columns: list[Column]) -> tuple[str, ...]:
    names = [
        repr(column.written)
        for column in columns
        if column.name
        and not (column.meaning or column.name in _SWEPT + _ELEMENT)
        and not _DERIVED.fullmatch(column.name[:64].replace("realized", "").replace("realised", ""))
    ]
    listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
    return (f"these columns are not used: {listed}; remove them if they do not matter",) if names else ()
