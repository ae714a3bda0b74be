"""Our gain on each named case, beside the paper's and the upper bounds."""

import math
from collections.abc import Iterator

from benchmarks import scoring
from benchmarks.solving import solved
from benchmarks.table import Table
from tests.support.cases import CASES

#: In dBi: the paper's gain, and a bound from a linear or semidefinite programme. Yang's gains are less their 3.01 dB.
PUBLISHED = {
    "wide-10deg": (9.59, 9.599),
    "wide-20deg": (7.04, 7.041),
    "wide-30deg": (5.49, 5.49),
    "wide-40deg": (4.36, 4.361),
    "wide-10deg-20db": (9.59, 9.592),
    "wide-10deg-25db": (9.41, 9.567),
    "wide-10deg-30db": (9.4, 9.273),
    "wide-10deg-35db": (9.29, 9.052),
    "wide-20deg-20db": (7.03, 7.034),
    "wide-20deg-25db": (7.01, 7.014),
    "wide-20deg-30db": (6.98, 6.978),
    "wide-20deg-35db": (6.93, 6.577),
    "wide-30deg-20db": (5.47, 5.488),
    "wide-30deg-25db": (5.45, 5.479),
    "wide-30deg-30db": (5.45, 5.386),
    "wide-30deg-35db": (5.36, 5.065),
    "wide-40deg-20db": (4.34, 4.359),
    "wide-40deg-25db": (4.33, 4.352),
    "wide-40deg-30db": (4.33, 4.248),
    "wide-40deg-35db": (4.19, 4.043),
    "drr-5": (6.43, 6.634),
    "drr-5-20db": (6.2, 6.631),
}


def run(quick: bool) -> Iterator[Table]:
    table = Table("gains", "Case", "beamctl", "Paper", "Reference bound", "Our bound", "Excess, dB", "Target")
    for name, case in CASES.items():
        if quick and case.beam.get("effort") == "thorough":
            continue
        result, found = solved(case, upper_bound=True)
        paper_dbi, reference_dbi = PUBLISHED.get(name, (None, None))
        bound_dbi, target_dbi = result.upper_bound_dbi, case.min_gain_dbi
        # A target has been reached with the mask met, so a true bound cannot lie below it.
        bound_is_sound = bound_dbi is None or bound_dbi >= (target_dbi or -math.inf)
        table.add(
            f"`{name}`",
            f"{found.gain_dbi:.3f}",
            _figure(paper_dbi, 2),
            _figure(reference_dbi, 3),
            _figure(bound_dbi, 3),
            f"{found.excess_db:.2f}",
            _figure(target_dbi, 2) or f"excess under {case.max_excess_db}",
            met=scoring.holds(case, found) and bound_is_sound,
        )
    yield table


def _figure(value: float | None, places: int) -> str:
    return "" if value is None else f"{value:.{places}f}"
