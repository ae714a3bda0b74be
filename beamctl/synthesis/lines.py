"""The true extremes of a pattern along a mask's points, cuts and edges."""

import math
from functools import cached_property

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.model import ArrayModel
from beamctl.synthesis.arcs import along, arcs_of
from beamctl.synthesis.mask import Mask
from beamctl.synthesis.samples import MAX_SAMPLES, MIN_EXTENT_WL, Probe, Samples, refuse_past
from beamctl_solvers.arrays import Complexes, Flags, Reals
from beamctl_solvers.extremes import locate

SAMPLES_PER_LOBE = 8
#: A deep notch squeezes several lobes into a short arc.
MIN_SAMPLES = 33
MIN_THINNED_SAMPLES = 7


class Lines:
    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._model, self._mask = model, mask
        self._extent_wl = np.maximum(model.extent_wl, [MIN_EXTENT_WL, MIN_EXTENT_WL, MIN_EXTENT_WL / 2])
        numbered = [(number, arc) for number, region in enumerate(mask.regions) for arc in arcs_of(region)]
        edges = len(numbered)
        numbered += mask.rings()
        per_rad = SAMPLES_PER_LOBE * max(math.hypot(*model.extent_wl), MIN_EXTENT_WL)
        wanted = np.array([arc.length_rad * per_rad for _, arc in numbered])
        refuse_past(wanted.sum(), MAX_SAMPLES, "directions")
        counts = np.where(wanted > 1e-9, np.maximum(np.ceil(wanted).astype(int) + 1, MIN_SAMPLES), 1)

        self._arc = np.repeat(np.arange(len(numbered)), counts)
        self._last = (np.cumsum(counts) - 1)[self._arc]
        self._first = self._last - counts[self._arc] + 1
        self._frames = np.array([arc.frame for _, arc in numbered])
        self._t = np.concatenate([np.linspace(a.start, a.stop, n) for (_, a), n in zip(numbered, counts, strict=True)])
        regions = np.array([number for number, _ in numbered])[self._arc]
        #: Each sample's place in the mask's list of regions.
        self.regions, self._on_ring = regions, self._arc >= edges
        self.samples = mask.graded(Samples(along(self._frames[self._arc], self._t), regions))
        self._counts, self._main_arcs = counts, mask.bounds.main[[number for number, _ in numbered]]
        self._before = np.maximum(np.arange(regions.size) - 1, self._first)
        self._steps = np.diff(self._t, append=0.0)
        # Seen from the aperture's middle, the field turns most slowly.
        self._recentring = phasors(-self.samples.directions @ model.middle_wl)
        self._recentring /= mask.slack(regions, self.samples.directions)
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
        return np.asarray(self.ends | ((tick != tick[self._before]) & ~self._on_ring))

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
        found = self._mask.graded(Samples(directions, self.regions[index]))
        return found, np.abs(self._model.field(directions, weights)) ** 2
