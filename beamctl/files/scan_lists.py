"""A scan list as a table: a row for each step, under a header that names the columns."""

import math
import re
from os import PathLike
from typing import Any

from beamctl.errors import TooLargeError
from beamctl.files.columns import label, unread_columns
from beamctl.files.tables import Table, read_table
from beamctl.models.requests import MAX_SCAN_STEPS
from beamctl.text import MEBIBYTE

_ANGLES = {
    "az": (("az", "azimuth"), 180),
    "el": (("el", "elevation"), 90),
    "source_az": (("source_az", "source_azimuth"), 180),
    "source_el": (("source_el", "source_elevation"), 90),
}
_DEGREES = {None: 1.0, "deg": 1.0, "rad": 180 / math.pi}
_MILLISECONDS = {"s": 1000.0, "sec": 1000.0, "ms": 1.0, "us": 0.001, "μs": 0.001}
_CODES = {"phase_codes": "phase", "attenuator_codes": "att(?:enuator)?"}
_KNOWN = "az, el, index, phase_0 and on, attenuator_0 and on, dwell_ms, source_az and source_el"


def read_scan_list(path: str | PathLike[str]) -> dict[str, list[Any]]:
    """The columns, named as `Client.scan` takes them."""
    table = read_table(path, max_bytes=MEBIBYTE)
    if len(table.rows) > MAX_SCAN_STEPS:
        raise TooLargeError(f"{path}: has {len(table.rows)} steps; the limit is {MAX_SCAN_STEPS}")
    if not table.headings:
        raise table.error(f"needs a header above it that names the columns, from {_KNOWN}")
    columns: dict[str, list[Any]] = {}
    read = [table.find("step", "no")]
    for name, (spellings, most_deg) in _ANGLES.items():
        if (column := table.find(*spellings)) is not None:
            columns[name] = _angles_deg(table, column, most_deg)
            read.append(column)
    if (column := table.find("index", "entry")) is not None:
        columns["index"] = _counts(table, column)
        read.append(column)
    dwells = (f"{word}_{unit}".rstrip("_") for word in ("dwell", "dwell_time") for unit in ("", *_MILLISECONDS))
    if (column := table.find(*dwells)) is not None:
        columns["dwell_ms"] = _dwells_ms(table, column)
        read.append(column)
    for name, word in _CODES.items():
        if channels := _numbered(table, word):
            columns[name] = list(map(list, zip(*(_counts(table, column) for column in channels), strict=True)))
            read += channels
    for column in unread_columns(table, read)[:1]:
        raise table.error(f"the column {label(table, column)} is not known; the columns are {_KNOWN}")
    if len(forms := [name for name in ("az", "index", "phase_codes") if name in columns]) > 1:
        raise table.error(f"has both {forms[0]} and {forms[1]}; keep one, and name a column that counts rows 'step'")
    return columns


def _angles_deg(table: Table, column: int, most_deg: float) -> list[float]:
    if (scale := _DEGREES.get(table.headings[column].unit)) is None:
        raise table.error(f"column {label(table, column)} should be in deg or rad")
    return _within(table, column, (table.numbers(column) * scale).tolist(), -most_deg, most_deg, "degrees")


def _dwells_ms(table: Table, column: int) -> list[float]:
    heading = table.headings[column]
    if (scale := _MILLISECONDS.get(heading.unit or heading.name.rpartition("_")[2])) is None:
        raise table.error(f"column {label(table, column)} needs a unit of time; name it dwell_ms or dwell_s")
    return _within(table, column, (table.numbers(column) * scale).tolist(), 0, 3_600_000, "ms")


def _within(table: Table, column: int, values: list[float], least: float, most: float, unit: str) -> list[float]:
    for row, value in enumerate(values):
        if not least <= value <= most:
            raise table.error(f"column {label(table, column)} should be from {least} to {most} {unit}", row)
    return values


def _counts(table: Table, column: int) -> list[int]:
    if table.headings[column].unit:
        raise table.error(f"column {label(table, column)} should hold codes or indices, which have no unit")
    values = table.numbers(column).tolist()
    for row, value in enumerate(values):
        if value < 0 or not value.is_integer():
            raise table.error(f"column {label(table, column)} holds {value:g}; it needs a whole number from 0", row)
    return list(map(int, values))


def _numbered(table: Table, word: str) -> list[int]:
    """The columns of one kind of code, in the order of their channels."""
    matches = (re.fullmatch(rf"{word}_?(?:code_?)?(\d{{1,6}})", heading.name) for heading in table.headings)
    found = sorted((int(match[1]), column) for column, match in enumerate(matches) if match)
    if found and [channel for channel, _ in found] not in ([*range(len(found))], [*range(1, len(found) + 1)]):
        raise table.error(f"the columns like {label(table, found[0][1])} should number each channel once, from 0 or 1")
    return [column for _, column in found]
