"""A cut as a few lines of text. A bar is its column's highest level, so peaks survive and narrow nulls do not."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from beamctl.mask.mask import TOLERANCE_DB
from beamctl.views.beam import Cut
from beamctl_solvers.arrays import Flags, Reals

#: With the labels, 79 characters: two and a half degrees each over a whole cut.
COLUMNS = 73
MARGIN = 6
TICK_COLUMNS = 12
MAX_ROWS = 12
STEPS_DB = (5, 10, 20, 50)
MIN_DEPTH_DB = 30
#: Shown under the lowest limit.
ROOM_DB = 10


class Glyphs(NamedTuple):
    #: A cell from empty to full.
    bars: str
    mask: str
    main: str
    axis: str
    #: Where the pattern reaches across a band or a tolerance.
    reach: str


BLOCKS, ASCII = Glyphs(" ▁▂▃▄▅▆▇█", "─", "═", "·", "░"), Glyphs(" .:#", "-", "=", ".", "~")
POINT, OVER = "o", "x"


def glyphs_for(encoding: str | None) -> Glyphs:
    try:
        "".join(BLOCKS).encode(encoding or "ascii")
    except (UnicodeError, LookupError):
        return ASCII
    return BLOCKS


def cut_chart(cut: Cut, glyphs: Glyphs) -> list[str]:
    """In dB from the mainlobe's lowest point, as a mask is written."""
    zero_dbi = cut.zero_dbi
    points = [(angle, part.level_db) for angle, part in cut.points() if part.role != "main"]
    failing = [angle for angle, _ in cut.violations()]
    others_dbi = [*cut.edges_dbi.values(), *(cut.spread_dbi or ())]
    is_shaped = any(region.shape_db is not None for region in cut.design.beam.main)
    return chart(
        cut.angles_deg,
        cut.pattern_dbi - zero_dbi,
        cut.limit_dbi - zero_dbi,
        cut.main,
        glyphs,
        points,
        failing,
        reach_db=np.max(others_dbi, axis=0) - zero_dbi if others_dbi else None,
        floor_db=cut.floor_dbi - zero_dbi if is_shaped else None,
    )


def chart(
    angles_deg: Reals,
    levels_db: Reals,
    limit_db: Reals,
    main: Flags,
    glyphs: Glyphs,
    points: Sequence[tuple[float, float]] = (),
    failing_deg: Iterable[float] = (),
    *,
    reach_db: Reals | None = None,
    floor_db: Reals | None = None,
) -> list[str]:
    """Bars, an axis, its labels and a key. Each bar is the highest level in its column, so no peak is lost."""
    first, span = float(angles_deg[0]), max(float(np.ptp(angles_deg)), 1e-9)

    def column_of(angle_deg: float) -> int:
        return round((angle_deg - first) / span * (COLUMNS - 1))

    columns = np.array([column_of(angle) for angle in angles_deg.tolist()])
    # A column with no sample of its own takes the nearest.
    members = [np.flatnonzero(np.abs(columns - at) == np.abs(columns - at).min()) for at in range(COLUMNS)]
    peaks_db = np.array([levels_db[each].max() for each in members])
    # NaN where any of the column is free, or the mainlobe's skirt would seem to break the mask.
    masks_db = np.array([limit_db[each].max() for each in members])
    floors_db = np.array([np.nan if floor_db is None else np.fmin.reduce(floor_db[each]) for each in members])
    marks_db = np.concatenate([masks_db, floors_db, [level for _, level in points]])
    rows_db, step_db = _rows(peaks_db.max(), marks_db[~np.isnan(marks_db)].tolist())

    def row_of(level_db: float) -> int:
        return int(np.abs(rows_db - level_db).argmin())

    fill = ((peaks_db - rows_db[:, None]) / step_db + 0.5).clip(0, 1)
    cells = np.array(list(glyphs.bars))[np.ceil(fill * (len(glyphs.bars) - 1)).astype(int)]
    if reach_db is not None:
        cells[(fill == 0) & (rows_db[:, None] <= [reach_db[each].max() for each in members])] = glyphs.reach
    for at in np.flatnonzero(~np.isnan(floors_db)).tolist():
        cells[row_of(floors_db[at]), at] = glyphs.main
    in_main = [bool(main[each].any()) for each in members]
    for at in np.flatnonzero(~np.isnan(masks_db) & ~np.array(in_main)).tolist():
        cells[row_of(masks_db[at]), at] = glyphs.mask
    for angle_deg, level_db in points:
        cells[row_of(level_db), column_of(angle_deg)] = POINT
    for at in {*columns[levels_db > limit_db + TOLERANCE_DB].tolist(), *map(column_of, failing_deg)}:
        cells[row_of(peaks_db[at]), at] = OVER

    axis = "".join(glyphs.main if each else glyphs.axis for each in in_main)
    key = {glyphs.main: "mainlobe", glyphs.mask: "mask", POINT: "null or level", OVER: "mask not met"}
    key[glyphs.reach] = "in the band or tolerance"
    shown = "   ".join(f"{glyph} {name}" for glyph, name in key.items() if glyph in axis or glyph in cells)
    lines = [f"{level:{MARGIN - 1}g} {''.join(row)}" for level, row in zip(rows_db, cells, strict=True)]
    lines += [" " * MARGIN + each for each in (axis, _labels(first, np.ptp(angles_deg)), shown) if each]
    return [line.rstrip() for line in lines]


def _rows(peak_db: float, limits_db: list[float]) -> tuple[Reals, int]:
    """The level at the middle of each row, from the top, and the step."""
    lowest_db = min(min(limits_db, default=0) - ROOM_DB, peak_db - MIN_DEPTH_DB)
    for step_db in STEPS_DB:
        top, bottom = math.floor(peak_db / step_db + 0.5), round(lowest_db / step_db)
        if top - bottom < MAX_ROWS:
            break
    return np.arange(top, max(bottom - 1, top - MAX_ROWS), -1.0) * step_db, step_db


def _labels(first_deg: float, span_deg: float) -> str:
    line = ""
    for at in range(0, COLUMNS if span_deg else 1, TICK_COLUMNS):
        label = f"{first_deg + span_deg * at / (COLUMNS - 1):z.{4 if span_deg < 12 else 3}g}"
        line = line.ljust(min(at - len(label) // 2, COLUMNS - len(label))) + label
    return line
