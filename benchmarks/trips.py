"""Round trips to a real daemon that has never seen the request."""

import re
import statistics
import time
from pathlib import Path
from typing import Any, NamedTuple

from beamctl.client import Client
from beamctl.daemon.process import DaemonProcess, spawn
from benchmarks import scoring
from tests.support.cases import Case, panel, parts, spot
from tests.support.oracle import Score

NUDGE_DEG = 1e-9
#: As for the other quantised cases, the floor is the best gain known less 0.25 dB.
LARGE_PANEL = Case(panel(32), parts(6, 6, 0.5), spot(25, 15, 7, -25), 33.87)


class Trips(NamedTuple):
    median_s: float
    #: Of the solver's process, Python and the compiled kernels included.
    peak_mb: float
    #: Each figure at its worst over the repeats.
    worst: Score
    median_gain_dbi: float


def nudged(beam: dict[str, Any], times: int) -> dict[str, Any]:
    """The same beam for every purpose but a cache's."""
    first, *others = beam["main"]
    by_deg = times * NUDGE_DEG
    az = [end + by_deg for end in first["az"]] if isinstance(first["az"], list) else first["az"] + by_deg
    return beam | {"main": [first | {"az": az}, *others]}


class Stopwatch:
    """Times one daemon on one case."""

    def __init__(self, daemon: DaemonProcess, client: Client, case: Case) -> None:
        self._daemon, self._client, self._case = daemon, client, case
        self._times_s: list[float] = []
        self._answers: list[tuple[Any, ...]] = []
        client.ping()

    def solve(self, repeats: int) -> None:
        for _ in range(repeats):
            beam = nudged(self._case.beam, len(self._times_s))
            began = time.perf_counter()
            result = self._client.solve(beam)
            self._times_s.append(time.perf_counter() - began)
            self._answers.append(tuple(result.weights))

    def trips(self) -> Trips:
        scores = {weights: scoring.score(self._case, weights) for weights in set(self._answers)}
        gains_dbi, *others = zip(*map(scores.get, self._answers), strict=True)
        peak_mb, worst = _largest_child_mb(self._daemon.process.pid), Score(min(gains_dbi), *map(max, others))
        return Trips(statistics.median(self._times_s), peak_mb, worst, statistics.median(gains_dbi))


def round_trips(case: Case, repeats: int, timeout_s: float = 120) -> Trips:
    """Solve a case in a daemon started for it alone."""
    with spawn(case.config) as daemon, Client(daemon.endpoint, timeout_s=timeout_s) as client:
        watch = Stopwatch(daemon, client, case)
        watch.solve(repeats)
        return watch.trips()


def _largest_child_mb(pid: int) -> float:
    """Linux's high-water mark of resident memory."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    statuses = [Path(f"/proc/{child}/status").read_text() for path in lists for child in path.read_text().split()]
    return max(int(kib) for status in statuses for kib in re.findall(r"VmHWM:\s*(\d+)", status)) * 1024 / 1e6
