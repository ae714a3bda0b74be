"""A scan on 32 simulated elements, against a client's loop of `steer` and `measure`; and how well it keeps time."""

import time
from collections.abc import Iterator

import numpy as np

from beamctl import Client
from beamctl.daemon.process import spawn
from benchmarks.table import Table, duration
from tests.support.cases import line, parts

SOURCE_AZ_DEG = 12.0
LEAST_RATIO = 3
DWELLS_MS = (1, 10, 50)


def run(quick: bool) -> Iterator[Table]:
    with spawn({"array": line(32), "hardware": parts(6, 6, 0.5)}) as daemon, Client(daemon.endpoint) as client:
        yield _speed(client, rounds=3 if quick else 9)
        yield _timing(client, seconds=1 if quick else 5)


def _speed(client: Client, rounds: int) -> Table:
    """In turns, so that both meet the same noise. Both must read the same."""
    angles_deg, times_s, is_sound = np.linspace(-60, 60, 1000).tolist(), [], True
    for _ in range(rounds):
        began_s = time.perf_counter()
        scanned_db = client.scan(angles_deg, measure=True, source_az=SOURCE_AZ_DEG).power_db
        between_s, looped_db = time.perf_counter(), []
        for az_deg in angles_deg:
            client.steer(az_deg)
            looped_db.append(client.measure(SOURCE_AZ_DEG).power_db)
        times_s.append((between_s - began_s, time.perf_counter() - between_s))
        is_sound &= scanned_db == looped_db
    ours, peer = len(angles_deg) / np.median(times_s, axis=0)
    table = Table("scan", "Steps a second: `scan`", "A client's loop", "Ratio", "Target")
    cells = f"{ours:,.0f}", f"{peer:,.0f}", f"{ours / peer:.1f}", f"at least {LEAST_RATIO}"
    table.add(*cells, met=is_sound and ours >= LEAST_RATIO * peer)
    return table


def _timing(client: Client, seconds: float) -> Table:
    """Jitter is how far each dwell, from one acknowledgement to the next, is from the one asked for."""
    table = Table("scan timing", "Dwell", "Steps", "Jitter: median", "99th percentile", "Most", "Last step late by")
    for dwell_ms in DWELLS_MS:
        passes = round(seconds * 1000 / dwell_ms / 2)
        result = client.scan([-20, 20], dwell_ms=dwell_ms, passes=passes, measure=True)
        applied_s = np.array(result.applied_s)
        jitter_s = np.percentile(abs(np.diff(applied_s) - dwell_ms / 1000), [50, 99, 100])
        figures = map(duration, [*jitter_s, applied_s[-1] - (2 * passes - 1) * dwell_ms / 1000])
        table.add(f"{dwell_ms} ms", result.steps_done, *figures, met=None)
    return table
