"""When a sample was taken, and how well that is known, from its time of arrival and any stamp that it bears."""

import itertools
import math
import statistics
from collections import deque

DAY_S = 86_400
#: GPS time began on 1980-01-06, and has run 18 s ahead of UTC since 2017.
GPS_FROM_UNIX_S = -315_964_800 + 18
#: The timing error of a sample that may have waited in a buffer for any length of time.
UNKNOWN_S = 1.0


def within_half_a_day(step_s: float) -> float:
    """The step between two times of day, which may lie either side of midnight."""
    return (step_s + DAY_S / 2) % DAY_S - DAY_S / 2


class SensorClock:
    """Maps a sensor's rising stamps to the clock of arrival.

    A link can only delay, so the offset between the clocks is taken from the quickest recent sample. The window is
    short enough that drift needs no model: 100 parts in a million cost 2 ms.
    """

    WINDOW_S, SLOT_S = 20.0, 0.2
    #: Under random delay, the least is nearer the truth than it is to the fifth least, 15 times in 16.
    RANK = 5
    #: Longer than a buffer usually holds samples.
    RECENT_S = 2.5
    #: A sudden change of offset by this much, which lasts so long, is a step of one of the clocks.
    STEP_S, STEP_LASTS_S = 0.9, 3.0

    def __init__(self) -> None:
        #: For each slot, its first stamp and its least offset.
        self._slots: deque[tuple[float, float]] = deque()
        self._stamp_s = self._offset_s = self._least_s = 0.0
        self._late_since_s = math.inf

    def taken(self, stamp_s: float, arrival_s: float) -> tuple[float, float]:
        """The sample's time on the clock of arrival, and the error of that."""
        step_s = within_half_a_day(stamp_s - self._stamp_s)
        self._stamp_s += step_s
        offset_s = arrival_s - self._stamp_s
        if self._slots and self._has_stepped(offset_s, arrival_s):
            self._slots.clear()
        # Samples that overtake the clock come from a backlog, whose end is not yet known.
        is_unknown = not self._slots or self._least_s - offset_s > step_s / 2
        self._remember(offset_s)
        lowest_s = self._lowest_s(offset_s)
        recent_s = min(least_s for start_s, least_s in self._slots if self._stamp_s - start_s < self.RECENT_S)
        self._offset_s, self._least_s = offset_s, lowest_s[0]
        # If no recent sample was as quick, either the link has slowed or a clock has slipped, and none can say which.
        error_s = max(lowest_s[-1], recent_s) - self._least_s
        if len(lowest_s) < self.RANK:
            error_s = max(error_s, offset_s - self._least_s)
        return min(self._stamp_s + self._least_s, arrival_s), max(error_s, UNKNOWN_S * is_unknown)

    def _lowest_s(self, newest_s: float) -> list[float]:
        """The least offsets, without one that stands far from the rest and has no sequel: that is a wrong stamp."""
        lowest_s = sorted(least_s for _, least_s in self._slots)[: self.RANK + 1]
        is_past = len(lowest_s) > self.RANK and newest_s > (lowest_s[0] + lowest_s[1]) / 2
        if is_past and lowest_s[1] - lowest_s[0] > 0.005 + 4 * (lowest_s[-1] - lowest_s[1]):
            return lowest_s[1:]
        return lowest_s[: self.RANK]

    def _has_stepped(self, offset_s: float, arrival_s: float) -> bool:
        if offset_s - self._least_s < self.STEP_S:
            self._late_since_s = math.inf
        elif offset_s - self._offset_s > self.STEP_S:
            self._late_since_s = arrival_s
        if self._least_s - offset_s > self.STEP_S or arrival_s - self._late_since_s > self.STEP_LASTS_S:
            self._late_since_s = math.inf
            return True
        return False

    def _remember(self, offset_s: float) -> None:
        slots = self._slots
        if slots and self._stamp_s - slots[-1][0] < 0.99 * self.SLOT_S:
            slots[-1] = slots[-1][0], min(slots[-1][1], offset_s)
        else:
            slots.append((self._stamp_s, offset_s))
        while len(slots) > self.RANK and self._stamp_s - slots[0][0] > self.WINDOW_S:
            slots.popleft()


class ArrivalJitter:
    """How late the samples of a sensor with no clock may be, given that it takes them at a steady rate.

    A late sample shows in that later ones catch up. A lost sample or a gap has no such sequel, and is no error.
    """

    WINDOW_S, FEWEST, MOST = 5.0, 16, 512
    REFRESH_S = 0.25
    #: All that comes this soon after the first sample may be of one bunch with it.
    START_S = 0.09

    def __init__(self) -> None:
        self._arrivals_s: deque[float] = deque(maxlen=self.MOST)
        self._started_s, self._refreshed_s = math.inf, -math.inf
        self._period_s = self._usual_s = self._backlog_s = 0.0

    def error_s(self, arrival_s: float) -> float:
        arrivals_s = self._arrivals_s
        interval_s = arrival_s - arrivals_s[-1] if arrivals_s else 0.0
        arrivals_s.append(arrival_s)
        while len(arrivals_s) > self.FEWEST and arrival_s - arrivals_s[0] > self.WINDOW_S:
            arrivals_s.popleft()
        if len(arrivals_s) > 2 and (len(arrivals_s) < self.FEWEST or arrival_s - self._refreshed_s > self.REFRESH_S):
            self._refresh()
        is_catching_up = interval_s < self._period_s / 2
        self._backlog_s = max(self._backlog_s * is_catching_up + interval_s - self._period_s, 0.0)
        self._started_s = min(self._started_s, arrival_s)
        is_unknown = arrival_s - self._started_s < self.START_S
        return max(self._usual_s, self._backlog_s * is_catching_up, UNKNOWN_S * is_unknown)

    def _refresh(self) -> None:
        self._refreshed_s = self._arrivals_s[-1]
        intervals_s = [later - earlier for earlier, later in itertools.pairwise(self._arrivals_s)]
        self._period_s = _period_s(sorted(intervals_s))
        caught_up_s = itertools.accumulate(
            reversed(intervals_s),
            lambda late_s, interval_s: max(late_s + self._period_s - interval_s, 0.0),
            initial=0.0,
        )
        lateness_s = sorted(caught_up_s)
        self._usual_s = lateness_s[int(0.95 * (len(lateness_s) - 1))]


def _period_s(intervals_s: list[float]) -> float:
    """The sensor's period, from at least two intervals in rising order."""
    if intervals_s[-1] > 3 * intervals_s[-2] and sum(intervals_s[:-1]) > 0.25:  # one gap
        intervals_s = intervals_s[:-1]
    median_s = statistics.median(intervals_s)
    unbroken_s = [interval_s for interval_s in intervals_s if interval_s <= 1.5 * median_s]
    is_steady = intervals_s[len(intervals_s) // 10] > 0.7 * median_s and 3 * sum(unbroken_s) > sum(intervals_s)
    return statistics.fmean(unbroken_s if is_steady else intervals_s)
