"""Reads a log, of NMEA sentences, MAVLink or a table, as a stream of samples on its own clock in Unix seconds.

A log of sentences is timed by the arrivals written before most of its lines, by a logger or in TAG blocks, or else by
the sentences' own UTC. Sentences that share a time are spread evenly up to the next. With neither clock it is refused.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.models.platform import PlatformConfig
from beamctl.text import stream_lines
from beamctl.tracking.clocks import DAY_S, within_half_a_day
from beamctl.tracking.intake import Intake
from beamctl.tracking.log_table import COLUMNS, read_log_table
from beamctl.tracking.log_times import ISO_TIME, in_order, iso_s
from beamctl.tracking.nmea import NmeaParser, Reading
from beamctl.tracking.nmea_fields import MAX_LINE_CHARACTERS, TAG_BLOCK, tag_time, unix_s
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import describe_counts
from beamctl.tracking.tlog import read_tlog

#: So many sentences at the start decide which clock a log has, and so many may share one time.
LOOK_AHEAD = 5000
#: So many lines at the start decide whether it is a table.
_TABLE_LINES = 200

_ROLLOVER_S = 1024 * 7 * DAY_S
_SPREADSHEET = str.maketrans(";\t", ",,", '"')
_UNIX = re.compile(r"(?<![\d.,])(\d{9,10}(?:[.,]\d+)?|\d{13})(?![\d.])")
_SENTENCE_START = re.compile(r"\$[A-Z]{4}")
_COLUMN_NAME = re.compile(r"(?<![a-z])(lat|latitude|heading|pitch|roll)(?![a-z])", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    arrival_s: float | None
    reading: Reading
    #: Its arrival was written in whole seconds.
    is_coarse: bool = False
    #: How long after the time that it shares with other lines it came, if its own stamp tells.
    after_s: float | None = None


_Timed = Iterator[tuple[float, _Line]]


def read_log(
    path: str | PathLike[str], counters: Counter[str] | None = None, config: PlatformConfig | None = None
) -> Generator[Sample, None, None]:
    """Samples in their order of arrival. Lines that are dropped are counted in `counters`."""
    counters = Counter() if counters is None else counters
    if Path(path).suffix.lower() == ".tlog":
        yield from read_tlog(path, counters, config)
        return
    texts = stream_lines(path, max_characters=MAX_LINE_CHARACTERS)
    top = list(itertools.islice(texts, _TABLE_LINES))
    if any(map(_COLUMN_NAME.search, top)) and not any(map(_SENTENCE_START.search, top)):
        yield from read_log_table(path, counters)
    else:
        yield from _read_sentences(path, itertools.chain(top, texts), NmeaParser(counters, config))


def _read_sentences(path: str | PathLike[str], texts: Iterable[str], parser: NmeaParser) -> Iterator[Sample]:
    lines, counters = _sentences(texts, parser), parser.counters
    head = list(itertools.islice(lines, LOOK_AHEAD))
    if not any(line.reading.sample for line in head):
        dropped = describe_counts(counters)
        raise InvalidRequestError(
            f"{path}: holds no position or attitude ({dropped}); it needs NMEA sentences with their checksums, "
            f"such as GGA and PASHR, or a table with the columns {COLUMNS}, or MAVLink in a file named .tlog"
        )
    every, arrived = itertools.chain(head, lines), [line for line in head if line.arrival_s is not None]
    has_arrivals = 2 * len(arrived) > len(head)
    if has_arrivals:
        timed = in_order(path, _by_arrival(every, counters), counters)
        timed = _spread(_refined(timed)) if all(line.is_coarse for line in arrived) else timed
    elif any(line.reading.time_of_day_s is not None for line in head):
        timed = _spread(in_order(path, _by_own_time(every, _start_s(head)), counters))
    else:
        raise InvalidRequestError(
            f"{path}: has no clock; put a time before each line, as 2025-01-31T12:00:00.25Z or in Unix seconds, "
            "or record sentences that carry UTC (GGA, RMC, ZDA, PASHR or VNINS)"
        )
    intake, clock_s = Intake(counters, is_own_clock=not has_arrivals), -math.inf
    for arrival_s, line in timed:
        clock_s = max(clock_s, arrival_s)
        if sample := intake.sample(line.reading, clock_s):
            yield sample


def _sentences(texts: Iterable[str], parser: NmeaParser) -> Iterator[_Line]:
    for number, text in enumerate(texts, start=1):
        prefix, dollar, rest = text.rstrip(" \t\xa0\"',;\x1a").partition("$")
        # A spreadsheet adds quotes, empty cells and its own separator. Commas beside that one are decimal commas,
        # and an even number of those would pass the checksum, so such a line is left as it is.
        if "," in rest:
            rest = rest.replace('"', "")
        else:
            rest = rest.translate(_SPREADSHEET)
            prefix = prefix.translate(_SPREADSHEET) if "\\" in prefix else prefix
        arrival_s, is_coarse = _arrival(prefix)
        if reading := parser.parse(prefix + dollar + rest, arrival_s or 0.0):
            yield _Line(number, arrival_s, reading, is_coarse)


def _arrival(prefix: str) -> tuple[float | None, bool]:
    """The logger's time or else the TAG block's, and whether it is written in whole seconds."""
    untagged = TAG_BLOCK.sub(" ", prefix)
    if match := ISO_TIME.search(untagged):
        return iso_s(match), len(match[5]) == len("00:00")
    match = _UNIX.search(untagged)
    if written := match[1].replace(",", ".") if match else tag_time(prefix + "$"):
        return unix_s(float(written)), written.isdigit() and len(written) <= 10
    return None, False


def _by_arrival(lines: Iterable[_Line], counters: Counter[str]) -> _Timed:
    for line in lines:
        if line.arrival_s is None:
            counters["untimed"] += 1
        else:
            yield line.arrival_s, line


def _refined(timed: _Timed) -> _Timed:
    """A sentence that is stamped within the second of its arrival gives the decimals that the logger left out."""
    for second_s, line in timed:
        stamp_s = line.reading.time_of_day_s
        after_s = 0.0 if stamp_s is None else within_half_a_day(stamp_s - second_s)
        yield second_s, line._replace(after_s=after_s) if 0 < after_s < 1 else line


def _start_s(head: list[_Line]) -> float:
    """The first time that has a date. With no date at all, the log starts on the first day of 1970."""
    times = [(line.reading.day, line.reading.time_of_day_s) for line in head]
    stamps = [(day, time_s) for day, time_s in times if time_s is not None]
    return next((day * DAY_S + time_s for day, time_s in stamps if day is not None), stamps[0][1])


def _by_own_time(lines: Iterable[_Line], clock_s: float) -> _Timed:
    """A sentence with no new time takes that of the one before. Those before the first time are passed over."""
    latest_s, stamps_s = -math.inf, dict[str, tuple[float, int | None]]()
    for line in itertools.dropwhile(lambda line: line.reading.time_of_day_s is None, lines):
        kind, time_of_day_s, day = line.reading.kind, line.reading.time_of_day_s, line.reading.day
        if time_of_day_s is None or (time_of_day_s, day) == stamps_s.get(kind):
            yield max(clock_s, latest_s), line
            continue
        # The nearest time that agrees with the sentence: past midnight, or past a rollover of the GPS week.
        stated_s, cycle_s = (time_of_day_s, DAY_S) if day is None else (day * DAY_S + time_of_day_s, _ROLLOVER_S)
        clock_s = stated_s + cycle_s * round((clock_s - stated_s) / cycle_s)
        latest_s, stamps_s[kind] = max(latest_s, clock_s), (time_of_day_s, day)
        yield clock_s, line._replace(after_s=0.0)


def _spread(timed: _Timed) -> _Timed:
    """Space out the sentences of each kind that share a time, as with a 10 Hz compass beside 1 Hz fixes."""
    held: list[_Line] = []
    periods_s: dict[str, float] = {}
    start_s = 0.0
    for time_s, line in timed:
        if held and (time_s > start_s or len(held) >= LOOK_AHEAD):
            yield from _spaced(held, start_s, time_s - start_s or None, periods_s)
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
        after_s = seen[kind] * periods_s.get(kind, 0.0) if line.after_s is None else line.after_s
        timed.append((start_s + after_s, line))
        seen[kind] += 1
    return iter(sorted(timed, key=lambda pair: pair[0]))
