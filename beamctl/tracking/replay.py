"""The tracker, run over recorded samples on their own clock."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import MAX_RATE_HZ, TrackingConfig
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


def interleaved(samples: Iterable[Sample], rate_hz: float) -> Iterator[Sample | float]:
    """The samples in order with the times of ticks, which run from the first sample's time to the last's."""
    start_s, count, sample = None, 0, None
    for sample in samples:
        start_s = sample.time_s if start_s is None else start_s
        while (time_s := start_s + count / rate_hz) < sample.time_s:
            yield time_s
            count += 1
        yield sample
    if sample is not None and time_s == sample.time_s:
        yield time_s


def replay(
    settings: TrackingConfig, target: TargetConfig, samples: Iterable[Sample], rate_hz: float | None = None
) -> Iterator[ReplayedTick]:
    """Each tick knows only of the samples up to its own time."""
    rate_hz = settings.rate_hz if rate_hz is None else rate_hz
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise InvalidRequestError(f"rate: should be above 0 and at most {MAX_RATE_HZ} ticks a second, not {rate_hz:g}")
    tracker = Tracker(settings, build_target(target))
    for step in interleaved(samples, rate_hz):
        if isinstance(step, Sample):
            tracker.add(step)
            continue
        tick = tracker.tick(step, step)
        reason = tick.reason.value if tick.reason else None
        az_deg, el_deg = tick.az_el_deg
        yield ReplayedTick(step, az_deg, el_deg, reason is not None, reason, tick.error_deg)
