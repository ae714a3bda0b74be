"""The true extremes of a pattern along a mask's points, cuts and edges."""

import math
from functools import cached_property

import numpy as np

from beamctl.array.directions import phasors, tangents
from beamctl.array.model import ArrayModel
from beamctl.mask.geometry import Arc, Area, along, arcs_of
from beamctl.mask.mask import Mask
from beamctl.mask.samples import MAX_SAMPLES, MIN_EXTENT_WL, Probe, Samples, refuse_past
from beamctl_solvers.arrays import Complexes, Flags, Reals
from beamctl_solvers.extremes import locate

SAMPLES_PER_LOBE = 8
#: A deep notch squeezes several lobes into a short arc.
MIN_SAMPLES = 33
MIN_THINNED_SAMPLES = 7
CUSP_SAMPLES_PER_LOBE = 60
#: Distances from an edge, in even steps, at which to add samples on its lit side.
CROWDED = 3 * np.linspace(0, 1, 9) ** 3


class Lines:
    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._model = model
        self._extent_wl = np.maximum(model.extent_wl, [MIN_EXTENT_WL, MIN_EXTENT_WL, MIN_EXTENT_WL / 2])
        numbered = [(number, arc) for number, part in enumerate(mask.parts) for arc in arcs_of(part.region)]
        edges = len(numbered)
        numbered += mask.bends()
        per_rad = SAMPLES_PER_LOBE * max(math.hypot(*model.extent_wl), MIN_EXTENT_WL)
        wanted = np.array([arc.length_rad * per_rad for _, arc in numbered])
        refuse_past(wanted.sum(), MAX_SAMPLES, "directions")
        counts = np.where(wanted > 1e-9, np.maximum(np.ceil(wanted).astype(int) + 1, MIN_SAMPLES), 1)

        self._arc = np.repeat(np.arange(len(numbered)), counts)
        self._last = (np.cumsum(counts) - 1)[self._arc]
        self._first = self._last - counts[self._arc] + 1
        self._frames = np.array([arc.frame for _, arc in numbered])
        self._t = np.concatenate([np.linspace(a.start, a.stop, n) for (_, a), n in zip(numbered, counts, strict=True)])
        parts, self._on_bend = np.array([number for number, _ in numbered])[self._arc], self._arc >= edges
        self.samples = Samples(along(self._frames[self._arc], self._t), parts)
        self._counts, self._main_arcs = counts, mask.is_main[[number for number, _ in numbered]]
        self._before = np.maximum(np.arange(parts.size) - 1, self._first)
        self._steps = np.diff(self._t, append=0.0)
        # Seen from the aperture's middle, the field turns most slowly.
        self._recentring = phasors(-self.samples.directions @ model.middle_wl)
        self._recentring /= mask.slope(parts, self.samples.directions)
        self._probe = Probe(model, self.samples.directions)

    @cached_property
    def ends(self) -> Flags:
        index = np.arange(self._t.size)
        return np.asarray((index == self._first) | (index == self._last))

    def thinned(self, per_lobe: float, per_main_lobe: float | None = None) -> Flags:
        """Which samples to keep for about `per_lobe` to a lobe. Lobes widen towards endfire, so fewer stay there."""
        density = np.where(self._main_arcs[self._arc], per_main_lobe or per_lobe, per_lobe)
        length, fraction = self._in_lobes
        tick = np.floor(fraction * np.maximum(np.ceil(length * density), MIN_THINNED_SAMPLES - 1))
        return np.asarray(self.ends | ((tick != tick[self._before]) & ~self._on_bend))

    @cached_property
    def _in_lobes(self) -> tuple[Reals, Reals]:
        """The length in lobes of each sample's arc, and the share of it that lies before the sample."""
        steps = (self.samples.directions - self.samples.directions[self._before]) * self._extent_wl
        lobes = np.cumsum(np.sqrt(np.einsum("ij,ij->i", steps, steps)))
        length = lobes[self._last] - lobes[self._first]
        return length, (lobes - lobes[self._first]) / np.maximum(length, 1e-12)

    def extremes(self, weights: Complexes) -> tuple[Samples, Reals]:
        """Every end and peak, and in the mainlobe every dip, with the power there: worked out, not interpolated."""
        places = locate(self._probe.field(weights) * self._recentring, self._counts, self._main_arcs)
        index = places.astype(np.int64)
        t = self._t[index] + (places - index) * self._steps[index]
        directions = along(self._frames[self._arc[index]], t)
        found = Samples(directions, self.samples.parts[index])
        return found, np.abs(self._model.field(directions, weights)) ** 2


class Cusps:
    """Extremes beside the edges of tilted patterns.

    Where an element's pattern ends, its field falls as a root of the angle. The cusp that this leaves in the array's
    pattern fools interpolation and hides between even samples, so these samples are fine, and crowd towards each edge.
    """

    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._edges = model.elements.edges
        self._step_rad = 1 / (CUSP_SAMPLES_PER_LOBE * max(math.hypot(*model.extent_wl), MIN_EXTENT_WL))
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

    def _along_edge(self, edge: Reals, area: Area) -> Reals:
        """The part of an edge that lies in an area. Peaks on it are ridges, which a search over the area slips off."""
        frame = np.array([[np.zeros(3), *tangents(edge)]])
        directions = along(frame, np.arange(0, 2 * math.pi, self._step_rad))
        return np.asarray(directions[area.holds(directions)])
