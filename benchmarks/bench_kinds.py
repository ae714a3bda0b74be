"""What an objective, a shape, a band or a tolerance costs in time, against the same beam without it."""

import statistics
import time
from collections.abc import Iterator
from typing import Any

from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from benchmarks.table import Table, duration
from tests.support.cases import Case, line, panel, parts, sector, spot

MAX_RATIO = 5
PENCIL = Case(line(64), None, sector(12, 8, 16, -25, max_drr=10), None)
WIDE = Case(line(32), parts(6, 6, 0.5), sector([0, 20], -6, 26, -25), None)
PANEL = Case(panel(16), None, spot(15, 10, 21, -20, radius=8), None)
BEAMS = {"Pencil, 64 elements": PENCIL, "20° wide, 32 with 6 bits": WIDE, "16° wide, 16 x 16": PANEL}
KINDS: dict[str, dict[str, Any]] = {
    "EIRP": {"objective": "eirp"},
    "Lowest sidelobes": {"objective": "sidelobes"},
    "Band of ±2%": {"band": [0.98, 1.02]},
    "Tolerance of 1° and 0.1 dB": {"tolerance": {"phase_error_deg": 1, "gain_error_db": 0.1}},
}
SLOPE = {"main": [{"az": [0, 20], "shape_db": [[0, 0], [20, -6]]}]}


def run(quick: bool) -> Iterator[Table]:
    table = Table("kinds", "Kind", "Beam", "Time", "Without", "Ratio")
    rows = [(kind, name, keys) for kind, keys in KINDS.items() for name in BEAMS]
    for kind, name, keys in [*rows, ("A slope of 6 dB", "20° wide, 32 with 6 bits", SLOPE)]:
        case = BEAMS[name]
        array = PhasedArray(Config.model_validate(case.config))
        repeats = 1 if quick or case is PANEL else 7
        pairs = [(_time_s(array, case.beam | keys), _time_s(array, case.beam)) for _ in range(1 + repeats)]
        with_s, without_s = (statistics.median(times_s[1:]) for times_s in zip(*pairs, strict=True))
        cells = duration(with_s), duration(without_s), f"{with_s / without_s:.1f}"
        table.add(kind, name, *cells, met=with_s <= MAX_RATIO * without_s)
    yield table


def _time_s(array: PhasedArray, beam: dict[str, Any]) -> float:
    synthesiser, request = Synthesiser(array), Beam.model_validate(beam)  # A new one has no answer kept.
    began_s = time.perf_counter()
    result = synthesiser.solve(request)
    assert result.mask_met, beam
    return time.perf_counter() - began_s
