"""A limit on the pattern as a function of direction. It can be sampled, searched, shifted and drawn."""

import math
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from beamctl.mask.geometry import Arc, EnvelopeShape, along, arcs_of, area_of, holds
from beamctl.mask.samples import Samples
from beamctl.models.beam import Beam
from beamctl.models.region import Level, Region, Sidelobe, separation_deg, unit_vector
from beamctl_solvers.arrays import Bounds, Flags, Integers, Reals

#: The mask is met when nothing exceeds it by more than this.
TOLERANCE_DB = 0.1
OUTLINE_POINTS = 181

R = TypeVar("R", bound=Region)
Role = Literal["main", "sidelobes", "levels", "envelope"]


class Part(NamedTuple):
    """One region of a mask."""

    role: Role
    #: As the request has it, such as "sidelobes[1]".
    name: str
    region: Region
    #: From the mainlobe's lowest point: a sidelobe's limit, an exact level, an envelope's first level, or 0.
    level_db: float

    def outlines(self) -> list[Reals]:
        """A cut, or an area's edges, as rows of (u, v). A point is one row."""
        count = 1 if self.region.is_point else OUTLINE_POINTS
        return [along(arc.frame[None], np.linspace(arc.start, arc.stop, count))[:, :2] for arc in arcs_of(self.region)]


class Mask:
    """A fan fills every cone about its centre, so `on_line`, for a line of elements, an envelope holds along a cut."""

    def __init__(self, beam: Beam, *, on_line: bool = False) -> None:
        self.beam = beam
        self.is_pencil = len(beam.main) == 1 and beam.main[0].is_point
        self.parts = [
            *(Part("main", f"main[{i}]", it, 0.0) for i, it in enumerate(beam.main)),
            *(Part("sidelobes", f"sidelobes[{i}]", it, it.level_db) for i, it in enumerate(beam.sidelobes)),
            *(Part("levels", f"levels[{i}]", it.region, it.level_db) for i, it in enumerate(beam.levels)),
        ]
        self._envelope = None
        if beam.envelope and beam.enveloped:
            self._envelope = EnvelopeShape(beam.envelope, beam.centre_deg)
            regions = self._envelope.cuts() if on_line else [beam.enveloped]
            self.parts += [Part("envelope", "envelope", it, beam.envelope[0][1]) for it in regions]
        #: By number, the parts that are areas.
        self.areas = {number: area for number, it in enumerate(self.parts) if (area := area_of(it.region))}
        roles = np.array([part.role for part in self.parts])
        self.is_main, self._is_enveloped = roles == "main", roles == "envelope"
        levels = np.array([_amplitude(part.level_db) for part in self.parts])
        ripple = math.inf if beam.ripple_db is None or self.is_pencil else _amplitude(beam.ripple_db)
        self._lower = np.where(self.is_main | (roles == "levels"), levels, 0)
        #: Each part's upper limit on the pattern, once `slope` is taken out of it.
        self.upper = np.where(self.is_main, ripple, np.where(self._is_enveloped, 1, levels))

    @property
    def is_one_cut(self) -> bool:
        return not self.areas and len({part.region.el for part in self.parts}) == 1

    def bounds(self, samples: Samples) -> Bounds:
        """The limits on the field at each sample, from the mainlobe's lowest."""
        parts = samples.parts
        return Bounds(
            self._lower[parts], self.upper[parts] * self.slope(parts, samples.directions), self.is_main[parts]
        )

    def slope(self, parts: Integers | int, directions: Reals) -> Reals | float:
        """The envelope's amplitude in its parts, and 1 in others. A pattern over this peaks where it is worst."""
        if self._envelope is None or not (enveloped := self._is_enveloped[parts]).any():
            return 1.0
        return np.where(enveloped, 10 ** (self._envelope.level_db(directions) / 20), 1.0)

    def limits_db(self, directions: Reals) -> tuple[Reals, Flags]:
        """Towards any directions: the most that the mask allows, or NaN, and whether each is in the mainlobe."""
        upper, main = np.full(len(directions), np.inf), np.zeros(len(directions), np.bool_)
        for number, part in enumerate(self.parts):
            inside = holds(part.region, directions)
            upper[inside] = np.minimum(upper[inside], self.upper[number] * self.slope(number, directions[inside]))
            main |= inside & self.is_main[number]
        return np.where(upper < np.inf, 20 * np.log10(upper), np.nan), main

    def rings(self) -> list[tuple[int, Arc]]:
        """Circles inside the envelope's area that must be searched as its edges are, with that part's number."""
        last = len(self.parts) - 1
        if self._envelope is None or not self._is_enveloped[last] or last not in self.areas:
            return []
        return [(last, ring) for ring in self._envelope.rings()]


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))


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
