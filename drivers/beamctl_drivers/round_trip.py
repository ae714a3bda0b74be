"""How long a serial device takes to answer, and what that says of its adapter."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

EXCHANGES = 9
#: No further exchange starts after this long.
BUDGET_S = 1.0
#: An FTDI adapter holds a short reply until its latency timer, of this period by default, next fires.
FTDI_LATENCY_S = 0.016
NEAR_S = 0.003
#: Less than this beyond the time on the wire is USB's and the host's ordinary share.
ORDINARY_DELAY_S = 0.004


class RoundTrip(NamedTuple):
    median_s: float
    #: The part that the baud rate explains.
    wire_s: float

    @property
    def advice(self) -> str | None:
        near_the_timer = FTDI_LATENCY_S - NEAR_S <= self.median_s <= FTDI_LATENCY_S + NEAR_S + self.wire_s
        if not near_the_timer or self.median_s - self.wire_s < ORDINARY_DELAY_S:
            return None
        return (
            "that is near an FTDI adapter's default latency timer of 16 ms; if this is one, set the timer to 1 "
            "(on Linux, in /sys/bus/usb-serial/devices/ttyUSB*/latency_timer)"
        )


def median_time_s(exchange: Callable[[], object]) -> float:
    times_s: list[float] = []
    while len(times_s) < EXCHANGES and sum(times_s) < BUDGET_S:
        started = time.perf_counter()
        exchange()
        times_s.append(time.perf_counter() - started)
    return statistics.median(times_s)
