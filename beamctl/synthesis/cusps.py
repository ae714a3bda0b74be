"""Extremes beside the edges of tilted patterns.

Where an element's pattern ends, its field falls as a root of the angle. The cusp that this leaves in the array's
pattern fools interpolation and hides between even samples, so these samples are fine, and crowd towards each edge.
"""

import math

import numpy as np

from beamctl.array.directions import tangents
from beamctl.array.model import ArrayModel
from beamctl.synthesis.arcs import Arc, along, arcs_of, cap
from beamctl.synthesis.mask import Mask
from beamctl.synthesis.samples import MAX_SAMPLES, MIN_EXTENT_WL, Probe, Samples, refuse_past
from beamctl_solvers.arrays import Complexes, Reals

SAMPLES_PER_LOBE = 60
#: Distances from an edge, in even steps, at which to add samples on its lit side.
CROWDED = 3 * np.linspace(0, 1, 9) ** 3


class Cusps:
    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._edges = model.elements.edges
        self._step_rad = 1 / (SAMPLES_PER_LOBE * max(math.hypot(*model.extent_wl), MIN_EXTENT_WL))
        paths, total = [], 0
        for number, region in enumerate(mask.regions):
            found = [self._across_edges(arc) for arc in arcs_of(region)]
            if region.cone_deg is not None:
                refuse_past(len(self._edges) * np.pi / self._step_rad, MAX_SAMPLES, "directions")
                found += [self._along_edge(edge, *cap(region)) for edge in self._edges]
            paths += [Samples(path, np.full(len(path), number)) for path in found]
            total += sum(map(len, found))
            refuse_past(total, MAX_SAMPLES, "directions")
        self._samples = Samples.joined(*paths)
        self._main = mask.bounds.main[self._samples.regions]
        self._probe = Probe(model, self._samples.directions)

    def extremes(self, weights: Complexes) -> tuple[Samples, Reals]:
        """Each sampled peak, and in the mainlobe each dip, with the power there."""
        power = self._probe.power(weights)
        rises = np.diff(power, prepend=power[:1], append=power[-1:])
        before, after = rises[:-1], rises[1:]
        found = ((before > 0) & (after <= 0)) | (self._main & (before < 0) & (after >= 0))
        return self._samples.picked(found), power[found]

    def _across_edges(self, arc: Arc) -> Reals:
        circle = Arc(arc.frame, 0, 2 * math.pi)
        lit = [part for edge in self._edges if (part := circle.within(edge, 0)) and part is not circle]
        inwards = CROWDED * self._step_rad
        crowded = np.ravel([(part.start + inwards, part.stop - inwards) for part in lit])
        crowded = arc.start + (crowded - arc.start) % (2 * math.pi)
        even = np.linspace(arc.start, arc.stop, 1 + math.ceil(arc.length_rad / self._step_rad))
        return along(arc.frame[None], np.union1d(even, crowded[crowded < arc.stop]))

    def _along_edge(self, edge: Reals, axis: Reals, min_cosine: float) -> Reals:
        """The part of an edge that lies in an area. Peaks on it are ridges, which a search over the area slips off."""
        frame = np.array([[np.zeros(3), *tangents(edge)]])
        directions = along(frame, np.arange(0, 2 * math.pi, self._step_rad))
        return np.asarray(directions[(directions @ axis >= min_cosine) & (directions[:, 2] >= 0)])
