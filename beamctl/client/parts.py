"""A long run of readings as several scans, so that no limit of size or time applies to the whole."""

import time
from collections.abc import Iterator

from beamctl.models.requests import MAX_SCAN_STEPS

PART_S = 0.2
GROWTH = 8


def parts(count: int, most: int = MAX_SCAN_STEPS) -> Iterator[slice]:
    """Slices that cover `count` steps, each sized by the pace of the last to take about PART_S."""
    done, size = 0, 1
    while done < count:
        began_s = time.perf_counter()
        yield slice(done, done + size)
        done += size
        growth = min(PART_S / max(time.perf_counter() - began_s, 1e-6), GROWTH)
        size = max(1, min(int(size * growth), most))
