"""`steer` with a dashboard watching, against the same daemon unwatched."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from beamctl.client import Client
from beamctl.daemon.process import spawn
from benchmarks.peers import onlooker
from benchmarks.table import Table, duration
from tests.support.cases import line, parts

PANEL = {"geometry": "rectangular", "elements": [16, 16]}
ARRAYS = {
    "64 in a line": (line(64), {"main": [{"az": 0}], "sidelobes": [{"az": [5, 90], "level_db": -25}]}),
    "16 x 16": (PANEL, {"main": [{"az": 0}], "sidelobes": [{"az": 0, "beyond": 14, "level_db": -20}]}),
}
TARGETS = {"Median": (50, 1.1), "99th percentile": (99, 1.5)}
SPELL_S = 1.0
#: Untimed, so that one spell's last work does not fall in the next.
SETTLE_S = 0.3


def run(quick: bool) -> Iterator[Table]:
    table = Table("dashboard", "Array", "Watched by", "Figure", "`steer`", "Unwatched", "Ratio", "Target")
    for name, (array, beam) in ARRAYS.items():
        times_s, seen = _sample({"array": array, "hardware": parts(6, 6, 0.5)}, beam, 4 if quick else 15)
        for watcher, label in ("page", "The dashboard"), ("events", "A subscriber"):
            for figure, (percent, target) in TARGETS.items():
                ours_s, alone_s = (np.percentile(times_s[it], percent) for it in (watcher, "rest"))
                cells = name, label, figure, duration(ours_s), duration(alone_s), f"{ours_s / alone_s:.2f}"
                if watcher == "page":
                    # A dashboard that drew nothing would slow nothing.
                    is_live = np.median(seen["page"]) >= 3
                    table.add(*cells, f"at most {target}", met=bool(is_live and ours_s <= target * alone_s))
                else:
                    table.add(*cells, "", met=None)
    yield table


def _sample(config: dict[str, Any], beam: dict[str, Any], rounds: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """For each kind of spell: every steer's time, and how many pictures or events each spell brought."""
    with spawn(config) as daemon, Client(daemon.endpoint) as client, _onlooker() as tell:
        client.beam(beam, best_effort=True)
        with _process("-m", "beamctl", "dashboard", "--connect", daemon.endpoint, "--port", "0") as dashboard:
            url = next(word for word in dashboard.stdout.readline().split() if word.startswith("http")).rstrip("/")
            spells = {"rest": "", "page": url, "events": client.ping().events}
            times_s, seen = {kind: [] for kind in spells}, {kind: [] for kind in spells}
            for _ in range(60):  # until the painter has loaded
                tell(f"page {url}")
                _steer_for(client, SPELL_S)
                if tell("rest") >= 3:
                    break
            order = np.random.default_rng(0)
            for kind in (kind for _ in range(rounds) for kind in order.permutation(list(spells))):
                tell(f"{kind} {spells[kind]}")
                _steer_for(client, SETTLE_S)
                times_s[kind] += _steer_for(client, SPELL_S)
                seen[kind].append(tell("rest"))
    return times_s, seen


def _steer_for(client: Client, seconds: float) -> list[float]:
    times_s, ends_at = [], time.perf_counter() + seconds
    while (began := time.perf_counter()) < ends_at:
        client.steer(len(times_s) % 61 - 30)
        times_s.append(time.perf_counter() - began)
    return times_s


@contextlib.contextmanager
def _process(*arguments: str) -> Iterator[Any]:
    with subprocess.Popen([sys.executable, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as it:
        try:
            yield it
        finally:
            it.terminate()


@contextlib.contextmanager
def _onlooker() -> Iterator[Callable[[str], int]]:
    with _process(onlooker.__file__) as process:

        def tell(order: str) -> int:
            print(order, file=process.stdin, flush=True)
            return int(process.stdout.readline())

        yield tell
