"""A beam's mask on the scale of its pattern, in dBi."""

from typing import Literal, NamedTuple

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl.synthesis.arcs import along, arcs_of, cap
from beamctl.synthesis.envelope import EnvelopeShape
from beamctl_solvers.arrays import Flags, Reals

#: In direction cosines: rounding must not put a region's own edge outside it.
EDGE = 1e-9
OUTLINE_POINTS = 181
#: The dense check's, whose module would bring Numba with it.
TOLERANCE_DB = 0.1

Role = Literal["main", "sidelobes", "levels", "envelope"]


class Part(NamedTuple):
    """One region of a mask."""

    role: Role
    region: Region
    #: The mainlobe's lowest point, a sidelobe's ceiling, an exact level, or an envelope's first level.
    level_dbi: float

    def outlines(self) -> list[Reals]:
        """A cut, or an area's edges, as rows of (u, v). A point is one row."""
        count = 1 if self.region.is_point else OUTLINE_POINTS
        return [along(arc.frame[None], np.linspace(arc.start, arc.stop, count))[:, :2] for arc in arcs_of(self.region)]


def parts_of(beam: Beam, gain_dbi: float) -> tuple[Part, ...]:
    parts = [Part("main", region, gain_dbi) for region in beam.main]
    parts += [Part("sidelobes", side, gain_dbi + side.level_db) for side in beam.sidelobes]
    parts += [Part("levels", level.region, gain_dbi + level.level_db) for level in beam.levels]
    if beam.envelope and beam.enveloped:
        parts.append(Part("envelope", beam.enveloped, gain_dbi + beam.envelope[0][1]))
    return tuple(parts)


def limits(beam: Beam, gain_dbi: float, directions: Reals, *, on_line: bool) -> tuple[Reals, Flags]:
    """Towards each direction: the most that the mask allows, or NaN, and whether it is in the mainlobe."""
    limit_dbi, main = np.full(len(directions), np.nan), np.zeros(len(directions), np.bool_)
    is_pencil = len(beam.main) == 1 and beam.main[0].is_point
    for part in parts_of(beam, gain_dbi):
        inside = _holds(part.region, directions)
        level_dbi: Reals | float = part.level_dbi
        if part.role == "main":
            main |= inside
            level_dbi = np.nan if beam.ripple_db is None or is_pencil else gain_dbi + beam.ripple_db
        elif part.role == "envelope" and beam.envelope:
            if on_line:
                # A fan fills every cone about its centre, so the envelope holds along one cut alone.
                inside &= _holds(Region(az=(-90, 90), el=part.region.el), directions)
            level_dbi = gain_dbi + EnvelopeShape(beam.envelope, beam.centre_deg).level_db(directions[inside])
        limit_dbi[inside] = np.fmin(limit_dbi[inside], level_dbi)
    return limit_dbi, main


def _holds(region: Region, directions: Reals) -> Flags:
    if region.cone_deg is not None:
        axis, min_cosine = cap(region)
        return np.asarray(directions @ axis >= min_cosine - EDGE**1.5)
    low, high = unit_vectors(region.span_deg, region.el)
    u, v = directions[:, 0], directions[:, 1]
    return np.asarray((np.abs(v - low[1]) <= EDGE) & (u >= low[0] - EDGE) & (u <= high[0] + EDGE))
