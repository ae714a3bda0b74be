"""A limit on the pattern as a function of direction. It can be sampled, searched and drawn."""

import math
from typing import Literal, NamedTuple

import numpy as np

from beamctl.mask.geometry import Arc, EnvelopeShape, along, arcs_of, area_of, holds
from beamctl.mask.samples import Samples
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl_solvers.arrays import Bounds, Flags, Integers, Reals

#: The mask is met when nothing exceeds it by more than this.
TOLERANCE_DB = 0.1
OUTLINE_POINTS = 181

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
