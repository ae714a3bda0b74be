"""Reads a log of NMEA sentences as a stream of samples, on the log's own clock in Unix seconds."""

import datetime
import itertools
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from os import PathLike
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.files.lines import stream_lines
from beamctl.models.platform import PlatformConfig
from beamctl.tracking.nmea import DAY_S, MAX_LINE_CHARACTERS, NmeaParser, Reading
from beamctl.tracking.pose import Sample

#: So many sentences at the start decide which clock a log has, and so many may share one time.
LOOK_AHEAD = 5000
#: A line that is further behind the clock than this is dropped. Past the larger limits the log is refused.
LATE_S, MAX_BACK_S, MAX_GAP_S = 1.0, 60.0, DAY_S

_ROLLOVER_S = 1024 * 7 * DAY_S
_SPREADSHEET = str.maketrans(";\t", ",,", '"')
_ISO = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T _,;\t]+(\d\d?):(\d\d:\d\d(?:[.,]\d+)?) ?(Z|[-+]\d\d(?::?\d\d)?)?", re.IGNORECASE
)
_UNIX = re.compile(r"(?<![\d.,])(\d{9,10}(?:[.,]\d+)?|\d{13})(?![\d.])")


class _Line(NamedTuple):
    number: int
    arrival_s: float | None
    reading: Reading


_Timed = Iterator[tuple[float, _Line]]


def read_log(
    path: str | PathLike[str], counters: Counter[str] | None = None, config: PlatformConfig | None = None
) -> Generator[Sample, None, None]:
    """Samples whose times never go back. Lines that are dropped are counted in `counters`."""
    parser = NmeaParser(counters)
    lines = _sentences(path, parser)
    head = list(itertools.islice(lines, LOOK_AHEAD))
    if not any(line.reading.sample for line in head):
        dropped = ", ".join(f"{count} {name}" for name, count in parser.counters.items()) or "it is empty"
        raise InvalidRequestError(
            f"{path}: holds no position or attitude ({dropped}); it needs NMEA sentences with their checksums, "
            "such as GGA and PASHR"
        )
    every = itertools.chain(head, lines)
    if 2 * sum(line.arrival_s is not None for line in head) > len(head):
        timed = _in_order(path, _by_arrival(every, parser.counters), parser.counters)
    elif any(line.reading.time_of_day_s is not None for line in head):
        timed = _spread(_in_order(path, _by_own_time(every, _start_s(head)), parser.counters))
    else:
        raise InvalidRequestError(
            f"{path}: has no clock; put a time before each line, as 2025-01-31T12:00:00.25Z or in Unix seconds, "
            "or record sentences that carry UTC (GGA, RMC, ZDA, PASHR or VNINS)"
        )
    for time_s, line in timed:
        if line.reading.sample:
            yield line.reading.sample._replace(time_s=time_s)


def _sentences(path: str | PathLike[str], parser: NmeaParser) -> Iterator[_Line]:
    for number, text in enumerate(stream_lines(path, max_characters=MAX_LINE_CHARACTERS), start=1):
        prefix, dollar, rest = text.rstrip(" \t\xa0\"',;\x1a").partition("$")
        # A spreadsheet adds quotes, empty cells and its own separator. Commas beside that one are decimal commas,
        # and an even number of those would pass the checksum, so such a line is left as it is.
        rest = rest.replace('"', "") if "," in rest else rest.translate(_SPREADSHEET)
        if reading := parser.parse(prefix + dollar + rest):
            yield _Line(number, _arrival_s(prefix), reading)


def _arrival_s(prefix: str) -> float | None:
    if match := _ISO.search(prefix):
        year, month, day, hour, rest, zone = match.groups()
        try:
            text = f"{year}-{month}-{day}T{hour:0>2}:{rest}{(zone or 'Z').upper()}"
            return datetime.datetime.fromisoformat(text).timestamp()
        except ValueError:
            return None
    if match := _UNIX.search(prefix):
        return int(match[1]) / 1000 if match[1].isdigit() and len(match[1]) == 13 else float(match[1].replace(",", "."))
    return None


def _by_arrival(lines: Iterable[_Line], counters: Counter[str]) -> _Timed:
    for line in lines:
        if line.arrival_s is None:
            counters["untimed"] += 1
        else:
            yield line.arrival_s, line


def _start_s(head: list[_Line]) -> float:
    """The first time that has a date. With no date at all, the log starts on the first day of 1970."""
    times = [(line.reading.day, line.reading.time_of_day_s) for line in head]
    stamps = [(day, time_s) for day, time_s in times if time_s is not None]
    return next((day * DAY_S + time_s for day, time_s in stamps if day is not None), stamps[0][1])


def _by_own_time(lines: Iterable[_Line], clock_s: float) -> _Timed:
    """A sentence with no time takes that of the one before. Those before the first time are passed over."""
    for line in itertools.dropwhile(lambda line: line.reading.time_of_day_s is None, lines):
        _, _, time_of_day_s, day = line.reading
        if time_of_day_s is not None:
            # The nearest time that agrees with the sentence: past midnight, or past a rollover of the GPS week.
            stated_s, cycle_s = (time_of_day_s, DAY_S) if day is None else (day * DAY_S + time_of_day_s, _ROLLOVER_S)
            clock_s = stated_s + cycle_s * round((clock_s - stated_s) / cycle_s)
        yield clock_s, line


def _in_order(path: str | PathLike[str], timed: _Timed, counters: Counter[str]) -> _Timed:
    clock_s = None
    for time_s, line in timed:
        step_s = 0.0 if clock_s is None else time_s - clock_s
        if not -MAX_BACK_S <= step_s <= MAX_GAP_S:
            raise InvalidRequestError(
                f"{path}: line {line.number}: the time jumps {'back' if step_s < 0 else 'ahead'} by "
                f"{abs(step_s):.0f} s; correct the line, or split the log there"
            )
        if step_s < -LATE_S:
            counters["out_of_order"] += 1
            continue
        clock_s = time_s if clock_s is None else max(clock_s, time_s)
        yield clock_s, line


def _spread(timed: _Timed) -> _Timed:
    """Space out the untimed sentences of each kind between two times, as with a 10 Hz compass beside 1 Hz fixes."""
    held: list[_Line] = []
    periods_s: dict[str, float] = {}
    start_s = 0.0
    for time_s, line in timed:
        if held and (time_s > start_s or len(held) >= LOOK_AHEAD):
            yield from _spaced(held, start_s, time_s - start_s, periods_s)
            held = []
        start_s = time_s
        held.append(line)
    yield from _spaced(held, start_s, None, periods_s)


def _spaced(lines: list[_Line], start_s: float, span_s: float | None, periods_s: dict[str, float]) -> _Timed:
    for kind, count in Counter(line.reading.kind for line in lines).items():
        # A much longer spacing than before is a gap in the log, which must stay one.
        if span_s is not None and (not periods_s.get(kind) or span_s / count < 1.5 * periods_s[kind]):
            periods_s[kind] = span_s / count
        elif span_s is not None:
            periods_s[kind] *= 1.1
    seen: Counter[str] = Counter()
    timed = []
    for line in lines:
        kind = line.reading.kind
        timed.append((start_s + seen[kind] * periods_s.get(kind, 0.0), line))
        seen[kind] += line.reading.time_of_day_s is None
    return iter(sorted(timed, key=lambda pair: pair[0]))
