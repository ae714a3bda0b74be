"""The papers' examples, and quantised and planar ones, each with the gain that it must reach."""

from typing import NamedTuple


class Case(NamedTuple):
    array: dict
    hardware: dict | None
    beam: dict
    min_gain_dbi: float | None
    #: Above 0.1 for masks that nobody has met.
    max_excess_db: float = 0.1

    @property
    def config(self):
        return {"array": self.array} | ({"hardware": self.hardware} if self.hardware else {})


def line(elements):
    return {"geometry": "linear", "elements": elements, "spacing_wl": 0.5}


def mirrored(half_wl):
    return {"geometry": "custom", "positions_wl": [[x, 0, 0] for x in sorted({*half_wl, *(-x for x in half_wl)})]}


def panel(side):
    return {"geometry": "rectangular", "elements": [side, side], "spacing_wl": 0.5, "element": "cosine"}


def parts(phase_bits, attenuator_bits, step_db):
    return {"phase_bits": phase_bits, "attenuator_bits": attenuator_bits, "attenuator_step_db": step_db, "max_drr": 10}


def sector(az, left, right, level_db, *notches, **more):
    """A mainlobe, with one level up to `left` and from `right`."""
    sides = [([-90, left], level_db), ([right, 90], level_db), *notches]
    return {"main": [{"az": az}], "sidelobes": [{"az": span, "level_db": level} for span, level in sides], **more}


def spot(az, el, beyond, level_db, **main):
    sidelobes = [{"az": az, "el": el, "beyond": beyond, "level_db": level_db}]
    return {"main": [{"az": az, "el": el, **main}], "sidelobes": sidelobes, "max_drr": 10}


def twin(gap, level_db, ripple_db):
    beam = sector([15, 30], -30 - gap, 30 + gap, level_db, ([gap - 15, 15 - gap], level_db), **HARD_PHASE_ONLY)
    return beam | {"main": [{"az": [-30, -15]}, {"az": [15, 30]}], "ripple_db": ripple_db}


HARD_PHASE_ONLY = {"max_drr": 1, "effort": "thorough"}
# fmt: off
LEI_ARRAY = mirrored([
    0, 0.6215, 1.0414, 1.4743, 1.9572, 2.5043, 2.987, 3.4492, 4.0155, 4.4617, 4.9544,
    5.3895, 5.8762, 6.3107, 6.8955, 7.4536, 7.9957, 8.4196, 8.9315, 9.4274, 10,
])
# fmt: on
ZHANG_SPARSE_ARRAY = mirrored([0.38, 1.18, 1.94, 2.72, 3.52, 4.27])
#: By mainlobe width: with no mask on an even line, then at -20, -25, -30 and -35 dB on Lei's array.
WIDE_GAINS_DBI = {
    10: (9.54, 9.54, 9.51, 9.22, 9.0),
    20: (6.99, 6.98, 6.96, 6.92, 6.52),
    30: (5.44, 5.43, 5.42, 5.33, 5.0),
    40: (4.31, 4.3, 4.3, 4.19, 3.98),
}

CASES = {}
for width, (unmasked_dbi, *masked_dbi) in WIDE_GAINS_DBI.items():
    half = width / 2
    CASES[f"wide-{width}deg"] = Case(line(41), None, {"main": [{"az": [-half, half]}]}, unmasked_dbi)
    for depth, gain_dbi in zip((20, 25, 30, 35), masked_dbi, strict=True):
        beam = sector([-half, half], -half - 3, half + 3, -depth, effort="thorough" if depth > 25 else "normal")
        CASES[f"wide-{width}deg-{depth}db"] = Case(LEI_ARRAY, None, beam, gain_dbi)

THREE_LEVELS = [{"az": -45, "level_db": -10}, {"az": -20, "level_db": -20}, {"az": 44, "level_db": -6}]
THREE_NOTCHES = ([-46, -44], -60), ([-36, -34], -60), ([39, 41], -60)
CLUTTER = [{"az": [-90, -3], "level_db": -35}, {"az": [3, 90], "level_db": -10}]
FOUR_BIT_PHASE = {"phase_bits": 4, "attenuator_bits": 0}
CASES |= {
    "wide-scanned-40deg": Case(LEI_ARRAY, None, sector([30, 50], 27, 53, -20), 7.72),
    "drr-5": Case(line(22), None, {"main": [{"az": [-10, 10]}], "max_drr": 5}, 6.58),
    "drr-5-20db": Case(line(22), None, sector([-10, 10], -15, 15, -20, max_drr=5), 6.57),
    "drr-2-15db": Case(line(22), None, sector([-10, 10], -15, 15, -15, max_drr=2), 6.44),
    "phase-only-pencil": Case(line(64), None, sector(0, -3, 3, -20, max_drr=1), 16.99),
    "phase-only-ground-clutter": Case(line(64), None, {"main": [{"az": 0}], "sidelobes": CLUTTER, "max_drr": 1}, 17.2),
    "phase-only-flat": Case(line(64), None, sector([-15, 15], -17, 17, -14, ripple_db=1.8, **HARD_PHASE_ONLY), 4.72),
    "phase-only-twin": Case(line(64), None, twin(3, -13, 3), 4.74),
    "phase-only-flat-as-printed": Case(
        line(64), None, sector([-15, 15], -16, 16, -14, ripple_db=1.2, **HARD_PHASE_ONLY), None, 1.5
    ),
    "phase-only-twin-as-printed": Case(line(64), None, twin(1, -14, 1.4), None, 2.8),
    "levels-three-points": Case(line(21), None, {"main": [{"az": 50}], "levels": THREE_LEVELS}, 12.67),
    "sparse-12": Case(ZHANG_SPARSE_ARRAY, None, sector(0, -7.7, 7.7, -25), 12.17),
    "nulls-51": Case(line(51), None, sector(25, 21, 29, -25, *THREE_NOTCHES), 16.62),
    "flat-top-17": Case(line(17), None, sector([-3, 3], -11.5, 11.5, -28.3, ripple_db=1.4), 9.59),
    "bits-6-wide": Case(line(32), parts(6, 6, 0.5), sector([0, 20], -5, 25, -25), 6.63),
    "bits-6-null": Case(line(16), parts(6, 6, 0.5), sector(10, -2, 22, -20, ([-31, -29], -45)), 11.64),
    "bits-4-pencil": Case(line(64), parts(4, 4, 1.0), sector(20, 16, 24, -28, effort="thorough"), 17.41),
    "bits-4-phase-only": Case(line(64), FOUR_BIT_PHASE, sector(12, 8.8, 15.2, -18.5), 17.5),
    "bits-3-pencil": Case(line(64), parts(3, 3, 2.0), sector(20, 16, 24, -22), 17.38),
    "panel-8x8-wide": Case(panel(8), None, spot(25, 15, 32, -20, radius=10), 16.94),
    "panel-16x16-pencil": Case(panel(16), None, spot(30, 20, 14, -25), 27.67),
    "panel-16x16-wide": Case(panel(16), None, spot(-20, 10, 20, -20, radius=8), 19.99),
}
