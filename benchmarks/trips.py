"""Round trips to a real daemon that has never seen the request."""

import re
import statistics
import time
from pathlib import Path
from typing import Any, NamedTuple

from beamctl.client import Client
from beamctl.daemon.process import spawn
from benchmarks import scoring
from tests.support.cases import Case
from tests.support.oracle import Score

NUDGE_DEG = 1e-9


class Trips(NamedTuple):
    median_s: float
    #: Of the solver's process, Python and the compiled kernels included.
    peak_mb: float
    #: Each figure at its worst over the repeats.
    worst: Score


def nudged(beam: dict[str, Any], times: int) -> dict[str, Any]:
    """The same beam for every purpose but a cache's."""
    first, *others = beam["main"]
    by_deg = times * NUDGE_DEG
    az = [end + by_deg for end in first["az"]] if isinstance(first["az"], list) else first["az"] + by_deg
    return beam | {"main": [first | {"az": az}, *others]}


def round_trips(case: Case, repeats: int, timeout_s: float = 120) -> Trips:
    """Solve a case in a daemon started for it alone."""
    times_s, answers = [], []
    with spawn(case.config) as daemon, Client(daemon.endpoint, timeout_s=timeout_s) as client:
        client.ping()
        for repeat in range(repeats):
            beam = nudged(case.beam, repeat)
            began = time.perf_counter()
            result = client.solve(beam)
            times_s.append(time.perf_counter() - began)
            answers.append(tuple(result.weights))
        peak_mb = _largest_child_mb(daemon.process.pid)
    gains_dbi, *others = zip(*(scoring.score(case, weights) for weights in set(answers)), strict=True)
    return Trips(statistics.median(times_s), peak_mb, Score(min(gains_dbi), *map(max, others)))


def _largest_child_mb(pid: int) -> float:
    """Linux's high-water mark of resident memory."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    statuses = [Path(f"/proc/{child}/status").read_text() for path in lists for child in path.read_text().split()]
    return max(int(kib) for status in statuses for kib in re.findall(r"VmHWM:\s*(\d+)", status)) * 1024 / 1e6
