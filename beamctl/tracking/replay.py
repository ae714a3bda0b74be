"""The tracker, run over recorded samples on their own clock."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import MAX_RATE_HZ, TrackingConfig
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import build_target
from beamctl.tracking.tracker import Tracker

#: Of a longer silence than the first, only the second is played: enough to show the mute.
LONG_GAP_S, GAP_PLAYED_S = 60.0, 10.0


class ReplayedTick(NamedTuple):
    #: Unix seconds.
    time: float
    #: In the array's frame; None before the first fix.
    az: float | None
    el: float | None
    muted: bool
    reason: str | None
    error_deg: float | None
    #: From the array's +y to the satellite's polarisation, clockwise as seen along the beam.
    skew_deg: float | None = None
    satellite: str | None = None


def interleaved(samples: Iterable[Sample], rate_hz: float) -> Iterator[Sample | float]:
    """The samples as they arrive, with the times of ticks from the first arrival to the last, less long gaps."""
    start_s, count, heard_s = None, 0, -math.inf
    for sample in samples:
        arrival_s = max(sample.known_at_s, heard_s)
        if start_s is None:
            start_s = heard_s = arrival_s
        is_gap = arrival_s - heard_s > LONG_GAP_S
        while (time_s := start_s + count / rate_hz) < (heard_s + GAP_PLAYED_S if is_gap else arrival_s):
            yield time_s
            count += 1
        if is_gap:
            count = max(count, math.ceil((arrival_s - start_s) * rate_hz))
        heard_s = arrival_s
        yield sample
    if start_s is not None and start_s + count / rate_hz == heard_s:
        yield heard_s


def replay(
    settings: TrackingConfig, target: TargetConfig, samples: Iterable[Sample], rate_hz: float | None = None
) -> Iterator[ReplayedTick]:
    """Each tick knows only of the samples that had arrived by its own time."""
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
        name = tick.look.target.name if tick.look.target else None
        yield ReplayedTick(step, az_deg, el_deg, reason is not None, reason, tick.error_deg, tick.look.skew_deg, name)
