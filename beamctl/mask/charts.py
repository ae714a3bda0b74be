"""Square grids laid on the sphere, on which to look for a pattern's peaks, and how to find them between samples."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import tangents
from beamctl.array.model import ArrayModel
from beamctl.mask.samples import MAX_SAMPLES, MIN_EXTENT_WL, refuse_past
from beamctl_solvers.arrays import Reals

SAMPLES_PER_LOBE = 6
#: The rim covers this many of the hemisphere's steps, with this many rows.
RIM_STEPS, RIM_ROWS = 3, 9
#: The fewest steps from a cone's axis to its edge. A deep notch squeezes several lobes into a small cone.
MIN_CONE_STEPS = 9
#: The centre, then its eight neighbours.
STENCIL = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)], dtype=float)
MIRROR = np.array([1.0, 1.0, -1.0])


class Chart(NamedTuple):
    ticks: tuple[Reals, Reals]
    #: From coordinates, shape (..., 2), to unit vectors. What lies off the chart maps to the other side of the array.
    directions_at: Callable[[Reals], Reals]
    #: The sign of z on the chart, or 0 if it takes no notice of the horizon.
    side: int = 1

    def mirrored(self) -> "Chart":
        """The same, on the other side of the array."""
        return Chart(self.ticks, lambda points: self.directions_at(points) * MIRROR, -self.side)

    @property
    def step(self) -> Reals:
        return np.array([each[1] - each[0] for each in self.ticks])

    @property
    def points(self) -> Reals:
        return np.stack(np.meshgrid(*self.ticks, indexing="ij"), axis=-1)


def hemisphere(model: ArrayModel) -> Chart:
    """In direction cosines for a flat array, whose lobes are all one size in them; otherwise in angles from +z."""
    extent_wl = model.extent_wl[:2] if model.is_flat else np.full(2, np.pi / 2 * math.hypot(*model.extent_wl))
    halves = np.ceil(SAMPLES_PER_LOBE * np.maximum(extent_wl, MIN_EXTENT_WL) / 2) * 2
    refuse_past(np.prod(2 * halves + 1), MAX_SAMPLES, "directions")
    x, y = (np.linspace(-1, 1, 2 * int(half) + 1) for half in halves)
    return Chart((x, y), _by_cosines if model.is_flat else by_angles)


def rim(step: float) -> Chart:
    """The band above the horizon. Direction cosines crush it, and peaks hide in it."""
    bearings = np.arange(-2 * step, 2 * np.pi + 2 * step, step)
    return Chart((bearings, np.linspace(0, math.sqrt(2 * RIM_STEPS * step), RIM_ROWS)), _by_bearing_and_height)


def cone(axis: Reals, radius_rad: float) -> Chart:
    ticks: Reals = np.arange(-MIN_CONE_STEPS - 2, MIN_CONE_STEPS + 3.0) * (math.tan(radius_rad) / MIN_CONE_STEPS)
    return Chart((ticks, ticks), partial(_by_tangents, axis, np.array(tangents(axis))), side=0)


def _by_cosines(points: Reals) -> Reals:
    depth = 1 - points[..., :1] ** 2 - points[..., 1:] ** 2
    return np.concatenate([points, np.sign(depth) * np.sqrt(np.abs(depth))], axis=-1)


def by_angles(points: Reals) -> Reals:
    radius = np.hypot(points[..., :1], points[..., 1:])
    return np.concatenate([points * np.pi / 2 * np.sinc(radius / 2), np.cos(np.pi / 2 * radius)], axis=-1)


def _by_bearing_and_height(points: Reals) -> Reals:
    bearing, height = points[..., 0], points[..., 1]
    return np.stack([np.cos(height) * np.cos(bearing), np.cos(height) * np.sin(bearing), np.sin(height)], axis=-1)


def _by_tangents(axis: Reals, plane: Reals, points: Reals) -> Reals:
    directions = axis + points @ plane
    return np.asarray(directions / np.linalg.norm(directions, axis=-1, keepdims=True))


def interpolate_peaks(height: Reals) -> Reals:
    """The heights, each raised to the top of its parabola along an axis where it is the highest of three.

    An optimised pattern has ridges that are level to within 0.1 dB, far less than a grid misses a crest by. So the
    highest sample of a ridge may be lobes away from its highest point, and a search along the axes stalls on one.
    NaN marks a place that was not sampled.
    """
    raised = height.copy()
    for plain, result in (height, raised), (height.T, raised.T):
        rise, fall = plain[1:-1] - plain[:-2], plain[1:-1] - plain[2:]
        top = (rise > 0) & (fall >= 0)
        lift = (rise[top] - fall[top]) ** 2 / (8 * (rise[top] + fall[top]))
        result[1:-1][top] = np.maximum(result[1:-1][top], plain[1:-1][top] + lift)
    return raised


def newton_step(heights: Reals, reach: float) -> Reals:
    """From heights on a `STENCIL`, Newton's step towards the top, damped to at most `reach` of its spacings."""
    centre, south, north, west, south_west, north_west, east, south_east, north_east = heights.T
    slope_x, slope_y = (east - west) / 2, (north - south) / 2
    bend_x, bend_y = 2 * centre - east - west, 2 * centre - north - south
    twist = (north_west + south_east - north_east - south_west) / 4
    least_bend = (bend_x + bend_y) / 2 - np.hypot((bend_x - bend_y) / 2, twist)
    damping = np.maximum(np.hypot(slope_x, slope_y) / reach - least_bend, 0)
    bend_x, bend_y = bend_x + damping, bend_y + damping
    step = np.column_stack([bend_y * slope_x - twist * slope_y, bend_x * slope_y - twist * slope_x])
    return np.asarray(step / np.maximum(bend_x * bend_y - twist**2, 1e-300)[:, None])
