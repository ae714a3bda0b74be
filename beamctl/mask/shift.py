"""A beam's regions, moved: with the beam as it is steered, or nearer to its mainlobe."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.mask.mask import shape_amplitude
from beamctl.models.beam import Beam
from beamctl.models.region import Level, Region, Sidelobe, cuts_between, unit_vector, wrapped_deg
from beamctl.models.shape import MAX_POINTS

R = TypeVar("R", bound=Region)
#: A shape is carried at this many even steps along its cut, besides its own corners.
SHAPE_POINTS = 129


def shifted(beam: Beam | None, az_deg: float, el_deg: float) -> Beam:
    """A beam's mask, carried to where `steer` has put it: a phase slope shifts a pattern in direction cosines.

    Points, cuts and ellipses move exactly. A cone keeps its shape, and what leaves the front hemisphere is dropped.
    A beam that reaches behind, or is steered there, is taken for that of a ring or an arc: its mask turns instead.
    """
    centre = Region(az=az_deg, el=el_deg)
    if beam is None:
        return Beam(main=(centre,))
    if beam.centre_deg == (az_deg, el_deg):
        return beam
    turns = beam.reaches_behind or abs(az_deg) > 90
    move = (_Turn if turns else _Shift)(beam.centre_deg, (az_deg, el_deg))
    main = tuple(it for region in beam.main for it in move.regions(region)) or (centre,)

    def clear_of_main(region: R) -> list[R]:
        return [moved for moved in move.regions(region) if not any(it.overlaps(moved) for it in main)]

    sidelobes = [it for side in beam.sidelobes for it in clear_of_main(side)]
    levels = [
        Level(az=it.span_deg[0], el=it.el, level_db=level.level_db)
        for level in beam.levels
        for it in clear_of_main(level.region)
    ]
    return beam.model_copy(update={"main": main, "sidelobes": tuple(sidelobes), "levels": tuple(levels)})


class _Shift:
    def __init__(self, old_deg: tuple[float, float], new_deg: tuple[float, float]) -> None:
        old, new = unit_vector(*old_deg), unit_vector(*new_deg)
        self._du, self._dv = new[0] - old[0], new[1] - old[1]
        self._broadening = old[2] / max(new[2], 1e-9)

    def regions(self, region: R) -> list[R]:
        v = math.sin(math.radians(region.el)) + self._dv
        if abs(v) >= 1:
            return []

        def sine_of(az_deg: float) -> float:
            return (unit_vector(az_deg, region.el)[0] + self._du) / math.sqrt(1 - v * v)

        def moved_deg(az_deg: float) -> float:
            return math.degrees(math.asin(min(max(sine_of(az_deg), -1), 1)))

        def origin_deg(az_deg: float) -> float:
            u = math.sin(math.radians(az_deg)) * math.sqrt(1 - v * v) - self._du
            return math.degrees(math.asin(min(max(u / math.cos(math.radians(region.el)), -1), 1)))

        if sine_of(region.span_deg[0]) > 1 or sine_of(region.span_deg[1]) < -1:
            return []
        ends = list(map(moved_deg, region.span_deg))
        fields: dict[str, Any] = {"az": ends[0], "el": math.degrees(math.asin(v))}
        if isinstance(region.az, tuple):
            # Sidelobes that ran to the horizon still do.
            to_horizon = [
                isinstance(region, Sidelobe) and az == edge for az, edge in zip(region.az, (-90, 90), strict=True)
            ]
            fields["az"] = (-90.0 if to_horizon[0] else ends[0], 90.0 if to_horizon[1] else ends[1])
        # A shifted cone is an ellipse. The cone kept is the one that asks no more of the beam.
        if region.beyond is not None:
            fields["beyond"] = max(region.beyond, min(region.beyond * self._broadening, 89.0))
        if region.radius is not None:
            fields["radius"] = max(region.radius * min(self._broadening, 1), 1e-6)
        found = region.model_copy(update=fields)
        if found.is_past_horizon or (found.beyond_uv and not found.overlaps(Region(az=0, radius=90))):
            return []
        return [_with_shape(found, region, moved_deg, origin_deg)]


class _Turn:
    def __init__(self, old_deg: tuple[float, float], new_deg: tuple[float, float]) -> None:
        self._az_deg, self._el_deg = new_deg[0] - old_deg[0], new_deg[1] - old_deg[1]

    def regions(self, region: R) -> list[R]:
        """A cut that is turned onto the seam may come back as two."""
        low, high = (az + self._az_deg for az in region.span_deg)
        fields: dict[str, Any] = {"el": region.el + self._el_deg}
        if abs(fields["el"]) > 90 or region.beyond_uv:
            return []
        if region.cone_deg:
            fields["whole_sphere"] = region.reaches_behind or None
        places = cuts_between(low, high) if isinstance(region.az, tuple) else [wrapped_deg(low)]
        found = [region.model_copy(update=fields | {"az": az}) for az in places]
        return [self._with_shape(it, region) for it in found if not it.is_past_horizon]

    def _with_shape(self, found: R, region: R) -> R:
        by_deg = self._az_deg + 360 * round((sum(found.span_deg) / 2 - sum(region.span_deg) / 2 - self._az_deg) / 360)
        return _with_shape(found, region, lambda az: az + by_deg, lambda az: az - by_deg)


def _with_shape(found: R, region: R, moved_deg: Callable[[float], float], origin_deg: Callable[[float], float]) -> R:
    """`found` is `region`, moved. A law becomes pairs, but on a cone, where it stays about boresight."""
    shape = region.shape_db
    if shape is None or isinstance(shape, int | float) or (region.is_area and not isinstance(shape, tuple)):
        return found
    low, high = found.span_deg
    if found.radius:
        ratio = math.sin(math.radians(found.radius)) / math.cos(math.radians(found.el))
        reach_deg = math.degrees(math.asin(ratio)) if ratio < 1 else 180
        most_deg = 360 if found.reaches_behind else 90
        low, high = max(low - reach_deg, -most_deg), min(high + reach_deg, most_deg)
    corners = [at for az, _ in shape if low < (at := moved_deg(az)) < high] if isinstance(shape, tuple) else []
    steps = np.linspace(low, high, max(min(SHAPE_POINTS, MAX_POINTS - len(corners)), 0))
    azimuths = np.union1d(steps, corners).tolist()
    origins = unit_vectors(list(map(origin_deg, azimuths)), region.el)
    levels_db = np.clip(20 * np.log10(shape_amplitude(region, origins)), -60, 60).tolist()
    pairs = tuple(zip(azimuths, levels_db, strict=True))
    return found.model_copy(update={"shape_db": levels_db[0] if found.is_point else pairs})


def narrowed(beam: Beam, share: float) -> Beam:
    """The sidelobe regions that cover their gap come nearer to the first mainlobe, by a share of that gap."""
    main = beam.main[0]

    def nearer(edge: float, to: float) -> float:
        return edge + share * (to - edge)

    def is_joined(az_deg: float, side: Sidelobe) -> bool:
        """Whether this end is only where a cut was parted at the seam."""
        others = (it for it in beam.sidelobes if it is not side and not it.is_area and it.el == side.el)
        return abs(az_deg) == 180 and any(it.spans(az_deg) for it in others)

    def changes(side: Sidelobe) -> list[dict[str, Any]]:
        if side.beyond_uv:
            return [{"beyond_uv": tuple(map(nearer, side.beyond_uv, side.half_axes_holding(main)))}]
        if side.beyond:
            return [{"beyond": nearer(side.beyond, main.farthest_deg(side.centre_deg))}]
        (low, high), (main_low, main_high) = side.span_deg, main.span_deg
        if side.is_area or side.el != main.el:
            return [{}]
        before, after = (
            share * gap if gap < 180 and not is_joined(end, side) else 0
            for end, gap in ((low, (low - main_high) % 360), (high, (main_low - high) % 360))
        )
        return [{"az": cut} for cut in cuts_between(low - before, high + after)]

    sidelobes = [
        side.model_copy(update=it) for side in beam.sidelobes for it in (changes(side) if side.covers_gap else [{}])
    ]
    return beam.model_copy(update={"sidelobes": tuple(sidelobes)})
