"""Reads a log that is a table of times, positions and attitudes, as a spreadsheet saves it."""

import dataclasses
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterator
from os import PathLike
from typing import NamedTuple

from beamctl.files.tables import Table, read_table
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.log_times import ISO_TIME, in_order, iso_s
from beamctl.tracking.nmea_fields import unix_s
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import count_ignored, count_refused

COLUMNS = "time,lat_deg,lon_deg,heading_deg,pitch_deg,roll_deg"

_TIME_NAMES = ("time", "timestamp", "time_stamp", "datetime", "date_time", "utc", "time_utc", "unix_time")
_SECONDS_NAMES, _MILLISECONDS_NAMES = ("time_s", "time_sec", "time_seconds"), ("time_ms",)
_DEGREES: dict[str | None, float] = {"deg": 1.0, "rad": 180 / math.pi}
_UNKNOWN = ("nan", "na", "n/a", "#n/a", "null", "none", "-")


class _Quantity(NamedTuple):
    names: tuple[str, ...]
    scales: dict[str | None, float]
    lowest: float
    highest: float


_QUANTITIES = (
    _Quantity(("lat", "latitude"), {**_DEGREES, None: 1.0}, -90, 90),
    _Quantity(("lon", "longitude", "long", "lng"), {**_DEGREES, None: 1.0}, -180, 360),
    _Quantity(("height", "altitude", "alt"), {"m": 1.0, "km": 1000.0, "ft": 0.3048}, -1e4, 1e6),
    _Quantity(("heading", "true_heading", "heading_true"), _DEGREES, -180, 360),
    _Quantity(("pitch",), _DEGREES, -90, 90),
    _Quantity(("roll",), _DEGREES, -180, 180),
)


class _Row(NamedTuple):
    number: int
    #: One for each quantity: None if its cell is empty or its column absent, and NaN if the cell says "unknown".
    values: tuple[float | None, ...]


def read_log_table(path: str | PathLike[str], counters: Counter[str]) -> Iterator[Sample]:
    table = read_table(path)
    time_column = table.find(*_TIME_NAMES, *_SECONDS_NAMES, *_MILLISECONDS_NAMES)
    if time_column is None:
        raise table.error(f"has no column of times; the header should be {COLUMNS}")
    columns = _columns(table)
    values = [_values(table, column, quantity) for column, quantity in zip(columns, _QUANTITIES, strict=True)]
    rows = map(_Row, table.lines, zip(*values, strict=True))
    timed = list(zip(_times_s(table, time_column), rows, strict=True))
    if all(earlier[0] >= later[0] for earlier, later in itertools.pairwise(timed)):
        timed.reverse()
    for column, heading in enumerate(table.headings):
        if column != time_column and column not in columns and heading.written:
            count_ignored(counters, f"column {heading.written}", len(table.rows))
    yield from _samples(in_order(path, timed, counters), counters, has_tilt=columns[-1] is not None)


def _columns(table: Table) -> list[int | None]:
    lat, lon, _, heading, pitch, roll = columns = [table.find(*quantity.names) for quantity in _QUANTITIES]
    for first, second, names in ((lat, lon, "lat_deg and lon_deg"), (pitch, roll, "pitch_deg and roll_deg")):
        if (first is None) != (second is None):
            raise table.error(f"has only one of the columns {names}; the header should be {COLUMNS}")
    if heading is None and (lat is None or pitch is not None):
        raise table.error(f"has no column heading_deg, clockwise from true north; the header should be {COLUMNS}")
    return columns


