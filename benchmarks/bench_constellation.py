"""What choosing among 10,000 orbits costs at 1,000 ticks a second, beside following one."""

import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import InterlockConfig
from beamctl.tracking.frames import Fix, Mount, from_heading_pitch_roll
from beamctl.tracking.interlocks import Interlocks
from beamctl.tracking.targets import build_target
from benchmarks.table import Table, duration
from tests.support.orbits import shell, tle_file

RATE_HZ, MAX_MORE_MISSED = 1000, 0.01
SITE = Fix(41, -30)
LIMITS = {"min_elevation_deg": 25, "max_scan_deg": 60, "keep_out": [{"bearing_deg": [100, 170]}]}


def run(quick: bool) -> Iterator[Table]:
    columns = "Orbits", "Missed ticks", "`track` request", "First choice", "Later choices: mean", "Slowest", "Handovers"
    table = Table("constellation", *columns, "Target")
    sets = shell(100, 100, epoch=f"{datetime.now(UTC):%y%j}.00000000")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shell.tle")
        path.write_text(tle_file(sets))
        many = TargetConfig(constellation_file=str(path))
        one = TargetConfig(tle="\n".join(sets[build_target(many).highest(SITE, time.time()).name]))
        alone, cells = _measure(one, quick)
        table.add("1", *cells, "", met=None)
        missed, cells = _measure(many, quick)
        target = f"at most {MAX_MORE_MISSED:.0%} more of the ticks missed"
        table.add(f"{len(sets):,}", *cells, target, met=missed <= alone + MAX_MORE_MISSED)
    yield table


def _measure(target: TargetConfig, quick: bool) -> tuple[float, list[object]]:
    missed, request_s = _in_a_daemon(target, 6 if quick else 30)
    costs_s, handovers = _choices(target, 20 if quick else 600)
    times_s = request_s, costs_s[0], float(np.mean(costs_s[1:])), max(costs_s[1:])
    return missed, [f"{missed:.2%}", *map(duration, times_s), handovers]


def _in_a_daemon(target: TargetConfig, length_s: float) -> tuple[float, float]:
    platform = {"position": {"lat_deg": SITE.lat_deg, "lon_deg": SITE.lon_deg}, "heading_deg": 0}
    config = {
        "array": {"geometry": "rectangular", "elements": [16, 16]},
        "hardware": {"phase_bits": 6},
        # No limits but the defaults, so that the single satellite is followed throughout.
        "tracking": {"rate_hz": RATE_HZ, "platform": platform, "target": target, "beam": {"width": "pencil"}},
    }
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        began_s = time.monotonic()
        client.track()
        request_s = time.monotonic() - began_s
        time.sleep(length_s)
        status = client.state().tracking
    assert status
    assert status.reason is None
    return status.missed_ticks / (status.ticks + status.missed_ticks), request_s


def _choices(config: TargetConfig, length_s: int) -> tuple[list[float], int]:
    """The processor's time for each, on a rolling ship and a simulated clock."""
    target, interlocks = build_target(config), Interlocks(InterlockConfig.model_validate(LIMITS))
    start_s, costs_s, handovers, last = time.time(), [], -1, None
    for count in range(length_s * RATE_HZ):
        attitude = from_heading_pitch_roll(70, 0, 8 * float(np.sin(count / RATE_HZ / 2)))
        room_deg, began_s = partial(interlocks.room_deg, attitude, Mount()), time.thread_time()
        chosen = target.choose(SITE, start_s + count / RATE_HZ, room_deg)
        costs_s.append(time.thread_time() - began_s)
        handovers, last = handovers + (chosen is not last), chosen
    return costs_s, handovers
