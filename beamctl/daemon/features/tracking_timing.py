"""How well a run of tracking keeps time, and how long the driver takes."""

from collections import deque
from typing import Any

#: Sample-to-acknowledgement times are of this many newest samples.
WINDOW = 1024
#: The weight of each new acknowledgement in the driver's latency.
SMOOTHING = 0.1
#: A stall is no guide to the next command, so it counts as no more than this.
MAX_LATENCY_S = 0.25


class TrackingTiming:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._first_tick_s: float | None = None
        self._ticks = self._missed = self._updates = 0
        self._delays_s: deque[float] = deque(maxlen=WINDOW)
        self.latency_s = 0.0

    def ticked(self, now_s: float) -> None:
        if self._first_tick_s is None:
            self._first_tick_s = now_s
        self._ticks += 1
        self._missed = max(self._missed, int((now_s - self._first_tick_s) * self._rate_hz) + 1 - self._ticks)

    def acknowledged(self, sent_s: float, sample_s: float | None, now_s: float) -> None:
        """`sample_s` is when the newest attitude arrived, if these were the first codes to use it."""
        self._updates += 1
        self.latency_s += max(SMOOTHING, 1 / self._updates) * (min(now_s - sent_s, MAX_LATENCY_S) - self.latency_s)
        if sample_s is not None:
            self._delays_s.append(now_s - sample_s)

    def summary(self) -> dict[str, Any]:
        delays_s, shares = sorted(self._delays_s), {"median": 0.5, "p99": 0.99, "max": 1.0}
        spread = delays_s and {name: 1000 * delays_s[round(at * (len(delays_s) - 1))] for name, at in shares.items()}
        return {
            "rate_hz": self._rate_hz,
            "ticks": self._ticks,
            "missed_ticks": self._missed,
            "updates": self._updates,
            "driver_latency_ms": 1000 * self.latency_s,
            "sample_to_ack_ms": spread or None,
        }
