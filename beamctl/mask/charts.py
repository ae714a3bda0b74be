"""Square grids laid on the sphere, on which to look for a pattern's peaks, and how to find them between samples."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from beamctl.array.directions import tangents, vectors
from beamctl.array.model import ArrayModel
from beamctl.mask.samples import MAX_SAMPLES, MIN_EXTENT_WL, refuse_past
from beamctl_solvers.arrays import Flags, Reals

Grid = TypeVar("Grid", Reals, Flags)

SAMPLES_PER_LOBE = 6
#: The rim covers this many of the hemisphere's steps, with this many rows.
RIM_STEPS, RIM_ROWS = 3, 9
#: The fewest steps from a cone's axis to its edge. A deep notch squeezes several lobes into a small cone.
MIN_CONE_STEPS = 9
#: The centre, then its eight neighbours.
STENCIL = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)], dtype=float)
#: From heights on it: the slopes along x and y, how sharply it bends down along each, and its twist.
DIFFERENCES = np.array(
    [
        [0, 0, 0, -1 / 2, 0, 0, 1 / 2, 0, 0],
        [0, -1 / 2, 1 / 2, 0, 0, 0, 0, 0, 0],
        [2, 0, 0, -1, 0, 0, -1, 0, 0],
        [2, -1, -1, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, -1 / 4, 1 / 4, 0, 1 / 4, -1 / 4],
    ]
)
MIRROR = np.array([1.0, 1.0, -1.0])


class Chart(NamedTuple):
    ticks: tuple[Reals, Reals]
    #: From coordinates, shape (..., 2), to unit vectors. What lies off the chart maps to the other side of the array.
    directions_at: Callable[[Reals], Reals]
    #: The sign of z on the chart, or 0 if it takes no notice of the horizon.
    side: int = 1
    #: Whether its coordinates are u and v.
    is_of_cosines: bool = False

    def mirrored(self) -> "Chart":
        """The same, on the other side of the array."""
        return Chart(self.ticks, lambda points: self.directions_at(points) * MIRROR, -self.side, self.is_of_cosines)

    @property
    def step(self) -> Reals:
        return np.array([each[1] - each[0] for each in self.ticks])

    @property
    def points(self) -> Reals:
        points = np.empty((self.ticks[0].size, self.ticks[1].size, 2))
        points[..., 0], points[..., 1] = self.ticks[0][:, None], self.ticks[1]
        return points


def hemisphere(model: ArrayModel) -> Chart:
    """In direction cosines for a flat array, whose lobes are all one size in them; otherwise in angles from +z."""
    extent_wl = model.extent_wl[:2] if model.is_flat else np.full(2, np.pi / 2 * model.size_wl)
    halves = np.ceil(SAMPLES_PER_LOBE * np.maximum(extent_wl, MIN_EXTENT_WL) / 2) * 2
    refuse_past(np.prod(2 * halves + 1), MAX_SAMPLES, "directions")
    x, y = (np.linspace(-1, 1, 2 * int(half) + 1) for half in halves)
    return Chart((x, y), _by_cosines if model.is_flat else by_angles, is_of_cosines=model.is_flat)


def rim(step: float) -> Chart:
    """The band above the horizon. Direction cosines crush it, and peaks hide in it."""
    bearings = np.arange(-2 * step, 2 * np.pi + 2 * step, step)
    return Chart((bearings, np.linspace(0, math.sqrt(2 * RIM_STEPS * step), RIM_ROWS)), _by_bearing_and_height)


def cone(axis: Reals, radius_rad: float) -> Chart:
    ticks: Reals = np.arange(-MIN_CONE_STEPS - 2, MIN_CONE_STEPS + 3.0) * (math.tan(radius_rad) / MIN_CONE_STEPS)
    return Chart((ticks, ticks), partial(_by_tangents, axis, np.array(tangents(axis))), side=0)


def _by_cosines(points: Reals) -> Reals:
    u, v = points[..., 0], points[..., 1]
    depth = 1 - u * u - v * v
    return vectors(u, v, np.copysign(np.sqrt(np.abs(depth)), depth))


def by_angles(points: Reals) -> Reals:
    radius = np.hypot(points[..., :1], points[..., 1:])
    return np.concatenate([points * np.pi / 2 * np.sinc(radius / 2), np.cos(np.pi / 2 * radius)], axis=-1)


def _by_bearing_and_height(points: Reals) -> Reals:
    bearing, height = points[..., 0], points[..., 1]
    level = np.cos(height)
    return vectors(level * np.cos(bearing), level * np.sin(bearing), np.sin(height))


def _by_tangents(axis: Reals, plane: Reals, points: Reals) -> Reals:
    directions = axis + points @ plane
    return np.asarray(directions / np.linalg.norm(directions, axis=-1, keepdims=True))


def interpolate_peaks(height: Reals) -> Reals:
    """The heights, each raised to the top of its parabola along an axis where it is the highest of three.

    An optimised pattern has ridges that are level to within 0.1 dB, far less than a grid misses a crest by. So the
    highest sample of a ridge may be lobes away from its highest point, and a search along the axes stalls on one.
    NaN marks a place that was not sampled.
    """
    plain, width = height.ravel(), height.shape[1]
    raised = plain.copy()
    for stride in width, 1:
        rise = plain[stride:] - plain[:-stride]
        top = np.flatnonzero((rise[:-stride] > 0) & (rise[stride:] <= 0))
        if stride < width:  # One row's end is no neighbour of the next one's start.
            top = top[top % width < width - 2]
        up, down, top = rise[top], -rise[top + stride], top + stride
        raised[top] = np.maximum(raised[top], plain[top] + (up - down) ** 2 / (8 * (up + down)))
    return raised.reshape(height.shape)


def highest_around(values: Grid) -> Grid:
    """The largest of each cell and its eight neighbours."""
    across = values.copy()
    np.maximum(across[1:], values[:-1], out=across[1:])
    np.maximum(across[:-1], values[1:], out=across[:-1])
    highest = across.copy()
    np.maximum(highest[:, 1:], across[:, :-1], out=highest[:, 1:])
    np.maximum(highest[:, :-1], across[:, 1:], out=highest[:, :-1])
    return highest


def newton_step(heights: Reals, reach: float) -> Reals:
    """From heights on a `STENCIL`, Newton's step towards the top, damped to at most `reach` of its spacings."""
    slope_x, slope_y, bend_x, bend_y, twist = DIFFERENCES @ heights.T
    least_bend = (bend_x + bend_y) / 2 - np.hypot((bend_x - bend_y) / 2, twist)
    damping = np.maximum(np.hypot(slope_x, slope_y) / reach - least_bend, 0)
    bend_x, bend_y = bend_x + damping, bend_y + damping
    step = np.array([bend_y * slope_x - twist * slope_y, bend_x * slope_y - twist * slope_x])
    return np.asarray(step / np.maximum(bend_x * bend_y - twist**2, 1e-300)).T
