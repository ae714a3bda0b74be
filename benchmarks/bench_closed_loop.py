"""Ticks at 1,000 a second with the loop closed, beside the same receiver with it open."""

import math
import time
from collections.abc import Iterator

from beamctl.client import Client
from beamctl.daemon.process import spawn
from benchmarks.bench_tracking import ARRAY, MAX_MISSED, PARTS, RATE_HZ, TARGET
from benchmarks.table import Table
from tests.support import oracle
from tests.support.shifted_masks import weights_of

READING_S, LOCK_WITHIN_S = 0.05, 60
#: Over one element: 9 dB or so under the peak.
SIGNAL = {"min_level_db": 37, "search_deg": 5}


def run(quick: bool) -> Iterator[Table]:
    table = Table("closed loop", "Loop", "Ticks a second", "Missed ticks", "Acknowledged a second", "Locked")
    platform = {"sources": [{"simulated": "ship", "motion": "moderate", "rate_hz": 100}]}
    for signal in None, SIGNAL:
        tracking = {"role": "receive", "signal": signal, "rate_hz": RATE_HZ, "platform": platform}
        config = {"array": ARRAY, "hardware": PARTS, "tracking": tracking}
        with spawn(config) as daemon, Client(daemon.endpoint) as client:
            client.track(TARGET)
            time.sleep(1)
            give_up_at = time.monotonic() + LOCK_WITHIN_S
            while signal and not _read(client) and time.monotonic() < give_up_at:
                pass
            first, began_s = client.state().tracking, time.monotonic()
            locks = [_read(client) for _ in range(100 if quick else 400)]
            last, took_s = client.state().tracking, time.monotonic() - began_s
        assert first
        assert last
        ticks, missed = last.ticks - first.ticks, last.missed_ticks - first.missed_ticks
        table.add(
            "Closed" if signal else "Open",
            f"{ticks / took_s:.0f}",
            f"{missed} of {ticks + missed:,}",
            f"{(last.updates - first.updates) / took_s:.0f}",
            f"{sum(locks) / len(locks):.0%}" if signal else "",
            met=missed <= MAX_MISSED * (ticks + missed) and all(locks) if signal else None,
        )
    yield table


def _read(client: Client) -> bool:
    """Whether it is locked. The sensor has no bias, so the satellite is where the tracker says."""
    time.sleep(READING_S)
    state = client.state()
    tracking = state.tracking
    assert tracking
    if tracking.signal is None or tracking.az is None or tracking.el is None:
        return False
    weights = weights_of(PARTS, state.phase_codes, state.attenuator_codes)
    client.signal(10 * math.log10(oracle.power(ARRAY, weights, oracle.towards(tracking.az, tracking.el))[0]))
    return tracking.signal.lock == "locked"
