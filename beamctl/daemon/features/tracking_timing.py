"""How well a run of tracking keeps time, and how long the driver takes."""

import math
from collections import deque
from typing import Any

from beamctl.daemon.control.drivers import build_driver
from beamctl.models.config import Config
from beamctl_drivers.contract import DriverError, HasLine, LineTimes
from beamctl_drivers.registry import find_driver

#: Sample-to-acknowledgement times are of this many newest samples.
WINDOW = 1024
#: The driver is judged by this many newest commands, and by their quartiles, as a stall is no guide to the next.
TRIPS = 15
#: With fewer commands timed than this, a mute is timed too.
FEW_TRIPS = 3
#: Nothing is timed while the array is muted. After so long, a spell of stalls is taken to be over.
IDLE_S = 5.0


def line_times(config: Config) -> LineTimes | None:
    """The pace of the configured driver's line, if it has one."""
    if config.hardware is None:
        return None
    try:
        has_line = issubclass(find_driver(config.driver.kind), HasLine)
    except (LookupError, DriverError):  # Whoever opens the driver reports that.
        return None
    driver = build_driver(config) if has_line else None
    return driver.line_times() if isinstance(driver, HasLine) else None


class TrackingTiming:
    def __init__(self, rate_hz: float, line: LineTimes | None = None) -> None:
        self._rate_hz, self._line = rate_hz, line or LineTimes(0.0, 0.0)
        self._first_tick_s: float | None = None
        self._ticks = self._missed = self._updates = 0
        self._delays_s: deque[float] = deque(maxlen=WINDOW)
        self._trips_s: deque[float] = deque(maxlen=TRIPS)
        self._acknowledged_s = -math.inf
        #: From sending codes to their taking effect: the line's own time, until a command has been timed.
        self.latency_s = self._slow_trip_s = self._line.state_s

    @property
    def hold_s(self) -> float:
        """How long codes stay on the air: until the tick after their acknowledgement, and while the next travel."""
        return self._slow_trip_s + 1 / self._rate_hz

    @property
    def max_update_rate_hz(self) -> float:
        return 1 / max(self.latency_s, self._line.state_s, 1 / self._rate_hz)

    @property
    def mute_s(self) -> float:
        """From a cause to silence: a tick, the command in flight, and the mute. Never less than the line allows."""
        beyond_line_s = max(self._slow_trip_s - self._line.state_s, 0.0)
        return 1 / self._rate_hz + self._line.longest_mute_s + 2 * beyond_line_s

    def ticked(self, now_s: float) -> None:
        if self._first_tick_s is None:
            self._first_tick_s = now_s
        self._ticks += 1
        self._missed = max(self._missed, int((now_s - self._first_tick_s) * self._rate_hz) + 1 - self._ticks)
        if self._trips_s and now_s - self._acknowledged_s > IDLE_S:
            self.latency_s = self._slow_trip_s = sorted(self._trips_s)[len(self._trips_s) // 4]

    def acknowledged(self, sent_s: float, sample_s: float | None, now_s: float) -> None:
        """`sample_s` is when the newest attitude arrived, if these were the first codes to use it."""
        self._updates += 1
        self._time(now_s - sent_s, now_s)
        if sample_s is not None:
            self._delays_s.append(now_s - sample_s)

    def muted(self, sent_s: float, now_s: float) -> None:
        """Else a run that began muted, for a line slower on paper than in fact, would never learn better."""
        if len(self._trips_s) < FEW_TRIPS:
            trip_s = now_s - max(sent_s, self._acknowledged_s)
            self._time(max(trip_s + self._line.state_s - self._line.mute_s, 0.0), now_s)

    def _time(self, trip_s: float, now_s: float) -> None:
        self._trips_s.append(trip_s)
        ordered_s, last = sorted(self._trips_s), len(self._trips_s) - 1
        self.latency_s, self._slow_trip_s = ordered_s[last // 2], ordered_s[3 * last // 4]
        self._acknowledged_s = now_s

    def summary(self) -> dict[str, Any]:
        delays_s, shares = sorted(self._delays_s), {"median": 0.5, "p99": 0.99, "max": 1.0}
        spread = delays_s and {name: 1000 * delays_s[round(at * (len(delays_s) - 1))] for name, at in shares.items()}
        return {
            "rate_hz": self._rate_hz,
            "ticks": self._ticks,
            "missed_ticks": self._missed,
            "updates": self._updates,
            "driver_latency_ms": 1000 * self.latency_s,
            "max_update_rate_hz": self.max_update_rate_hz,
            "hold_ms": 1000 * self.hold_s,
            "mute_ms": 1000 * self.mute_s,
            "sample_to_ack_ms": spread or None,
        }
