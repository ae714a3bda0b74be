"""Where to sample a pattern for drawing: finely enough for the aperture, and never without bound."""

import math
from typing import Literal

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.array.model import ArrayModel
from beamctl.mask.geometry import Area, area_of
from beamctl.mask.sketch import FLAT_WL
from beamctl.models.beam import Beam
from beamctl.models.region import wrapped_deg
from beamctl_solvers.arrays import Flags, Reals

Along = Literal["az", "el"]

SAMPLES_PER_LOBE = 8
#: Every quarter of a degree.
MIN_CUT_POINTS = 721
MAX_CUT_POINTS = 32_769
MIN_MAP_SIDE, MAX_MAP_SIDE = 161, 513
#: Directions times elements, where nothing makes the sum shorter: about a second's work.
MAX_TERMS = 1 << 25
#: A sample this far outside each edge of a region draws the mask's steps upright.
BESIDE_DEG = 1e-3


def is_all_round(model: ArrayModel, beam: Beam) -> bool:
    """Whether what lies behind is worth showing: the array has depth, or the mask reaches there."""
    return bool(model.extent_wl[2] >= FLAT_WL) or beam.reaches_behind


def cut_angles_deg(model: ArrayModel, beam: Beam, along: Along, at_deg: float) -> Reals:
    """From -90 to 90, or all round in azimuth, rising, with the places where the mask begins, ends or bends."""
    halves = 2 if along == "az" and is_all_round(model, beam) else 1
    end_deg = 90 * halves
    most = MAX_CUT_POINTS if model.lattice else min(MAX_CUT_POINTS, MAX_TERMS // len(model.positions_wl))
    aperture_wl = model.size_wl
    wanted = math.ceil(halves * math.pi * SAMPLES_PER_LOBE * aperture_wl)
    if wanted <= most or not model.is_flat or halves == 2:
        angles = np.linspace(-end_deg, end_deg, min(max(wanted, halves * (MIN_CUT_POINTS - 1)), most) | 1)
    else:
        # A flat array's lobes are all one width in the sine, so even steps in that go further.
        sines = np.linspace(-1, 1, (most - MIN_CUT_POINTS) | 1)
        angles = np.append(np.degrees(np.arcsin(sines)), np.linspace(-90, 90, MIN_CUT_POINTS))
    edges = np.array([wrapped_deg(edge) for edge in _edges_deg(beam, along, at_deg)])
    angles = np.concatenate([angles, edges - BESIDE_DEG, edges, edges + BESIDE_DEG])
    return np.unique(angles[np.abs(angles) <= end_deg].round(10))


def _edges_deg(beam: Beam, along: Along, at_deg: float) -> list[float]:
    regions = [*beam.main, *beam.sidelobes, *(level.region for level in beam.levels)]
    cones = [(region.centre_deg, region.cone_deg) for region in regions if region.cone_deg]
    cones += [(beam.centre_deg, angle_deg) for angle_deg, _ in beam.envelope or ()]
    edges = [end for region in regions for end in (region.span_deg if along == "az" else [region.el])]
    for axis_deg, radius_deg in cones:
        edges += _crossings_deg(axis_deg, radius_deg, along, at_deg)
    for area in filter(None, (area_of(region) for region in regions if region.beyond_uv)):
        edges += _searched_crossings_deg(area, along, at_deg)
    return [*edges, -90, 90] if any(region.is_area for region in regions) else edges


def _searched_crossings_deg(area: Area, along: Along, at_deg: float) -> list[float]:
    def holds(angles: Reals) -> Flags:
        return area.holds(unit_vectors(angles, at_deg) if along == "az" else unit_vectors(at_deg, angles))

    angles = np.linspace(-90, 90, MAX_CUT_POINTS)
    steps = np.flatnonzero(np.diff(holds(angles)))
    fine = (np.linspace(angles[step], angles[step + 1], 64) for step in steps)
    return [float(each[np.diff(holds(each)).argmax()]) for each in fine]


def _crossings_deg(axis_deg: tuple[float, float], radius_deg: float, along: Along, at_deg: float) -> list[float]:
    """Where a cut crosses a cone: the t at which offset + a cos t + b sin t is the cosine of the radius."""
    az, el, at = math.radians(axis_deg[0]), math.radians(axis_deg[1]), math.radians(at_deg)
    if along == "az":
        scale = math.cos(el) * math.cos(at)
        offset, a, b = math.sin(el) * math.sin(at), scale * math.cos(az), scale * math.sin(az)
    else:
        offset, a, b = 0.0, math.cos(el) * math.cos(at - az), math.sin(el)
    cosine = (math.cos(math.radians(radius_deg)) - offset) / max(math.hypot(a, b), 1e-300)
    if abs(cosine) > 1:
        return []
    return [math.degrees(math.atan2(b, a) + side * math.acos(cosine)) for side in (-1, 1)]


def map_axes(model: ArrayModel, min_side: int) -> tuple[Reals, Reals]:
    """The values of u and of v."""
    most = MAX_MAP_SIDE if model.is_separable else min(MAX_MAP_SIDE, math.isqrt(MAX_TERMS // len(model.positions_wl)))
    wanted = np.ceil(2 * SAMPLES_PER_LOBE * np.hypot(model.extent_wl[:2], model.extent_wl[2]))
    u, v = (np.linspace(-1, 1, min(max(int(side), min_side), most) | 1) for side in wanted)
    return u, v
