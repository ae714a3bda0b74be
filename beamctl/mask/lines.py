"""The true extremes of a pattern along a mask's points, cuts and edges."""

import math
from functools import cached_property

import numpy as np

from beamctl.array.directions import phasors, tangents
from beamctl.array.model import ArrayModel, Field
from beamctl.mask.geometry import Arc, Area, along, arcs_of
from beamctl.mask.mask import Mask
from beamctl.mask.samples import MAX_SAMPLES, MIN_EXTENT_WL, Probe, Samples, refuse_past
from beamctl_solvers.arcs import SampledArcs
from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals

SAMPLES_PER_LOBE = 8
#: A deep notch squeezes several lobes into a short arc.
MIN_SAMPLES = 33
CUSP_SAMPLES_PER_LOBE = 60
#: Distances from an edge, in even steps, at which to add samples on its lit side.
CROWDED = 3 * np.linspace(0, 1, 9) ** 3


class Paths:
    """Arcs, sampled finely enough to follow any pattern of one array."""

    def __init__(self, model: ArrayModel, arcs: list[Arc]) -> None:
        per_rad = SAMPLES_PER_LOBE * max(model.size_wl, MIN_EXTENT_WL)
        wanted = [arc.length_rad * per_rad for arc in arcs]
        refuse_past(sum(wanted), MAX_SAMPLES, "directions")
        counts = [max(math.ceil(each) + 1, MIN_SAMPLES) if each > 1e-9 else 1 for each in wanted]
        spans = np.array([(arc.start, arc.stop) for arc in arcs], np.float64)
        self.arcs = SampledArcs(np.array([arc.frame for arc in arcs], np.float64), spans, np.array(counts))
        self.directions, self.arc_numbers = self.arcs.at(np.arange(float(sum(counts))))
        # Seen from the aperture's middle, the field turns most slowly.
        self._recentring = 1.0 if model.is_centred else phasors(-self.directions @ model.middle_wl)

    def extremes(self, sampled: Complexes, with_dips: Flags) -> tuple[Reals, Integers]:
        """From the field at `directions`: those of every end and peak, and dips on some arcs, and the arc of each."""
        return self.arcs.at(self.arcs.extremes(sampled * self._recentring, with_dips))


class Lines:
    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._extent_wl = np.maximum(model.extent_wl, [MIN_EXTENT_WL, MIN_EXTENT_WL, MIN_EXTENT_WL / 2])
        numbered = [(number, arc) for number, part in enumerate(mask.parts) for arc in arcs_of(part.region)]
        self._edge_count = len(numbered)
        numbered += mask.bends()
        self._paths, self._parts = Paths(model, [arc for _, arc in numbered]), np.array([it for it, _ in numbered])
        self.samples = Samples(self._paths.directions, self._parts[self._paths.arc_numbers])
        self._main_arcs, self._slope = (
            mask.is_main[self._parts],
            mask.slope(self.samples.parts, self.samples.directions),
        )
        self._probe = Probe(model, self.samples.directions)

    @cached_property
    def ends(self) -> Flags:
        return self.thinned(0)

    def thinned(self, per_lobe: float, per_main_lobe: float | None = None) -> Flags:
        """Which samples to keep for about `per_lobe` to a lobe. Lobes widen towards endfire, so fewer stay there."""
        density = np.where(self._main_arcs, float(per_main_lobe or per_lobe), float(per_lobe))
        density[self._edge_count :] = 0
        return self._paths.arcs.thinned(self.samples.directions, self._extent_wl, density)

    def extremes(self, weights: Complexes, field: Field) -> tuple[Samples, Reals]:
        """Every end and peak, and in the mainlobe every dip, with the power there: worked out, not interpolated."""
        sampled = self._probe.field(weights, field)
        sampled = sampled / self._slope if isinstance(self._slope, np.ndarray) else sampled
        directions, arcs = self._paths.extremes(sampled, self._main_arcs)
        return Samples(directions, self._parts[arcs]), np.square(np.abs(field(directions)))


class Cusps:
    """Extremes beside the edges of tilted patterns.

    Where an element's pattern ends, its field falls as a root of the angle. The cusp that this leaves in the array's
    pattern fools interpolation and hides between even samples, so these samples are fine, and crowd towards each edge.
    """

    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._edges = model.elements.edges
        self._step_rad = 1 / (CUSP_SAMPLES_PER_LOBE * max(model.size_wl, MIN_EXTENT_WL))
        paths, total = [], 0
        for number, part in enumerate(mask.parts):
            found = [self._across_edges(arc) for arc in arcs_of(part.region)]
            if area := mask.areas.get(number):
                refuse_past(len(self._edges) * np.pi / self._step_rad, MAX_SAMPLES, "directions")
                found += [self._along_edge(edge, area) for edge in self._edges]
            paths += [Samples(path, np.full(len(path), number)) for path in found]
            total += sum(map(len, found))
            refuse_past(total, MAX_SAMPLES, "directions")
        self._samples = Samples.joined(*paths)
        self._main = mask.is_main[self._samples.parts]
        self._probe = Probe(model, self._samples.directions)

    def extremes(self, weights: Complexes, field: Field) -> tuple[Samples, Reals]:
        """Each sampled peak, and in the mainlobe each dip, with the power there."""
        power = np.abs(self._probe.field(weights, field)) ** 2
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

    def _along_edge(self, edge: Reals, area: Area) -> Reals:
        """The part of an edge that lies in an area. Peaks on it are ridges, which a search over the area slips off."""
        frame = np.array([[np.zeros(3), *tangents(edge)]])
        directions = along(frame, np.arange(0, 2 * math.pi, self._step_rad))
        return np.asarray(directions[area.holds(directions)])
