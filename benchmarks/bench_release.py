"""Today's code against the first release's, side by side: solves through a daemon, and commands from the shell."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from beamctl.client import Client
from beamctl.daemon.process import DaemonProcess, free_port
from benchmarks import scoring
from benchmarks.table import Table, duration
from benchmarks.trips import LARGE_PANEL, Stopwatch, Trips
from tests.support.cases import CASES, Case

RELEASE = "7441a7a"
CHECKOUT = Path(__file__).parents[1]
PACKAGES = "beamctl", "solvers", "drivers"
#: How far today's median gain may be under the release's.
GAIN_SLACK_DB = 0.05
COMPILE_ALL = "from beamctl.synthesis.warm_up import warm_up_all; warm_up_all()"
SOLVE = "solve", "--az", "10", "--width", "20", "--sidelobes", "-25"


class Tree(NamedTuple):
    """One version's source, and its own cache of kernels."""

    root: Path
    cache: Path

    def start(self, *arguments: str, **streams: object) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(str(self.root / folder) for folder in (".", *PACKAGES[1:]))
        environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(self.cache)}
        return subprocess.Popen([sys.executable, *arguments], cwd=self.root, env=environment, **streams)

    def timed(self, *arguments: str) -> tuple[float, float]:
        """A command's seconds, and the peak megabytes of its largest process."""
        began = time.perf_counter()
        process = self.start("-m", "beamctl", *arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"beamctl {' '.join(arguments)} failed in {self.root}")
        return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6

    @contextlib.contextmanager
    def serving(self, case: Case) -> Iterator[DaemonProcess]:
        with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("wb") as log:
            config, endpoint = Path(folder, "config.json"), f"tcp://127.0.0.1:{free_port()}"
            config.write_text(json.dumps(case.config))
            arguments = "serve", str(config), "--bind", endpoint, "--state-dir", f"{folder}/state"
            daemon = DaemonProcess(endpoint, self.start("-m", "beamctl", *arguments, stderr=log), Path(log.name))
            try:
                daemon.wait_until_ready()
                yield daemon
            finally:
                daemon.stop()


def run(quick: bool) -> Iterator[Table]:
    columns = (
        "Work",
        "Release",
        "Today",
        "Times faster",
        "Target",
        "Gain, dBi: release, today",
        "Peak MB: release, today",
    )
    table = Table("release", *columns)
    with tempfile.TemporaryDirectory() as folder:
        trees = Tree(_unpacked(Path(folder, "release")), Path(folder, "theirs")), Tree(CHECKOUT, Path(folder, "ours"))
        for tree in trees:
            tree.start("-m", "compileall", "-q", *PACKAGES).wait()
        _command_row(table, "The first `beamctl demo`, with nothing compiled", trees, ("demo",), 1)
        trees[1].start("-c", COMPILE_ALL).wait()
        _command_row(table, "`beamctl solve` from the shell", trees, SOLVE, 3 if quick else 15)
        for work, case, target, repeats in (
            ("`wide-20deg-25db`", CASES["wide-20deg-25db"], None, 201),
            ("`drr-5-20db`", CASES["drr-5-20db"], None, 201),
            ("`bits-6-wide`", CASES["bits-6-wide"], 2, 201),
            ("`panel-16x16-wide`", CASES["panel-16x16-wide"], 3, 41),
            ("32 x 32 pencil, -25 dB, 6-bit parts", LARGE_PANEL, 3, 21),
        ):
            theirs, ours = _in_turns(trees, case, 1 + repeats // 10 if quick else repeats)
            ratio, gains_dbi = theirs.median_s / ours.median_s, (theirs.median_gain_dbi, ours.median_gain_dbi)
            is_sound = scoring.holds(case, ours.worst) and gains_dbi[1] >= gains_dbi[0] - GAIN_SLACK_DB
            table.add(
                work,
                duration(theirs.median_s),
                duration(ours.median_s),
                f"{ratio:.2f}",
                target or "",
                ", ".join(f"{each:.3f}" for each in gains_dbi),
                f"{theirs.peak_mb:.0f}, {ours.peak_mb:.0f}",
                met=ratio >= (target or 1) and is_sound and ours.peak_mb <= theirs.peak_mb,
            )
    yield table


def _unpacked(folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=CHECKOUT, check=True, stdout=subprocess.PIPE)
    subprocess.run(["tar", "-x"], cwd=folder, check=True, input=archive.stdout)
    return folder


def _command_row(table: Table, work: str, trees: tuple[Tree, Tree], arguments: tuple[str, ...], repeats: int) -> None:
    runs = zip(*([tree.timed(*arguments) for tree in trees] for _ in range(repeats)), strict=True)
    (their_s, their_mb), (our_s, our_mb) = (map(statistics.median, zip(*each, strict=True)) for each in runs)
    figures = duration(their_s), duration(our_s), f"{their_s / our_s:.2f}", 2, "", f"{their_mb:.0f}, {our_mb:.0f}"
    table.add(work, *figures, met=their_s >= 2 * our_s and our_mb <= their_mb)


def _in_turns(trees: tuple[Tree, Tree], case: Case, repeats: int) -> list[Trips]:
    """The two daemons take turns of ten requests, so that a busy spell on the machine slows both."""
    with contextlib.ExitStack() as stack:
        daemons = [stack.enter_context(tree.serving(case)) for tree in trees]
        watches = [Stopwatch(it, stack.enter_context(Client(it.endpoint, timeout_s=120)), case) for it in daemons]
        for first in range(0, repeats, 10):
            for watch in watches:
                watch.solve(min(10, repeats - first))
        return [watch.trips() for watch in watches]
