"""Whether steering brings a grating lobe into view, from the ports' places. Where none is, it costs a microsecond."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.elements import AlikeElements
from beamctl.array.model import ArrayModel
from beamctl.mask.charts import highest_around
from beamctl.mask.lobes import GRATING_LIKENESS
from beamctl.models.beam import Beam
from beamctl.models.region import unit_vector
from beamctl_solvers.arrays import Reals

#: No two directions in view are further apart than 2 in direction cosines.
SEARCH_RADIUS = 2.1
SAMPLES_PER_LOBE = 4
MAX_PRODUCTS = 2e9
MAX_REPEATS = 64
#: A lobe that the elements' or the subarrays' own pattern holds under this is only another sidelobe.
FAINTEST_DB = -20.0


class Footprint(NamedTuple):
    """A mainlobe about its centre, as u + jv. Each region is a cut's two ends, and a cone's radius."""

    regions: tuple[tuple[complex, complex, float], ...] = ((0j, 0j, 0.0),)
    reach: float = 0.0

    @classmethod
    def of(cls, beam: Beam) -> "Footprint":
        centre, regions = complex(*unit_vector(*beam.centre_deg)[:2]), []
        for region in beam.main:
            low, high = (complex(*unit_vector(az, region.el)[:2]) - centre for az in region.span_deg)
            regions.append((low, high, math.sin(math.radians(min(region.radius or 0, 90)))))
        return cls(tuple(regions), max(max(abs(low), abs(high)) + radius for low, high, radius in regions))


class GratingLobes:
    """For flat arrays. The pattern of any other does not repeat."""

    def __init__(self, model: ArrayModel) -> None:
        self._repeats: list[complex] = []
        #: The direction of a line, whose lobes are fans across it.
        self._along: complex | None = None
        if model.is_flat and model.ports.size > 1:
            places = model.port_positions_wl[:, :2] - model.port_positions_wl[:, :2].mean(axis=0)
            _, spread, axes = np.linalg.svd(places, full_matrices=False)
            if spread[1] < 1e-7:
                self._along = complex(*axes[0])
            self._repeats = sorted((complex(*each @ axes) for each in _repeats(places @ axes.T)), key=abs)[:MAX_REPEATS]
        self._clear = abs(self._repeats[0]) - 1 - 1e-6 if self._repeats else math.inf
        # Where it tells a lobe's level, one element's pattern is quicker than every port's.
        is_alike = isinstance(model.elements, AlikeElements) and model.ports.feed is None
        self._fields = model.elements.pattern if is_alike else model.responses

    def warning(self, footprint: Footprint, az_deg: float, el_deg: float) -> str | None:
        direction = unit_vector(az_deg, el_deg)
        centre = complex(direction[0], direction[1])
        if abs(centre) + footprint.reach < self._clear:
            return None
        lobes = [
            lobe for repeat in self._repeats if abs(lobe := self._most_in_view(centre + repeat, footprint)) <= 1 + 1e-9
        ]
        if not lobes:
            return None
        towards = [(it.real, it.imag, math.sqrt(max(1 - abs(it) ** 2, 0))) for it in lobes]
        main, *powers = (np.vdot(it, it).real + 1e-30 for it in self._fields(np.array([direction, *towards])))
        index = powers.index(max(powers))
        level_db = 10 * math.log10(powers[index] / main)
        if level_db < FAINTEST_DB:
            return None
        u, v, depth = towards[index]
        az, el = math.degrees(math.atan2(u, depth)), math.degrees(math.atan2(v, math.hypot(u, depth)))
        return (
            f"a grating lobe is in view at az {az:z.1f}, el {el:z.1f}, about {level_db:z.0f} dB from the mainlobe; "
            "the elements are too far apart for this direction"
        )

    def _most_in_view(self, centre: complex, footprint: Footprint) -> complex:
        """The middle of a copy of the mainlobe if that is in view, and else its point nearest to boresight."""
        points = []
        for low, high, radius in footprint.regions:
            middle, ends = centre + (low + high) / 2, sorted(((centre + low).real, (centre + high).real))
            nearest = complex(min(max(0, ends[0]), ends[1]), middle.imag)
            if self._along is not None:
                middle, nearest = (self._on_fan(each, self._along) for each in (middle, nearest))
            points.append(middle if abs(middle) <= 1 else nearest - cmath.rect(radius, cmath.phase(nearest)))
        return min(points, key=abs)

    @staticmethod
    def _on_fan(point: complex, along: complex) -> complex:
        return (point / along).real * along


def _repeats(places_wl: Reals) -> list[Reals]:
    """The shifts in direction cosines that leave the ports nearly in phase, but for the mainlobe's own."""
    halves = np.ceil(SEARCH_RADIUS * SAMPLES_PER_LOBE * np.ptp(places_wl, axis=0) - 1e-4).astype(int).clip(0)
    first, second = (np.arange(-half, half + 1) * SEARCH_RADIUS / max(half, 1) for half in halves)
    if first.size * second.size * len(places_wl) > MAX_PRODUCTS:
        return []
    blocks = np.array_split(first, 1 + first.size * len(places_wl) // (1 << 18))
    across = phasors(np.outer(places_wl[:, 1], second))
    likeness = np.abs(np.vstack([phasors(np.outer(it, places_wl[:, 0])) @ across for it in blocks])) / len(places_wl)
    is_top = likeness == highest_around(likeness)
    is_top[[0, -1]] = False  # The border may be on a slope.
    is_top[:, [0, -1]] &= not halves[1]
    found, to_shift = [], np.linalg.pinv(places_wl, rcond=1e-7)
    tops = np.argwhere(is_top & (likeness > 0.9 * GRATING_LIKENESS))
    shifts = np.column_stack([first[tops[:, 0]], second[tops[:, 1]]])
    for shift in shifts[np.argsort(np.hypot(*shifts.T))][1 : 2 * MAX_REPEATS]:
        fields = phasors(places_wl @ shift)
        top = shift - to_shift @ np.angle(fields / fields.sum()) / (2 * np.pi)
        if abs(phasors(places_wl @ top).mean()) >= GRATING_LIKENESS:
            found.append(top)
    return found
