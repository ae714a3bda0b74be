"""The tracker, run over recorded samples on their own clock."""

from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import MAX_RATE_HZ, TrackingConfig
from beamctl.tracking.logs import read_log
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import build_target
from beamctl.tracking.tracker import Tracker


class ReplayedTick(NamedTuple):
    #: Unix seconds.
    time: float
    #: In the array's frame; None before the first fix.
    az: float | None
    el: float | None
    muted: bool
    reason: str | None
    error_deg: float | None


def replay_log(
    settings: TrackingConfig,
    target: TargetConfig,
    path: str | PathLike[str],
    rate_hz: float | None = None,
    counters: Counter[str] | None = None,
) -> Iterator[ReplayedTick]:
    """The log's sentences, taken and dropped, are counted in `counters`."""
    return replay(settings, target, read_log(path, counters), rate_hz)


def replay(
    settings: TrackingConfig, target: TargetConfig, samples: Iterable[Sample], rate_hz: float | None = None
) -> Iterator[ReplayedTick]:
    """Ticks from the first sample's time to the last's. Each knows only of the samples up to its own time."""
    rate_hz = settings.rate_hz if rate_hz is None else rate_hz
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise InvalidRequestError(f"rate: should be above 0 and at most {MAX_RATE_HZ} ticks a second, not {rate_hz:g}")
    tracker = Tracker(settings, build_target(target))

    def tick_at(time_s: float) -> ReplayedTick:
        tick = tracker.tick(time_s, time_s)
        az_deg, el_deg = tick.az_el_deg
        reason = tick.reason.value if tick.reason else None
        return ReplayedTick(time_s, az_deg, el_deg, reason is not None, reason, tick.error_deg)

    start_s, count, sample = None, 0, None
    for sample in samples:
        start_s = sample.time_s if start_s is None else start_s
        while (time_s := start_s + count / rate_hz) < sample.time_s:
            yield tick_at(time_s)
            count += 1
        tracker.add(sample)
    if sample is not None and time_s == sample.time_s:
        yield tick_at(time_s)
