"""Cuts and the edges of cones, as arcs of circles on the sphere."""

import math
from dataclasses import dataclass, replace

import numpy as np

from beamctl.array.directions import tangents
from beamctl.models.region import Region, unit_vector
from beamctl_solvers.arrays import Reals

BORESIGHT = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Arc:
    """The directions frame[0] + frame[1] cos t + frame[2] sin t, for t from `start` to `stop`."""

    frame: Reals
    start: float
    stop: float

    @property
    def length_rad(self) -> float:
        return (self.stop - self.start) * math.hypot(*self.frame[1])

    def within(self, axis: Reals, min_cosine: float) -> "Arc | None":
        """The part of a whole circle where direction . axis >= min_cosine."""
        offset, along, across = self.frame @ axis
        reach = math.hypot(along, across)
        if offset - reach >= min_cosine - 1e-12:
            return self
        if offset + reach < min_cosine:
            return None
        middle, half = math.atan2(across, along), math.acos(max(-1.0, min(1.0, (min_cosine - offset) / reach)))
        return replace(self, start=middle - half, stop=middle + half)


def cap(region: Region) -> tuple[Reals, float]:
    """A cone, or the outside of one, as the directions where direction . axis >= min_cosine."""
    assert region.cone_deg is not None
    sign = 1 if region.beyond is None else -1
    return sign * np.array(unit_vector(*region.centre_deg)), sign * math.cos(math.radians(region.cone_deg))


def arcs_of(region: Region) -> list[Arc]:
    """The whole of a point or a cut; of an area, its edge in the front hemisphere and its stretch of the horizon."""
    if region.cone_deg is None:
        el = math.radians(region.el)
        frame = np.array([[0, math.sin(el), 0], [0, 0, math.cos(el)], [math.cos(el), 0, 0]])
        return [Arc(frame, *map(math.radians, region.span_deg))]
    axis, min_cosine = cap(region)
    edges = circle(axis, min_cosine).within(BORESIGHT, 0), circle(BORESIGHT, 0).within(axis, min_cosine)
    return [edge for edge in edges if edge is not None]


def along(frames: Reals, t: Reals) -> Reals:
    """One direction for each frame and parameter."""
    return np.asarray(frames[:, 0] + frames[:, 1] * np.cos(t)[:, None] + frames[:, 2] * np.sin(t)[:, None])


def circle(axis: Reals, cosine: float) -> Arc:
    sine = math.sqrt(1 - cosine**2)
    across, up = tangents(axis)
    return Arc(np.array([cosine * axis, sine * across, sine * up]), 0.0, 2 * math.pi)
