"""Turns sentences that have been read into samples: dates each one, and refuses the frozen and the second best."""

import math
from collections import Counter

from beamctl.tracking.clocks import ArrivalJitter, SensorClock, within_half_a_day
from beamctl.tracking.nmea import Reading
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import DroppedError, count_refused, require

MAX_STREAMS = 128
#: Sentences that stand aside while one of a lower rank gives the same angles. Any other has rank 0.
_RANKS = {"PRDID": 1, "HDG": 2, "XDR": 2, "HDM": 3}
_STAND_ASIDE_S = 2.5
_SAME_S = 1e-5


class Intake:
    """Serves all of a platform's devices. `is_own_clock` is for a log that is timed by its sentences' own stamps."""

    def __init__(self, counters: Counter[str], *, is_own_clock: bool = False) -> None:
        self._counters, self._is_own_clock = counters, is_own_clock
        self._streams: dict[tuple[object, ...], _Stream] = {}
        self._heard_s: dict[tuple[str, int], float] = {}

    def sample(self, reading: Reading, arrival_s: float, device: object = None) -> Sample | None:
        if reading.sample is None:
            return None
        key = device, reading.talker, reading.kind
        if key not in self._streams:
            if len(self._streams) >= MAX_STREAMS:
                del self._streams[next(iter(self._streams))]
            self._streams[key] = _Stream(self._is_own_clock)
        try:
            time_s, error_s = self._streams[key].taken(reading.sample, reading.time_of_day_s, reading.tag_s, arrival_s)
            self._require_best(reading.sample, _RANKS.get(reading.kind.partition(",")[0], 0), arrival_s)
        except DroppedError as dropped:
            if not reading.refusal:
                self._counters["accepted"] -= 1
                count_refused(self._counters, dropped.detail, dropped.counter)
            return None
        is_late = arrival_s - time_s > _SAME_S
        return reading.sample._replace(
            time_s=time_s if is_late else arrival_s,
            arrival_s=arrival_s if is_late else None,
            timing_error_s=round(reading.sample.timing_error_s + error_s, 5),
        )

    def _require_best(self, sample: Sample, rank: int, arrival_s: float) -> None:
        """Two sensors of one angle disagree, and taking turns between them would look like motion."""
        angles = ["heading"] * sample.gives_heading
        angles += ["tilt"] * sample.gives_tilt
        for angle in angles:
            self._heard_s[angle, rank] = arrival_s
        if rank:
            angles += ["tilt"] * sample.is_tilt_invalid
            better_s = [max(self._heard_s.get((angle, above), -math.inf) for above in range(rank)) for angle in angles]
            require(arrival_s - min(better_s) > _STAND_ASIDE_S, "invalid", f"{angles[0]} from a second sensor")


class _Stream:
    """The sentences of one kind from one talker. Other kinds may bear the same stamp, or lag by another delay."""

    def __init__(self, is_own_clock: bool) -> None:
        self._is_own_clock = is_own_clock
        self._clock, self._jitter, self._tag_jitter = SensorClock(), ArrivalJitter(), ArrivalJitter()
        self._stamp_s: float | None = None
        self._behind_s: float | None = None
        #: The coarsest of 1 s, 0.1 s and so on that every stamp has been a multiple of.
        self._resolution_s = 1.0
        self._advanced_s = self._shared_s = -math.inf
        self._values: object = None
        self._is_still = False

    def taken(self, sample: Sample, own_s: float | None, tag_s: float | None, arrival_s: float) -> tuple[float, float]:
        """The sample's time and the error of that. Raises DroppedError if its stamp shows that it is not fresh."""
        stamp_s = tag_s if own_s is None else own_s
        if stamp_s is not None:
            self._require_fresh((sample.fix, sample.attitude, sample.heading_deg, sample.tilt_deg), stamp_s, arrival_s)
        if stamp_s is None or self._is_coarse(arrival_s):
            return arrival_s, self._jitter.error_s(arrival_s)
        if self._is_own_clock:
            return arrival_s + min(within_half_a_day(stamp_s - arrival_s), 0.0), 0.0
        time_s, error_s = self._clock.taken(stamp_s, arrival_s)
        # A TAG block may have been added after a buffer, and then its times are as uneven as any arrivals.
        return time_s, error_s + (self._tag_jitter.error_s(stamp_s) if own_s is None else 0.0)

    def _is_coarse(self, arrival_s: float) -> bool:
        """Whether the sensor is faster than its stamps, so that arrival tells more than they do."""
        return arrival_s - self._shared_s < 3 * self._resolution_s

    def _require_fresh(self, values: object, stamp_s: float, arrival_s: float) -> None:
        while self._resolution_s > 1e-3 and abs(math.remainder(stamp_s, self._resolution_s)) > _SAME_S:
            self._resolution_s /= 10
        step_s = math.inf if self._stamp_s is None else within_half_a_day(stamp_s - self._stamp_s)
        if abs(step_s) <= _SAME_S:
            lasts_s = self._resolution_s * (1.5 if self._is_coarse(arrival_s) else 0.99)
            is_new = values != self._values or self._is_still
            require(is_new and arrival_s - self._advanced_s < lasts_s, "invalid", "frozen time stamp")
            self._shared_s, self._is_still = arrival_s, self._is_still and values == self._values
        else:
            if step_s < 0:
                self._require_step_back(stamp_s)
            self._stamp_s, self._behind_s, self._advanced_s = stamp_s, None, arrival_s
            self._is_still = values == self._values
        self._values = values

    def _require_step_back(self, stamp_s: float) -> None:
        """One stamp that is behind was overtaken on the way. If the next goes on from it, the clock was set back."""
        behind_s, self._behind_s = self._behind_s, stamp_s
        goes_on = behind_s is not None and within_half_a_day(stamp_s - behind_s) > _SAME_S
        require(goes_on, "out_of_order", "time stamp that goes back")
        self._clock, self._tag_jitter = SensorClock(), ArrivalJitter()