def _values(table: Table, column: int | None, quantity: _Quantity) -> list[float | None]:
    if column is None:
        return [None] * len(table.rows)
    heading = table.headings[column]
    if heading.unit not in quantity.scales:
        names = " or ".join(f"{quantity.names[0]}_{unit}" for unit in quantity.scales if unit)
        raise table.error(f"column {heading.written!r} needs a known unit; name it {names}")
    values: list[float | None] = [math.nan if cells[column] else None for cells in table.rows]
    given = [row for row, cells in enumerate(table.rows) if cells[column].casefold() not in ("", *_UNKNOWN)]
    part = dataclasses.replace(
        table, rows=[table.rows[row] for row in given], lines=[table.lines[row] for row in given]
    )
    for row, value in zip(given, (part.numbers(column) * quantity.scales[heading.unit]).tolist(), strict=True):
        if not quantity.lowest - 1e-3 <= value <= quantity.highest + 1e-3:
            raise table.error(f"column {heading.written!r} holds {table.rows[row][column][:32]}: out of range", row)
        values[row] = value
    return values


def _times_s(table: Table, column: int) -> list[float]:
    cells = [row[column] for row in table.rows]
    if ":" in cells[0]:
        times_s = [_date_s(table, cell, row) for row, cell in enumerate(cells)]
    else:
        times_s = _counted_s(table, column)
    repeats = Counter(times_s)
    if 2 * sum(count > 2 for count in repeats.values()) > len(repeats):
        raise table.error("the times are too coarse to tell the rows apart; save them with all of their decimals")
    return times_s


def _date_s(table: Table, cell: str, row: int) -> float:
    match = ISO_TIME.fullmatch(cell.removesuffix("UTC").strip())
    if not match or (time_s := iso_s(match)) is None:
        raise table.error(f"the time {cell[:32]!r} should be like 2025-01-31T12:00:00.25Z, or in Unix seconds", row)
    return time_s


def _counted_s(table: Table, column: int) -> list[float]:
    heading, values = table.headings[column], table.numbers(column).tolist()
    if heading.name in _MILLISECONDS_NAMES or heading.unit == "ms":
        times_s = [value / 1000 for value in values]
    elif heading.name in _SECONDS_NAMES or heading.unit in ("s", "sec", "seconds"):
        times_s = values
    else:
        times_s = [unix_s(value) for value in values]
        # A count from the start may be in a spreadsheet's days, or in milliseconds.
        step = statistics.median([abs(later - earlier) for earlier, later in itertools.pairwise(values)] or [1])
        if heading.unit not in (None, "utc") or (max(values) < 1e8 and not 5e-4 < step <= 2):
            raise table.error(f"the unit of {heading.written!r} is unclear; use Unix seconds, or name it time_s")
    for row, time_s in enumerate(times_s):
        if not 0 <= time_s < 1e10:
            raise table.error(f"the time {table.rows[row][column][:32]} is not in Unix seconds or milliseconds", row)
    return times_s


def _samples(timed: Iterator[tuple[float, _Row]], counters: Counter[str], *, has_tilt: bool) -> Iterator[Sample]:
    height_m, fix_s, heading_s, tilt_s = 0.0, -math.inf, -math.inf, -math.inf
    for time_s, row in timed:
        lat, lon, height, heading, pitch, roll = (
            None if each is None or math.isnan(each) else each for each in row.values
        )
        height_m = height_m if height is None else height
        fix = None if lat is None or lon is None else Fix(lat, lon, height_m)
        tilt_deg = None if pitch is None or roll is None else (pitch, roll)
        # Rows may share a time if each gives something else.
        given = (fix, fix_s), (heading, heading_s), (tilt_deg, tilt_s)
        if any(value is not None and time_s == last_s for value, last_s in given):
            count_refused(counters, "frozen time stamp")
            continue
        fix_s, heading_s, tilt_s = (last_s if value is None else time_s for value, last_s in given)
        # Two empty cells are only a slower sensor, once it has been heard.
        is_invalid = has_tilt and tilt_deg is None and (row.values[-2:] != (None, None) or tilt_s == -math.inf)
        if is_invalid:
            count_refused(counters, "tilt declared invalid")
        else:
            counters["accepted"] += 1
        if heading is not None and tilt_deg is not None:
            yield Sample(time_s, fix, from_heading_pitch_roll(heading, *tilt_deg))
        else:
            yield Sample(time_s, fix, heading_deg=heading, tilt_deg=tilt_deg, is_tilt_invalid=is_invalid)
