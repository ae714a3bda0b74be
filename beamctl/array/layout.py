"""Where the elements are, in wavelengths, the way that each faces, and the lattice that they may sit on."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.models.array import ArrayConfig
from beamctl.models.element import Orientation
from beamctl_solvers.arrays import Complexes, Integers, Reals

DEFAULT_SPACING_WL = 0.5
MIN_SEPARATION_WL = 1e-3
TOLERANCE_WL = 1e-7
MAX_SITES_PER_ELEMENT = 4
#: A unit vector along which no usual layout lines up.
OBLIQUE = np.sqrt([0.5, 0.3, 0.2])


def positions_wl(array: ArrayConfig) -> Reals:
    """Shape (elements, 3). Regular layouts are centred on the origin and numbered x first."""
    if listed := array.length("positions"):
        rows, scale = listed
        positions = np.array([(*row, 0.0)[:3] for row in rows]) * scale
    elif array.geometry == "circular":
        positions = _ring(array)
    elif array.geometry == "arc":
        radius_wl, az_rad = _arc(array)
        positions = _centred(radius_wl * np.column_stack([np.sin(az_rad), np.zeros(array.count), np.cos(az_rad)]))
    else:
        positions = _grid(array)
    _refuse_coincident(positions)
    return np.asarray(positions, dtype=np.float64)


def orientations_deg(array: ArrayConfig) -> Reals:
    """Each element's (az, el, roll). Those on an arc face outwards, and all others along +z, unless told otherwise."""
    layout_az_deg = np.degrees(_arc(array)[1]) if array.geometry == "arc" else np.zeros(array.count)
    given = zip(array.each(array.orientations or Orientation()), layout_az_deg, strict=True)
    return np.array([(az_deg if each.az is None else each.az, each.el, each.roll) for each, az_deg in given])


def _spacing_wl(array: ArrayConfig) -> Reals:
    """One spacing, or those along x and y."""
    spacing, scale = array.length("spacing") or (DEFAULT_SPACING_WL, 1.0)
    return np.asarray(np.atleast_1d(spacing) * scale)


def _radius_wl(array: ArrayConfig, step_rad: float) -> float:
    """As given, or that at which elements `step_rad` apart are one spacing apart in a straight line."""
    radius = array.length("radius")
    return float(math.prod(radius) if radius else _spacing_wl(array)[0] / (2 * math.sin(step_rad / 2)))


def _grid(array: ArrayConfig) -> Reals:
    columns, rows = array.elements if isinstance(array.elements, tuple) else (array.count, 1)
    x, y = np.meshgrid(np.arange(columns, dtype=float), np.arange(rows, dtype=float))
    spacing_wl = _spacing_wl(array)
    if array.geometry == "triangular":
        x += y % 2 / 2
        y *= math.sqrt(3) / 2 if spacing_wl.size == 1 else 1  # one spacing makes the triangles equilateral
    return _centred(np.column_stack([x.ravel() * spacing_wl[0], y.ravel() * spacing_wl[-1], np.zeros(x.size)]))


def _ring(array: ArrayConfig) -> Reals:
    step_rad = 2 * math.pi / array.count
    angles = step_rad * np.arange(array.count)
    return _radius_wl(array, step_rad) * np.column_stack([-np.cos(angles), -np.sin(angles), np.zeros(array.count)])


def _arc(array: ArrayConfig) -> tuple[float, Reals]:
    """The radius, and each element's azimuth in radians as seen from the centre of the circle."""
    if array.span_deg:
        step_rad = math.radians(array.span_deg) / (array.count - 1)
    else:
        step_rad = 2 * math.asin(min(_spacing_wl(array)[0] / (2 * _radius_wl(array, 0)), 1))
        if step_rad >= math.pi or step_rad * (array.count - 1) >= 2 * math.pi:
            raise InvalidRequestError(
                f"array: {array.count} elements at this spacing do not fit on an arc of this radius; "
                "raise the radius, or lower the spacing"
            )
    return _radius_wl(array, step_rad), step_rad * (np.arange(array.count) - (array.count - 1) / 2)


