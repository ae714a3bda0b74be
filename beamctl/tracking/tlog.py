"""Reads a MAVLink telemetry log, in which each frame follows its time of arrival in Unix microseconds."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from beamctl.errors import InvalidRequestError
from beamctl.models.platform import PlatformConfig
from beamctl.text import MEBIBYTE, unreadable
from beamctl.tracking.intake import Intake
from beamctl.tracking.log_times import MAX_BACK_S, MAX_GAP_S
from beamctl.tracking.mavlink import Framer, MavlinkParser
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import REFUSED, count_refused, describe_counts

_STAMP_BYTES, _CHUNK_BYTES = 8, 4096
_LATEST_S = 1e10
#: A logger's threads may write this far out of order.
_DISORDER_S = 0.05
#: A time with nothing either side to bound it is believed if a neighbour's is this near.
_NEAR_S = 10.0
#: After so many frames with no sample comes an empty one, so that a player never has far to read for the next.
_MAX_IDLE_FRAMES = 200

_Records = Iterator[tuple[float, bytes]]


def read_tlog(path: str | PathLike[str], counters: Counter[str], config: PlatformConfig | None) -> Iterator[Sample]:
    parser, intake = MavlinkParser(counters, config), Intake(counters)
    has_sample, idle_frames = False, 0
    for arrival_s, frame in _in_order(path, _well_timed(_records(path, counters), counters), counters):
        idle_frames += 1
        if (reading := parser.parse(frame, arrival_s)) and (sample := intake.sample(reading, arrival_s)):
            has_sample, idle_frames = True, 0
            yield sample
        elif has_sample and idle_frames % _MAX_IDLE_FRAMES == 0:
            yield Sample(arrival_s)
    if not has_sample:
        dropped = describe_counts(counters)
        raise InvalidRequestError(
            f"{path}: holds no position or attitude ({dropped}); it needs the MAVLink messages ATTITUDE and "
            "GLOBAL_POSITION_INT, each after its time, as a ground station records them"
        )


def _records(path: str | PathLike[str], counters: Counter[str]) -> _Records:
    framer, read_bytes, good_bytes = Framer(counters, _STAMP_BYTES), 0, 0
    try:
        with Path(path).open("rb") as file:
            for chunk in itertools.chain(iter(lambda: file.read(_CHUNK_BYTES), b""), [b""]):
                read_bytes += len(chunk)
                for stamp, frame in framer.feed(chunk, is_last=not chunk):
                    good_bytes = read_bytes
                    yield int.from_bytes(stamp, "big") / 1e6, frame
                if read_bytes - good_bytes > MEBIBYTE:
                    raise InvalidRequestError(
                        f"{path}: has no MAVLink for 1 MiB after byte {good_bytes}, so it is damaged there or is "
                        "not a telemetry log; cut it at that byte"
                    )
    except OSError as error:
        raise unreadable(path, error) from None
    if counters["malformed"] or counters["bad_checksum"]:
        counters[REFUSED + "damaged or cut short"] = counters["malformed"] + counters["bad_checksum"]


def _well_timed(records: _Records, counters: Counter[str]) -> _Records:
    """No checksum covers a time, so each must fit with its neighbours."""
    before_s = math.nan
    for (time_s, frame), (after_s, _) in itertools.pairwise(itertools.chain(records, [(math.nan, b"")])):
        if before_s <= after_s <= before_s + MAX_GAP_S:
            fits = before_s - _DISORDER_S <= time_s <= after_s + _DISORDER_S
        else:
            fits = abs(time_s - before_s) < _NEAR_S or abs(time_s - after_s) < _NEAR_S
        if fits and time_s < _LATEST_S:
            before_s = time_s
            yield time_s, frame
        else:
            count_refused(counters, "damaged time of arrival", "untimed")


def _in_order(path: str | PathLike[str], records: _Records, counters: Counter[str]) -> _Records:
    clock_s: float | None = None
    for time_s, frame in records:
        step_s = 0.0 if clock_s is None else time_s - clock_s
        if not -MAX_BACK_S <= step_s <= MAX_GAP_S:
            raise InvalidRequestError(
                f"{path}: its time jumps by {step_s:+.0f} s after Unix time {clock_s:.0f}; "
                "replay each recording by itself"
            )
        if step_s < -_DISORDER_S:
            counters["out_of_order"] += 1
        else:
            clock_s = max(time_s, clock_s or 0.0)
            yield clock_s, frame
