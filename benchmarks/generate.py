"""Seeded random requests of the kinds that the papers and the hardware bring. Most can be met, some only just."""

import math

import numpy as np


def _line(random, low, high, may_jitter=True):
    count = int(random.integers(low, high + 1))
    x = (np.arange(count) - (count - 1) / 2) / 2
    if may_jitter and random.random() < 0.4:
        x[1:-1] += random.uniform(-0.1, 0.1, count - 2)
        return {"geometry": "custom", "positions_wl": [[round(each, 4), 0, 0] for each in x.tolist()]}, 2 / count
    return {"geometry": "linear", "elements": count, "spacing_wl": 0.5}, 2 / count


def _az(cosine):
    return round(math.degrees(math.asin(min(max(cosine, -0.999), 0.999))), 2)


def _sector(random, half, gap, level_db, **more):
    """Widths are in direction cosines. The two sides may differ in level."""
    centre = random.uniform(-1, 1) * max(0.0, min(0.6, 0.95 - half - gap))
    left_db, right_db = round(level_db), round(level_db + random.choice([0, 0, 4]))
    sidelobes = [
        {"az": [-90, _az(centre - half - gap)], "level_db": left_db},
        {"az": [_az(centre + half + gap), 90], "level_db": right_db},
    ]
    main = [_az(centre - half), _az(centre + half)] if half else _az(centre)
    return {"main": [{"az": main}], "sidelobes": sidelobes, **more}


def _chebyshev_gap(lobe, level_db):
    """From a pencil's peak to where the best possible skirt reaches a level."""
    return lobe * math.acosh(10 ** (-level_db / 20)) / math.pi


def unmasked(random):
    array, lobe = _line(random, 12, 64)
    return {"array": array, "beam": {"main": _sector(random, random.uniform(lobe, 0.4), 0, 0)["main"]}}


def wide(random, **more):
    array, lobe = _line(random, 16, 56)
    gap, level_db = lobe * random.uniform(1.0, 1.4), random.uniform(-26, -18)
    return {"array": array, "beam": _sector(random, random.uniform(lobe, 0.36), gap, level_db, **more)}


def deep(random):
    array, lobe = _line(random, 24, 48)
    gap, level_db = lobe * random.uniform(1.0, 1.3), random.uniform(-36, -29)
    return {"array": array, "beam": _sector(random, random.uniform(lobe, 0.36), gap, level_db)}


def drr(random):
    array, lobe = _line(random, 16, 40)
    limit = float(random.choice([1.5, 2, 3, 5, 8]))
    gap, level_db = lobe * random.uniform(0.95, 1.3), -12 - 9 * math.log10(limit) - random.uniform(0, 2)
    return {"array": array, "beam": _sector(random, random.uniform(lobe, 0.3), gap, level_db, max_drr=limit)}


def phase_only_pencil(random):
    array, lobe = _line(random, 32, 80, may_jitter=False)
    level_db = -17 - random.uniform(0, 3) * min(1, 2 / lobe / 64)
    beam = _sector(random, 0, lobe * random.uniform(1.6, 2), level_db, max_drr=1)
    if random.random() < 0.4:
        beam["sidelobes"][0]["level_db"], beam["sidelobes"][1]["level_db"] = round(level_db - 12), -10
    return {"array": array, "beam": beam}


def phase_only_flat(random):
    array, lobe = _line(random, 40, 72, may_jitter=False)
    more = {"max_drr": 1, "ripple_db": round(random.uniform(1.8, 3), 1)}
    beam = _sector(random, random.uniform(0.15, 0.35), lobe * random.uniform(1.1, 1.6), -13, **more)
    return {"array": array, "beam": beam}


def flat_top(random):
    array, lobe = _line(random, 15, 40)
    gap, ripple_db = lobe * random.uniform(1.3, 1.7), round(random.uniform(0.8, 2), 1)
    return {"array": array, "beam": _sector(random, lobe * random.uniform(0.4, 3), gap, -27, ripple_db=ripple_db)}


def levels(random):
    array, lobe = _line(random, 12, 40)
    centre = random.uniform(-0.75, 0.75)
    clear = [u for u in np.arange(-0.9, 0.9, 1.3 * lobe) if abs(u - centre) > 0.6 * lobe]
    points = [{"az": _az(u), "level_db": -int(random.integers(6, 45))} for u in random.choice(clear, 4, replace=False)]
    return {"array": array, "beam": {"main": [{"az": _az(centre)}], "levels": points}}


def notches(random, most=3, depth_db=-60, level_db=-25, sizes=(32, 64)):
    array, lobe = _line(random, *sizes, may_jitter=False)
    beam = _sector(random, 0, 1.35 * _chebyshev_gap(lobe, level_db), level_db)
    low, high = beam["sidelobes"][0]["az"][1], beam["sidelobes"][1]["az"][0]
    for az in random.choice([az for az in range(-70, 71, 7) if not low - 6 < az < high + 6], most, replace=False):
        beam["sidelobes"].append({"az": [int(az) - 1, int(az) + 1], "level_db": depth_db})
    return {"array": array, "beam": beam}


def quantised(random):
    bits = int(random.choice([3, 4, 6, 6]))
    if bits == 6:
        case = wide(random) if random.random() < 0.6 else notches(random, 1, -45, -20, (16, 32))
    else:
        array, lobe = _line(random, 48, 64, may_jitter=False)
        level_db = {3: -21, 4: -26}[bits]
        case = {"array": array, "beam": _sector(random, 0, 1.7 * _chebyshev_gap(lobe, level_db), level_db)}
    step_db = {3: 2.0, 4: 1.0, 6: 0.5}[bits]
    return case | {
        "hardware": {"phase_bits": bits, "attenuator_bits": bits, "attenuator_step_db": step_db, "max_drr": 10}
    }


def panel(random):
    columns, rows = (int(random.choice([8, 10, 12, 16])) for _ in range(2))
    lobe_deg = math.degrees(2 / min(columns, rows))
    axis = {"az": int(random.integers(-30, 31)), "el": int(random.integers(-20, 21))}
    radius = round(lobe_deg * random.uniform(0.5, 1.3), 1) if random.random() < 0.6 else 0
    beyond, level_db = (radius + 1.65 * lobe_deg, -20) if radius else (2 * lobe_deg, -25)
    main = axis | ({"radius": radius} if radius else {})
    return {
        "array": {"geometry": "rectangular", "elements": [columns, rows], "spacing_wl": 0.5, "element": "cosine"},
        "beam": {
            "main": [main],
            "sidelobes": [axis | {"beyond": round(beyond, 1), "level_db": level_db}],
            "max_drr": 10,
        },
    }


KINDS = [unmasked, wide, deep, drr, phase_only_pencil, phase_only_flat, flat_top, levels, notches, quantised, panel]


def generate(seed, each):
    """`each` cases of every kind: a name, an array, a beam and perhaps hardware."""
    return [
        {"name": f"{kind.__name__}-#{index}", **kind(np.random.default_rng([seed, number, index]))}
        for number, kind in enumerate(KINDS)
        for index in range(each)
    ]