def distances_wl(positions_wl: Reals) -> Reals:
    """Between each element and each other."""
    return np.asarray(np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in positions_wl.T)))


def _centred(positions: Reals) -> Reals:
    return np.asarray(positions - (positions.min(axis=0) + positions.max(axis=0)) / 2)


def _refuse_coincident(positions: Reals) -> None:
    """Sorted along an oblique line, each element need be compared with only the few that follow it closely."""
    along = positions @ OBLIQUE
    order = np.argsort(along)
    for lag in range(1, order.size):
        near = np.flatnonzero(along[order[lag:]] - along[order[:-lag]] < MIN_SEPARATION_WL)
        if not near.size:
            return
        pairs = np.sort([order[near], order[near + lag]], axis=0)
        close = pairs[:, np.linalg.norm(positions[pairs[0]] - positions[pairs[1]], axis=1) < MIN_SEPARATION_WL]
        if not close.size:
            continue
        first, second = close[:, close[0].argmin()]
        raise InvalidRequestError(
            f"array: the positions of elements {first} and {second} coincide (under {MIN_SEPARATION_WL} wavelengths "
            "apart); remove one, or check the unit and frequency_hz"
        )


@dataclass(frozen=True)
class Lattice:
    """A regular grid in a plane, however it is thinned or staggered."""

    origin_wl: Reals
    pitch_wl: Reals
    #: Each element's (column, row).
    places: Integers

    @classmethod
    def find(cls, positions_wl: Reals) -> "Lattice | None":
        origin = positions_wl.min(axis=0)
        offsets = positions_wl - origin
        pitch = np.array([_pitch(offsets[:, 0]), _pitch(offsets[:, 1])])
        places = np.rint(offsets[:, :2] / pitch).astype(np.int64)
        fits = np.abs(offsets[:, :2] - places * pitch).max() < TOLERANCE_WL and offsets[:, 2].max() < TOLERANCE_WL
        if not fits or np.prod(places.max(axis=0) + 1.0) > MAX_SITES_PER_ELEMENT * len(places):
            return None
        return cls(origin, pitch, places)

    @property
    def shape(self) -> tuple[int, int]:
        columns, rows = self.places.max(axis=0) + 1
        return int(columns), int(rows)

    @cached_property
    def folded(self) -> "Folded":
        """A line folds into a square, whose rows are many pitches apart."""
        steps_wl, places = np.diag([*self.pitch_wl, 0])[1::-1], self.places[:, ::-1]
        if 1 in self.shape:
            side, along = math.isqrt(max(self.shape) - 1) + 1, int(self.shape[1] == 1)
            steps_wl, places = np.outer([side, 1], steps_wl[along]), np.column_stack(np.divmod(places[:, along], side))
        (first, second), (height, width) = places.T.copy(), (places.max(axis=0) + 1).tolist()
        return Folded(np.vstack([self.origin_wl, steps_wl]), first, second, (height, width))


class Folded(NamedTuple):
    """Element n is at axes_wl[0] + first[n] axes_wl[1] + second[n] axes_wl[2]."""

    axes_wl: Reals
    first: Integers
    second: Integers
    shape: tuple[int, int]

    def laid_out(self, excitations: Complexes) -> Complexes:
        grid = np.zeros(self.shape, np.complex128)
        grid[self.first, self.second] = excitations
        return grid

    @property
    def edges_wl(self) -> Reals:
        """The places along the first axis, then the steps along the second. Each element is at the sum of two."""
        origin, *steps = self.axes_wl
        first, second = (np.outer(np.arange(size), step) for size, step in zip(self.shape, steps, strict=True))
        return np.vstack([origin + first, second])


def _pitch(offsets: Reals) -> float:
    gaps = np.diff(np.sort(offsets))
    gaps = gaps[gaps > TOLERANCE_WL]
    return float(offsets.max() / np.rint(offsets.max() / gaps.min())) if gaps.size else 1.0
