"""`normal` effort against `thorough` on generated cases, which shows up weak starts."""

import itertools
import statistics
from collections.abc import Iterator

from beamctl.synthesis.warm_up import warm_up
from benchmarks import scoring
from benchmarks.generate import generate
from benchmarks.solving import solved
from benchmarks.table import Table, duration
from tests.support.cases import Case

SEED = 0
#: How far `normal` may fall below `thorough`, by kind.
MARGINS_DB = {"phase_only_pencil": 0.1, "phase_only_flat": 0.1, "panel": 0.1, "quantised": 0.25}
USUAL_MARGIN_DB = 0.05


def run(quick: bool) -> Iterator[Table]:
    shortfall = "Median shortfall, dB", "Worst, dB", "Target, dB"
    table = Table("quality", "Kind", "Cases", *shortfall, "Unmet: normal, thorough", "Median time: normal, thorough")
    warm_up()
    for kind, group in itertools.groupby(generate(SEED, 1 if quick else 8), lambda each: each["name"].split("-#")[0]):
        cases = [Case(each["array"], each.get("hardware"), each["beam"], None) for each in group]
        gains_dbi, unmet, times = [], [], []
        for effort in "normal", "thorough":
            results, scores = zip(*(solved(case, effort=effort) for case in cases), strict=True)
            kept = {index for index, case in enumerate(cases) if scoring.holds(case, scores[index])}
            gains_dbi.append({index: scores[index].gain_dbi for index in kept})
            unmet.append(len(cases) - len(kept))
            times.append(duration(statistics.median(result.solve_ms for result in results) / 1000))
        normal, thorough = gains_dbi
        shortfalls_db = [max(0, thorough[index] - normal[index]) for index in normal.keys() & thorough.keys()]
        margin_db, worst_db = MARGINS_DB.get(kind, USUAL_MARGIN_DB), max(shortfalls_db, default=0)
        figures = (f"{statistics.median(shortfalls_db):.3f}", f"{worst_db:.3f}") if shortfalls_db else ("", "")
        met = worst_db <= margin_db and thorough.keys() <= normal.keys()
        table.add(f"`{kind}`", len(cases), *figures, margin_db, ", ".join(map(str, unmet)), ", ".join(times), met=met)
    yield table
