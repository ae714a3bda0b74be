"""Scores weights by brute force, with none of beamctl's code: fine grids, and the power by quadrature."""

from typing import NamedTuple

import numpy as np


class Score(NamedTuple):
    gain_dbi: float
    excess_db: float
    ripple_db: float
    drr: float


def positions(array):
    if "positions_wl" in array:
        return np.array([[*row, 0][:3] for row in array["positions_wl"]], float)
    counts = np.append(array["elements"], 1)[:2]
    places = np.array([(x, y, 0) for y in range(counts[1]) for x in range(counts[0])], float)
    return (places - places.mean(axis=0)) * array.get("spacing_wl", 0.5)


def towards(az_deg, el_deg=0):
    az, el = np.broadcast_arrays(np.radians(np.atleast_1d(az_deg)), np.radians(el_deg))
    return np.column_stack([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)])


def power(array, weights, directions):
    places = positions(array)
    if "orientations" in array:  # cosine elements, each facing its own way
        faces = np.vstack([towards(each["az"], each.get("el", 0)) for each in array["orientations"]])
        return (
            abs((np.exp(2j * np.pi * directions @ places.T) * np.sqrt((directions @ faces.T).clip(0))) @ weights) ** 2
        )
    pieces = np.array_split(directions, 1 + len(directions) * len(places) // 2**20)
    factor = np.concatenate([np.exp(2j * np.pi * (piece @ places.T)) @ weights for piece in pieces])
    return abs(factor) ** 2 * (directions[:, 2].clip(0) if array.get("element") == "cosine" else 1)


def around(axis, polar_rad, turns):
    """Rings of `turns` directions, at each polar angle from an axis."""
    _, first, second = np.linalg.svd(axis[None])[2]
    polar, spin = (grid.reshape(-1, 1) for grid in np.meshgrid(polar_rad, np.arange(turns) * 2 * np.pi / turns))
    return np.cos(polar) * axis + np.sin(polar) * (np.cos(spin) * first + np.sin(spin) * second)


def size_wl(array):
    return max(2.0, float(np.linalg.norm(np.ptp(positions(array), axis=0))))


def mean_power(array, weights):
    order = int(4 * size_wl(array)) + 16
    nodes, shares = np.polynomial.legendre.leggauss(order)
    cosines, shares = np.concatenate([nodes + 1, nodes - 1]) / 2, np.tile(shares, 2) / 4
    rings = power(array, weights, around(np.array([0.0, 0, 1]), np.arccos(cosines), 2 * order))
    return rings.reshape(2 * order, -1).mean(axis=0) @ shares


def outside_ellipse(region):
    centre, (along, across) = towards(region["az"], region.get("el", 0))[0, :2] @ [1, 1j], region["beyond_uv"]
    turn, circle = np.exp(1j * np.radians(region.get("turn_deg", 0))), np.exp(2j * np.pi * np.arange(8000) / 8000)
    rings = (
        centre + np.outer(np.geomspace(1, 14, 150), along * circle.real[::10] + 1j * across * circle.imag[::10]) * turn
    )
    offsets = (circle - centre) / turn
    points = np.append(rings[abs(rings) <= 1], circle[np.hypot(offsets.real / along, offsets.imag / across) >= 1])
    return np.column_stack([points.real, points.imag, np.sqrt((1 - abs(points) ** 2).clip(0))])


def cover(array, region):
    el = region.get("el", 0)
    if "beyond_uv" in region:
        return outside_ellipse(region)
    if "radius" not in region and "beyond" not in region:
        ends = np.atleast_1d(region["az"])
        width = ends[-1] - ends[0] + (360 if ends[-1] < ends[0] else 0)
        return towards(np.linspace(ends[0], ends[0] + width, 1 + int(np.ceil(50 * width))), el)
    low, high = np.radians([0, region["radius"]] if "radius" in region else [region["beyond"], 180])
    per_rad = 16 * size_wl(array)
    axis = towards(region["az"], el)[0]
    cone = around(axis, np.linspace(low, high, 8 + int((high - low) * per_rad)), int(2 * np.pi * per_rad))
    cone = np.concatenate([cone, around(axis, [high if "radius" in region else low], 4000)])
    horizon = around(np.array([0.0, 0, 1]), [np.pi / 2], 4000)
    from_axis = np.arccos((horizon @ axis).clip(-1, 1))
    seen = (cone[:, 2] >= 0) | bool(region.get("whole_sphere")) | (abs(region["az"]) > 90)
    return np.concatenate([cone[seen], horizon[(low <= from_axis) & (from_axis <= high)]])


def score(array, beam, weights):
    weights = np.asarray(weights)
    weights = weights @ [1, 1j] if weights.ndim == 2 else weights

    def power_db(region):
        return 10 * np.log10(power(array, weights, cover(array, region)) + 1e-300)

    main_db = np.concatenate([power_db(region) for region in beam["main"]])
    floor_db = main_db.min()
    excesses_db = [0, main_db.max() - floor_db - beam.get("ripple_db", np.inf)]
    excesses_db += [power_db(side).max() - floor_db - side["level_db"] for side in beam.get("sidelobes", ())]
    excesses_db += [abs(power_db(point).item() - floor_db - point["level_db"]) for point in beam.get("levels", ())]
    gain_dbi = floor_db - 10 * np.log10(mean_power(array, weights))
    return Score(gain_dbi, max(excesses_db), main_db.max() - floor_db, abs(weights).max() / abs(weights).min())
