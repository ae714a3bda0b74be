"""The times that loggers write, and the order that they must keep."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Protocol, TypeVar

from beamctl.errors import InvalidRequestError
from beamctl.tracking.clocks import DAY_S

#: A line that is further behind the clock than this is dropped. Past the larger limits the log is refused.
LATE_S, MAX_BACK_S, MAX_GAP_S = 1.0, 60.0, 100 * DAY_S

ISO_TIME = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T _,;\t]+(\d\d?):(\d\d:\d\d(?:[.,]\d+)?) ?(Z|[-+]\d\d(?::?\d\d)?)?", re.IGNORECASE
)


class _Numbered(Protocol):
    @property
    def number(self) -> int: ...


_Line = TypeVar("_Line", bound=_Numbered)


def iso_s(match: re.Match[str]) -> float | None:
    """Unix seconds from a match of `ISO_TIME`, or None if there is no such date. With no zone it is UTC."""
    year, month, day, hour, rest, zone = match.groups()
    try:
        return datetime.datetime.fromisoformat(
            f"{year}-{month}-{day}T{hour:0>2}:{rest}{(zone or 'Z').upper()}"
        ).timestamp()
    except ValueError:
        return None


def in_order(
    path: str | PathLike[str], timed: Iterable[tuple[float, _Line]], counters: Counter[str]
) -> Iterator[tuple[float, _Line]]:
    clock_s = None
    for time_s, line in timed:
        back_s = 0.0 if clock_s is None else clock_s - time_s
        if not -MAX_GAP_S <= back_s <= MAX_BACK_S:
            raise InvalidRequestError(
                f"{path}: line {line.number}: the time jumps {'back' if back_s > 0 else 'ahead'} by "
                f"{abs(back_s):.0f} s; correct the line, or split the log there"
            )
        if back_s > LATE_S:
            counters["out_of_order"] += 1
            continue
        clock_s = time_s if clock_s is None else max(clock_s, time_s)
        yield clock_s, line
