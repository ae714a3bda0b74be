"""A limit on the pattern as a function of direction. It can be sampled, searched and drawn."""

import math
from typing import Literal, NamedTuple

import numpy as np

from beamctl.mask.geometry import Arc, EnvelopeShape, arcs_of, area_of, holds
from beamctl.mask.samples import Samples
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl.models.shape import Isoflux
from beamctl_solvers.arrays import Bounds, Flags, Integers, Reals

#: The mask is met when nothing exceeds it by more than this.
TOLERANCE_DB = 0.1
EARTH_RADIUS_KM = 6371.0

Role = Literal["main", "sidelobes", "levels", "envelope"]


class Part(NamedTuple):
    """One region of a mask."""

    role: Role
    #: As the request has it, such as "sidelobes[1]".
    name: str
    region: Region
    #: From the mainlobe's lowest point: a sidelobe's limit, an exact level, an envelope's first level, or 0.
    level_db: float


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
        self._shaped = {number: it for number, it in enumerate(beam.main) if it.shape_db is not None}
        self._envelope = None
        if beam.envelope and beam.enveloped:
            self._envelope = EnvelopeShape(beam.envelope, beam.centre_deg)
            regions = self._envelope.cuts() if on_line else [beam.enveloped]
            self.parts += [Part("envelope", "envelope", it, beam.envelope[0][1]) for it in regions]
        #: By number, the parts that are areas.
        self.areas = {number: area for number, it in enumerate(self.parts) if (area := area_of(it.region))}
        self.is_shaped = bool(self._shaped)
        roles = np.array([part.role for part in self.parts])
        self.is_main, self.is_exact, self._is_enveloped = roles == "main", roles == "levels", roles == "envelope"
        #: Whether each part is a limit from above alone.
        self.is_sidelobe = (roles == "sidelobes") | self._is_enveloped
        ripple_db = math.inf if beam.ripple_db is None or self.is_pencil else beam.ripple_db
        self._upper_db = np.array([{"main": ripple_db, "envelope": 0.0}.get(it.role, it.level_db) for it in self.parts])
        self._lower = np.where(self.is_sidelobe, 0.0, [_amplitude(part.level_db) for part in self.parts])
        #: Each part's upper limit on the pattern, once `slope` is taken out of it.
        self.upper = 10 ** (self._upper_db / 20)

    @property
    def is_one_cut(self) -> bool:
        return not self.areas and len({part.region.el for part in self.parts}) == 1

    def bounds(self, samples: Samples) -> Bounds:
        """The limits at each sample on the field over its `shape`, from the mainlobe's lowest."""
        parts, upper = samples.parts, self.upper[samples.parts]
        upper = upper * self._enveloped(parts, samples.directions) if self._envelope else upper
        return Bounds(self._lower[parts], upper, self.is_main[parts])

    def upper_db(self, samples: Samples) -> Reals:
        return 20 * np.log10(self.bounds(samples).upper) if self._envelope else self._upper_db[samples.parts]

    def shape(self, parts: Integers | int, directions: Reals) -> Reals | float:
        """The amplitude that the mainlobe's parts ask for, and 1 in others."""
        amplitude: Reals | float = 1.0
        for number, region in self._shaped.items():
            if np.any(is_inside := parts == number):
                amplitude = np.where(is_inside, shape_amplitude(region, directions), amplitude)
        return amplitude

    def slope(self, parts: Integers | int, directions: Reals) -> Reals | float:
        """All that varies within a part. A pattern over this has its extremes where it is worst."""
        return self._enveloped(parts, directions) * self.shape(parts, directions)

    def _enveloped(self, parts: Integers | int, directions: Reals) -> Reals | float:
        if self._envelope is None or not (enveloped := self._is_enveloped[parts]).any():
            return 1.0
        return np.where(enveloped, 10 ** (self._envelope.level_db(directions) / 20), 1.0)

    def floor_db(self, directions: Reals) -> Reals:
        """Towards any directions: the least that the mainlobe has, from `gain_dbi`. NaN outside it."""
        floor = np.full(len(directions), np.nan)
        for number in np.flatnonzero(self.is_main).tolist():
            inside = holds(self.parts[number].region, directions)
            floor[inside] = np.fmax(floor[inside], self.shape(number, directions[inside]))
        return np.asarray(20 * np.log10(floor))

    def limits_db(self, directions: Reals) -> tuple[Reals, Flags]:
        """Towards any directions: the most that the mask allows, or NaN, and whether each is in the mainlobe."""
        upper, main = np.full(len(directions), np.inf), np.zeros(len(directions), np.bool_)
        for number, part in enumerate(self.parts):
            inside = holds(part.region, directions)
            upper[inside] = np.minimum(upper[inside], self.upper[number] * self.slope(number, directions[inside]))
            main |= inside & self.is_main[number]
        return np.where(upper < np.inf, 20 * np.log10(upper), np.nan), main

    def bends(self) -> list[tuple[int, Arc]]:
        """Where a shape or an envelope bends, with the part's number. A pattern can be worst there without a peak."""
        found, last = [], len(self.parts) - 1
        for number, region in self._shaped.items():
            if isinstance(region.shape_db, tuple) and not region.is_area:
                (arc,) = arcs_of(region)
                turns = arc.start + (np.radians([az for az, _ in region.shape_db]) - arc.start) % (2 * math.pi)
                found += [(number, Arc(arc.frame, t, t)) for t in turns[turns < arc.stop].tolist()]
        if self._envelope and last in self.areas:
            found += [(last, ring) for ring in self._envelope.rings()]
        return found


def shape_amplitude(region: Region, directions: Reals) -> Reals:
    shape, (x, _, z) = region.shape_db, np.moveaxis(directions, -1, 0)
    if isinstance(shape, Isoflux):  # The field falls with the distance to the ground, which is longest at the limb.
        orbit_km = EARTH_RADIUS_KM + shape.isoflux_altitude_km
        z = np.maximum(z, math.sqrt(1 - (EARTH_RADIUS_KM / orbit_km) ** 2))
        depth_km = np.sqrt(np.maximum(EARTH_RADIUS_KM**2 - orbit_km**2 * (1 - z**2), 0))
        return np.asarray((orbit_km * z - depth_km) / shape.isoflux_altitude_km)
    az = np.arctan2(x, z)
    if shape == "cosecant-squared":
        least = math.sin(math.radians(min(map(abs, region.span_deg))))
        return np.asarray(least / np.maximum(np.abs(np.sin(az)), least))
    az_deg, level_db = np.array(shape if isinstance(shape, tuple) else [(0, shape)], dtype=float).T
    # Pairs that run on past 180 degrees are of a cut across the seam.
    az = az % (2 * np.pi) if az_deg[-1] > 180 else az % (-2 * np.pi) if az_deg[0] < -180 else az
    return np.asarray(10 ** (np.interp(np.degrees(az), az_deg, level_db) / 20))


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))
