"""How a solve's time and memory grow with the array."""

import itertools
import math
from collections.abc import Iterator

from beamctl.errors import BeamctlError, NoReplyError
from benchmarks import scoring
from benchmarks.table import Table, duration
from benchmarks.trips import round_trips
from tests.support.cases import Case, line, panel, parts, sector, spot

SIZES = (16, 64, 256, 1024, 4096)
TIMEOUT_S = 120


def run(quick: bool) -> Iterator[Table]:
    table = Table("scaling", "Elements", "Array", "Beam", "Weights", "Time", "Peak memory", "Gain, dBi", "Excess, dB")
    sizes = SIZES[:2] if quick else SIZES
    for layout, is_wide, has_parts, count in itertools.product((_line, _square), (False, True), (False, True), sizes):
        case = layout(count, is_wide)._replace(hardware=parts(6, 6, 0.5) if has_parts else None)
        row = count, layout.__name__[1:], "wide" if is_wide else "pencil", "6-bit" if has_parts else "continuous"
        try:
            ours = round_trips(case, 3 if count <= 256 else 1, TIMEOUT_S)
        except BeamctlError as error:
            cause = f"over {TIMEOUT_S} s" if isinstance(error, NoReplyError) else error
            table.add(*row, cause, "", "", "", met=False)
        else:
            figures = f"{ours.peak_mb:.0f} MB", f"{ours.worst.gain_dbi:.2f}", f"{ours.worst.excess_db:.2f}"
            table.add(*row, duration(ours.median_s), *figures, met=scoring.holds(case, ours.worst))
    yield table


def _line(count: int, is_wide: bool) -> Case:
    centre, half, gap = 0.25, 0.15 * is_wide, 1.6 * 2 / count
    left, low, high, right = (math.degrees(math.asin(centre + u)) for u in (-half - gap, -half, half, half + gap))
    return Case(line(count), None, sector([low, high] if is_wide else low, left, right, -20), None)


def _square(count: int, is_wide: bool) -> Case:
    side = math.isqrt(count)
    main = {"radius": 8} if is_wide else {}
    beyond_deg = main.get("radius", 0) + math.degrees(1.8 * 2 / side)
    return Case(panel(side), None, spot(15, 10, beyond_deg, -20, **main), None)
