"""A solve's round trip, against CVXPY and pymanopt."""

import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from benchmarks import scoring
from benchmarks.peers import convex, manifold
from benchmarks.table import Table, duration
from benchmarks.trips import LARGE_PANEL, round_trips
from tests.support.cases import CASES, Case
from tests.support.oracle import Score

#: A peer has one start and no dense check. Further than this from a case's gain or mask, it has not done the same job.
PEER_SLACK_DB = 0.5
MAX_MEMORY_MB = 1000


class Peer(NamedTuple):
    name: str
    median_s: float
    found: Score
    is_sound: bool


def run(quick: bool) -> Iterator[Table]:
    table = Table("speed", "Work", "beamctl", "Its beam", "Peer", "Its beam", "Times faster", "Target")
    repeats, slow_repeats = (5, 1) if quick else (201, 3)

    def row(work: str, case: Case, peer: Peer, target: int, *, must_beat: bool = False, large: bool = False) -> None:
        ours = round_trips(case, slow_repeats if large else repeats)
        ratio = peer.median_s / ours.median_s
        met = ratio >= target and scoring.holds(case, ours.worst) and peer.is_sound
        met &= not must_beat or ours.worst.gain_dbi > peer.found.gain_dbi
        met &= not large or ours.peak_mb < MAX_MEMORY_MB
        table.add(
            work,
            duration(ours.median_s) + f", {ours.peak_mb:.0f} MB" * large,
            _described(ours.worst),
            f"{peer.name}: {duration(peer.median_s)}",
            "as in the first row" if large else _described(peer.found),
            f"{ratio:.1f}",
            f"{target}{', with more gain' * must_beat}{', under 1 GB' * large}",
            met=met,
        )

    wide, drr, pencil = (CASES[name] for name in ("wide-20deg-25db", "drr-5-20db", "phase-only-pencil"))
    cvxpy = _peer("CVXPY", convex.solve, wide, slow_repeats)
    row("`wide-20deg-25db`", wide, cvxpy, 600)
    row("`drr-5-20db`", drr, _peer("CVXPY", convex.solve, drr, slow_repeats), 200, must_beat=True)
    pymanopt = _peer("pymanopt", manifold.solve, pencil, 3 * slow_repeats)
    row("`phase-only-pencil`", pencil, pymanopt, 20)
    named = pencil._replace(beam=pencil.beam | {"solver": "phase-only"})
    row('The same, `solver = "phase-only"`', named, pymanopt, 20)
    row("`panel-16x16-wide`", CASES["panel-16x16-wide"], cvxpy, 5, large=True)
    row("32 x 32 pencil, -25 dB, 6-bit parts", LARGE_PANEL, cvxpy, 1, large=True)
    yield table


def _peer(name: str, solve: Callable[[Case], tuple[Any, int]], case: Case, repeats: int) -> Peer:
    times_s = []
    for _ in range(repeats):
        began = time.perf_counter()
        weights, iterations = solve(case)
        times_s.append(time.perf_counter() - began)
    found = scoring.score(case, weights)
    eased = found._replace(gain_dbi=found.gain_dbi + PEER_SLACK_DB, excess_db=found.excess_db - PEER_SLACK_DB)
    return Peer(f"{name}, {iterations} iterations", statistics.median(times_s), found, scoring.holds(case, eased))


def _described(found: Score) -> str:
    return f"{found.gain_dbi:.3f} dBi, {found.excess_db:.2f} dB over"
