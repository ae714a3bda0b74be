"""A codebook's speed-up from one worker to two, here and on Dask; and `select` against `steer`."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zmq

from beamctl.daemon.process import spawn
from beamctl.storage.codebook import read_codebook
from benchmarks.bench_steer import WARM_UP, Wire
from benchmarks.table import Table, duration
from tests.support.cases import line, parts
from tests.support.clusters import local_cluster

CONFIG = {"array": line(32), "hardware": parts(6, 6, 0.5)}
MIN_SPEED_UP = 1.6
SELECT_TARGETS = {"Median": (50, 1.1), "99th percentile": (99, 1.5)}


def run(quick: bool) -> Iterator[Table]:
    grid = ["--az", f"-60:60:{20 if quick else 0.25}", "--width", "0,10,20", "--sidelobes", "-25"]
    table = Table("codebook", "Workers", "Entries", "One", "Two", "Speed-up", "Target")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "array.json").write_text(json.dumps(CONFIG))
        _make(folder, "--width", "10", "--sidelobes", "-25")  # so that no time includes compiling
        made: set[bytes] = set()
        for kind, workforce in ("Local processes", _processes), ("A local Dask cluster", _cluster):
            times_s = []
            for workers in 1, 2:
                with workforce(workers) as flags:
                    times_s.append(_make(folder, *grid, *flags))
                made.add((folder / "out").read_bytes())
            speed_up, entries = times_s[0] / times_s[1], read_codebook(folder / "out").header.entries
            cells = *map(duration, times_s), f"{speed_up:.2f}", f"at least {MIN_SPEED_UP}"
            # A quick run is mostly start-up.
            table.add(kind, entries, *cells, met=len(made) == 1 and (None if quick else speed_up >= MIN_SPEED_UP))
        yield table
        yield _select(folder / "out", 2000 if quick else 20_000)


def _processes(workers: int) -> contextlib.nullcontext[list[str]]:
    return contextlib.nullcontext(["--workers", str(workers)])


@contextlib.contextmanager
def _cluster(workers: int) -> Iterator[list[str]]:
    with local_cluster(workers) as cluster:
        yield ["--scheduler", cluster.scheduler_address]


def _make(folder: Path, *flags: str) -> float:
    """The whole command's time, start-up included."""
    command = [sys.executable, "-m", "beamctl", "codebook", folder / "array.json", folder / "out", "--force", *flags]
    began = time.perf_counter()
    outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    assert outcome.returncode in (0, 3), outcome.stderr
    return time.perf_counter() - began


def _select(path: Path, count: int) -> Table:
    """The three requests take turns in a shuffled order, so that all meet the same noise."""
    entries, random = read_codebook(path).entries, np.random.default_rng(0)
    times_s, is_sound = np.empty((WARM_UP + count, 3)), True
    with spawn(CONFIG | {"daemon": {"codebook": str(path)}}) as daemon, zmq.Context() as context:
        wire = Wire(context, daemon.endpoint)
        for row in times_s:
            entry = entries[random.integers(len(entries))]
            requests = (
                {"op": "steer", "az": entry.az, "el": 0.0},
                {"op": "select", "index": entry.index, "best_effort": True},
                {"op": "select", "az": entry.az + 0.1, "width": entry.width, "best_effort": True},
            )
            for column in random.permutation(3):
                row[column], reply = wire.timed({"v": 1, **requests[column]})
                is_sound &= reply["ok"] and (column == 0 or reply["result"]["phase_codes"] == entry.phase_codes)
        wire.socket.close()
    table = Table("select", "By", "Figure", "`select`", "`steer`", "Ratio", "Target")
    for column, by in (1, "Index"), (2, "Direction and width"):
        for figure, (percent, target) in SELECT_TARGETS.items():
            select_s, steer_s = np.percentile(times_s[WARM_UP:, [column, 0]], percent, axis=0)
            cells = duration(select_s), duration(steer_s), f"{select_s / steer_s:.2f}", f"at most {target}"
            table.add(by, figure, *cells, met=bool(is_sound and select_s <= target * steer_s))
    return table
