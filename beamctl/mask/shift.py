"""A beam's regions, moved: with the beam as it is steered, or nearer to its mainlobe."""

import math
from typing import Any, TypeVar

from beamctl.models.beam import Beam
from beamctl.models.region import Level, Region, Sidelobe, separation_deg, unit_vector

R = TypeVar("R", bound=Region)


def shifted(beam: Beam | None, az_deg: float, el_deg: float) -> Beam:
    """A beam's mask, carried to where `steer` has put it: a phase slope shifts a pattern in direction cosines.

    Points, cuts and ellipses move exactly. A cone keeps its shape, and what leaves the front hemisphere is dropped.
    """
    centre = Region(az=az_deg, el=el_deg)
    if beam is None:
        return Beam(main=(centre,))
    if beam.centre_deg == (az_deg, el_deg):
        return beam
    shift = _Shift(beam.centre_deg, (az_deg, el_deg))
    main = tuple(it for region in beam.main if (it := shift.region(region))) or (centre,)

    def clear_of_main(region: R | None) -> R | None:
        return None if region is None or any(it.overlaps(region) for it in main) else region

    sidelobes = [it for side in beam.sidelobes if (it := clear_of_main(shift.region(side)))]
    levels = [
        Level(az=it.span_deg[0], el=it.el, level_db=level.level_db)
        for level in beam.levels
        if (it := clear_of_main(shift.region(level.region)))
    ]
    return beam.model_copy(update={"main": main, "sidelobes": tuple(sidelobes), "levels": tuple(levels)})


class _Shift:
    def __init__(self, old_deg: tuple[float, float], new_deg: tuple[float, float]) -> None:
        old, new = unit_vector(*old_deg), unit_vector(*new_deg)
        self._du, self._dv = new[0] - old[0], new[1] - old[1]
        self._broadening = old[2] / max(new[2], 1e-9)

    def region(self, region: R) -> R | None:
        v = math.sin(math.radians(region.el)) + self._dv
        if abs(v) >= 1:
            return None
        low, high = ((unit_vector(az, region.el)[0] + self._du) / math.sqrt(1 - v * v) for az in region.span_deg)
        if low > 1 or high < -1:
            return None
        ends = [math.degrees(math.asin(min(max(sine, -1), 1))) for sine in (low, high)]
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
            if fields["beyond"] >= 90 + separation_deg((fields["az"], fields["el"]), (0, 0)):
                return None
        if region.radius is not None:
            fields["radius"] = max(region.radius * min(self._broadening, 1), 1e-6)
        found = region.model_copy(update=fields)
        return None if found.beyond_uv and not found.overlaps(Region(az=0, radius=90)) else found


def narrowed(beam: Beam, share: float) -> Beam:
    """The sidelobe regions that cover their gap come nearer to the first mainlobe, by a share of that gap."""
    main = beam.main[0]

    def nearer(edge: float, to: float) -> float:
        return edge + share * (to - edge)

    def changes(side: Sidelobe) -> dict[str, Any]:
        if side.beyond_uv:
            return {"beyond_uv": tuple(map(nearer, side.beyond_uv, side.half_axes_holding(main)))}
        if side.beyond:
            return {"beyond": nearer(side.beyond, main.farthest_deg(side.centre_deg))}
        (low, high), (main_low, main_high) = side.span_deg, main.span_deg
        if side.is_area or side.el != main.el:
            return {}
        return {"az": (low, nearer(high, main_low)) if high < main_low else (nearer(low, main_high), high)}

    sidelobes = tuple(side.model_copy(update=changes(side)) if side.covers_gap else side for side in beam.sidelobes)
    return beam.model_copy(update={"sidelobes": sidelobes})
