"""Square grids laid on the sphere, on which to look for a pattern's peaks."""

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


class Chart(NamedTuple):
    ticks: tuple[Reals, Reals]
    #: From coordinates, shape (..., 2), to unit vectors. What lies off the chart maps behind the array.
    directions_at: Callable[[Reals], Reals]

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
    return Chart((ticks, ticks), partial(_by_tangents, axis, np.array(tangents(axis))))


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
