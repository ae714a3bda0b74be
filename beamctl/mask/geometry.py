"""The shapes of a mask's regions: arcs for cuts and edges, caps and ellipses for areas, and an envelope's slopes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import tangents
from beamctl.models.envelope import Rows
from beamctl.models.region import Region, cuts_between, unit_vector
from beamctl_solvers.arrays import Flags, Reals

BORESIGHT = np.array([0.0, 0.0, 1.0])
#: In direction cosines: rounding must not put a region's own edge outside it.
EDGE = 1e-9


@dataclass(frozen=True)
class Arc:
    """The directions frame[0] + frame[1] cos t + frame[2] sin t, for t from `start` to `stop`.

    An ellipse's frame lies in the plane of u and v, and its points are lifted onto the front hemisphere.
    """

    frame: Reals
    start: float
    stop: float

    @property
    def length_rad(self) -> float:
        return (self.stop - self.start) * max(math.hypot(*axis) for axis in self.frame[1:].tolist())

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


class Cap(NamedTuple):
    """A cone, or the outside of one: the directions where direction . axis >= min_cosine."""

    axis: Reals
    min_cosine: float
    #: Otherwise it ends at the horizon.
    whole_sphere: bool = False

    def holds(self, directions: Reals, margin: float = 0.0) -> Flags:
        # Cosines past the horizon are no direction. They come with a negative z, and are too long.
        is_seen = np.sum(directions**2, axis=-1) <= 1 + EDGE if self.whole_sphere else directions[..., 2] >= 0
        return np.asarray((directions @ self.axis >= self.min_cosine - margin) & is_seen)

    def edges(self) -> list[Arc]:
        """Its own, and its stretch of the horizon: each hemisphere is searched alone, and ends there."""
        own = circle(self.axis, self.min_cosine)
        horizon = circle(BORESIGHT, 0).within(self.axis, self.min_cosine)
        return [edge for edge in (own if self.whole_sphere else own.within(BORESIGHT, 0), horizon) if edge is not None]


class OutsideEllipse(NamedTuple):
    """The directions in front whose cosines are not within centre + axes[0] cos t + axes[1] sin t."""

    centre: Reals
    axes: Reals

    def holds(self, directions: Reals, margin: float = 0.0) -> Flags:
        return np.asarray((self._outside(directions) >= -1e4 * margin) & (directions[..., 2] >= 0))

    def edges(self) -> list[Arc]:
        own = Arc(np.column_stack([np.vstack([self.centre, self.axes]), np.zeros(3)]), 0, 2 * math.pi)
        visible = _stretches(own, lambda points: 1 - np.sum(points**2, axis=1))
        return visible + _stretches(circle(BORESIGHT, 0), self._outside)

    def _outside(self, directions: Reals) -> Reals:
        return np.asarray(np.sum(((directions[..., :2] - self.centre) @ np.linalg.inv(self.axes)) ** 2, axis=-1) - 1)


Area = Cap | OutsideEllipse


def _stretches(whole: Arc, quadratic: Callable[[Reals], Reals]) -> list[Arc]:
    """The parts of a closed curve on which a quadratic in u and v is positive. That is a quartic in exp(j t)."""

    def at(t: Reals) -> Reals:
        return quadratic(np.column_stack([np.ones_like(t), np.cos(t), np.sin(t)]) @ whole.frame[:, :2])

    terms = np.fft.fft(at(np.arange(5) * 2 * np.pi / 5))[[2, 1, 0, -1, -2]]
    roots = np.roots(np.where(np.abs(terms) > 1e-12 * np.abs(terms).max(), terms, 0))
    ends = np.sort(np.angle(roots[np.abs(np.abs(roots) - 1) < 1e-6]))
    ends = np.append(ends, ends[0] + 2 * np.pi) if ends.size else np.array([0, 2 * np.pi])
    is_kept = at((ends[:-1] + ends[1:]) / 2) > 0
    return [Arc(whole.frame, *pair) for pair, kept in zip(pairwise(ends.tolist()), is_kept, strict=True) if kept]


def area_of(region: Region) -> Area | None:
    """None for a point or a cut."""
    if region.beyond_uv:
        cosine, sine = math.cos(turn := math.radians(region.turn_deg or 0)), math.sin(turn)
        axes = np.array([[cosine, sine], [-sine, cosine]]) * np.array(region.beyond_uv)[:, None]
        return OutsideEllipse(np.array(unit_vector(*region.centre_deg)[:2]), axes)
    if region.cone_deg is None:
        return None
    sign = 1 if region.beyond is None else -1
    axis, cosine = np.array(unit_vector(*region.centre_deg)), math.cos(math.radians(region.cone_deg))
    return Cap(sign * axis, sign * cosine, region.reaches_behind)


def holds(region: Region, directions: Reals) -> Flags:
    """Whether each direction is in a region, its edge included."""
    if area := area_of(region):
        return area.holds(directions, EDGE**1.5)
    (low, high), el = map(math.radians, region.span_deg), math.radians(region.el)
    u, v, depth = directions.T
    from_middle = np.abs((np.arctan2(u, depth) - (low + high) / 2 + math.pi) % math.tau - math.pi)
    # A depth that was worked out from u and v is good only to the root of their rounding.
    is_between = (from_middle - (high - low) / 2) * math.cos(el) <= 100 * EDGE
    return np.asarray((np.abs(v - math.sin(el)) <= EDGE) & is_between)


def arcs_of(region: Region) -> list[Arc]:
    """The whole of a point or a cut; of an area, its own edge and its stretch of the horizon."""
    if area := area_of(region):
        return area.edges()
    el = math.radians(region.el)
    frame = np.array([[0, math.sin(el), 0], [0, 0, math.cos(el)], [math.cos(el), 0, 0]])
    return [Arc(frame, *map(math.radians, region.span_deg))]


def along(frames: Reals, t: Reals) -> Reals:
    """One direction for each frame and parameter."""
    points: Reals = frames[:, 0] + frames[:, 1] * np.cos(t)[:, None] + frames[:, 2] * np.sin(t)[:, None]
    short = 1 - np.einsum("ij,ij->i", points, points)
    points[:, 2] += np.sqrt(np.where(short > 1e-12, short, 0))
    return points


def circle(axis: Reals, cosine: float) -> Arc:
    sine = math.sqrt(1 - cosine**2)
    across, up = tangents(axis)
    return Arc(np.array([cosine * axis, sine * across, sine * up]), 0.0, 2 * math.pi)


class EnvelopeShape:
    def __init__(self, rows: Rows, centre_deg: tuple[float, float]) -> None:
        self._centre_deg, self._axis = centre_deg, np.array(unit_vector(*centre_deg))
        self._angles_deg, self._levels_db = np.array(rows).T

    def level_db(self, directions: Reals) -> Reals:
        off_axis_deg = np.degrees(np.arccos((directions @ self._axis).clip(-1, 1)))
        return np.asarray(np.interp(off_axis_deg, self._angles_deg, self._levels_db))

    def rings(self) -> list[Arc]:
        """The circles on which the envelope bends upwards. A pattern can come nearest to it there without a peak."""
        slopes = np.append(np.diff(self._levels_db) / np.diff(self._angles_deg), 0)
        bends_rad = np.radians(self._angles_deg[1:][np.diff(slopes) > 0])
        rings = [circle(self._axis, math.cos(angle)) for angle in bends_rad]
        return rings if abs(self._centre_deg[0]) > 90 else [arc for it in rings if (arc := it.within(BORESIGHT, 0))]

    def cuts(self) -> list[Region]:
        """For a line of elements: the cut through the centre, on both sides, in one piece for each row."""
        az, el = self._centre_deg
        sines = np.sin(np.radians(self._angles_deg) / 2) / math.cos(math.radians(el))
        offsets_deg = [*np.degrees(2 * np.arcsin(sines[sines < 1])).tolist(), 180.0]
        spans = [sorted((az + side * near, az + side * far)) for side in (-1, 1) for near, far in pairwise(offsets_deg)]
        middle = math.copysign(180, az) if abs(az) > 90 else 0.0  # Of the half that the beam is in.
        clipped = [(max(low, middle - 90), min(high, middle + 90)) for low, high in spans]
        return [Region(az=cut, el=el) for low, high in clipped if low <= high for cut in cuts_between(low, high)]
