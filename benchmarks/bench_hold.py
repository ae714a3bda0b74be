"""`steer` with `hold_mask`, against a plain `steer` of the same beam. Every answer is judged by brute force."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import zmq

from beamctl.daemon.process import spawn
from benchmarks.bench_steer import Wire
from benchmarks.table import Table, duration
from tests.support import oracle
from tests.support.cases import Case, line, panel, parts, sector, spot
from tests.support.shifted_masks import Judge, weights_of

PARTS = parts(6, 6, 0.5)
REACH_DEG = 33
MIN_SHARE, MAX_LOSS_DB, MAX_RATIO = 0.99, 0.3, 5


def _lopsided(main: Any, left: float, right: float) -> dict[str, Any]:
    sides = [{"az": [-90, left], "level_db": -27}, {"az": [right, 90], "level_db": -24}]
    return {"main": [{"az": main}], "sidelobes": sides}


CASES = {
    "28, pencil, -24 dB": (line(28), sector(0, -6, 6, -24)),
    "32, 20° wide, -25 dB": (line(32), sector([0, 20], -5, 25, -25)),
    "40, pencil, -27 and -24 dB": (line(40), _lopsided(0, -4.5, 4)),
    "48, 10° wide, -27 and -24 dB": (line(48), _lopsided([-3, 7], -7, 11)),
    "64, pencil, -27 dB": (line(64), sector(5, 2, 8, -27)),
    "64, 20° wide, -27 dB": (line(64), sector([-10, 10], -13.5, 13.5, -27)),
    "16 x 16, pencil, -25 dB": (panel(16), spot(10, 5, 12, -25)),
    "16 x 16, 16° wide, -20 dB": (panel(16), spot(-10, 5, 19, -20, radius=8)),
}


def run(quick: bool) -> Iterator[Table]:
    table = Table(
        "hold", "Elements and beam", "Mask held", "Most gain lost", "Held", "99th percentile", "Plain", "Ratio"
    )
    for name, (array, beam) in CASES.items():
        is_line = array["geometry"] == "linear"
        count = (400 if is_line else 40) // (4 if quick else 1)
        directions = np.random.default_rng(0).uniform(-REACH_DEG, REACH_DEG, (count, 2)) * [1, 0 if is_line else 0.5]
        times_s, losses_db = _sample(Case(array, PARTS, beam, None), directions.tolist())
        (held_s, plain_s), share = np.median(times_s, axis=0), len(losses_db) / count
        loss_db, slow_s = max(losses_db, default=np.nan), np.percentile(times_s[:, 0], 99)
        met = share >= MIN_SHARE and loss_db <= MAX_LOSS_DB and held_s <= MAX_RATIO * plain_s
        cells = f"{share:.1%}", f"{loss_db:.2f} dB", *map(duration, (held_s, slow_s, plain_s))
        table.add(name, *cells, f"{held_s / plain_s:.1f}", met=bool(met) if is_line else None)
    yield table


def _sample(case: Case, directions: list[list[float]]) -> tuple[Any, list[float]]:
    """Times in pairs, so that both meet the same noise; and the gain lost by each steer that held."""
    context: zmq.Context[zmq.Socket[bytes]]
    with spawn(case.config) as daemon, zmq.Context() as context:
        wire = Wire(context, daemon.endpoint)
        solved = wire.timed({"v": 1, "op": "beam", "beam": case.beam})[1]["result"]
        wire.timed({"v": 1, "op": "steer", "az": 1, "hold_mask": True})  # starts the process
        requests = ({"v": 1, "op": "steer", "az": az, "el": el} for az, el in directions)
        trips = [(wire.timed(request | {"hold_mask": True}), wire.timed(request)) for request in requests]
        wire.socket.close()
    judge, losses_db = Judge(case.array, case.beam), []
    before = weights_of(PARTS, solved["phase_codes"], solved["attenuator_codes"])
    for (az, el), ((_, reply), _) in zip(directions, trips, strict=True):
        if not reply["ok"]:
            assert reply["error"]["code"] == "mask_not_met", reply
            continue
        found = judge(weights_of(PARTS, reply["result"]["phase_codes"], reply["result"]["attenuator_codes"]), az, el)
        assert found.excess_db <= 0.1, (az, el, found)
        assert found.drr <= PARTS["max_drr"] * (1 + 1e-9), (az, el, found)
        # From the beam under an exact phase slope, so that a panel's scan loss is not counted.
        exact = before * np.exp(2j * np.pi * judge.places @ (judge.centre - oracle.towards(az, el)[0]))
        losses_db.append(judge(exact, az, el).gain_dbi - found.gain_dbi)
    return np.array([(held[0], plain[0]) for held, plain in trips]), losses_db
