"""The directions that the search over codes watches: those near their limit, and those that the dense check adds."""

import math

import numpy as np

from beamctl.mask.check import DenseCheck
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.samples import Samples
from beamctl.mask.verdict import Verdict
from beamctl_solvers.arrays import Bounds, Complexes
from beamctl_solvers.channels import Codes
from beamctl_solvers.landscape import Landscape
from beamctl_solvers.problem import Deadline

#: The excess allowed at watched directions. A peak between them may rise further.
ALLOWANCE_DB = 0.4 * TOLERANCE_DB
LINE_SAMPLES_PER_LOBE = 8
AREA_STRIDE = 2
#: The most entries, directions by channels, that are watched: 32 MiB.
MAX_ENTRIES = 1 << 22
BLOCK_ENTRIES = 1 << 19
#: Roughly what an entry costs to set up and to anneal over once. A near deadline has fewer directions watched.
ENTRY_S = 2e-7
MIN_HURRIED = 512
#: Codes have a little less gain than the weights that they come from, and so need a little more room for errors.
NOISE_GROWTH = 1.015
#: However much room errors need, this share of a limit is left to aim at.
MIN_ROOM = 0.1
UNSEEN_DB = 0.005


class WatchedLimits:
    """`weights` and `codes` are where the search starts: measured states change with frequency about as theirs do."""

    def __init__(self, check: DenseCheck, ideal: Verdict, deadline: Deadline, weights: Complexes, codes: Codes) -> None:
        self._check, self._start = check, (weights, codes)
        self._capacity = max(MAX_ENTRIES // ideal.weights.size, 2048)
        #: How far the sidelobe limits stand under the mask's.
        self.lowered_db = 0.0
        is_main = check.mask.is_main[ideal.extremes.parts]
        self._norm = NOISE_GROWTH * np.linalg.norm(ideal.weights) / max(check.amplitudes(ideal)[is_main].min(), 1e-150)
        extremes = ideal.extremes.picked(np.isin(ideal.extremes.frequency_numbers, check.watched))
        samples = Samples.joined(extremes, check.coarse_samples(LINE_SAMPLES_PER_LOBE, None, AREA_STRIDE))
        watched = min(self._capacity, samples.size)
        while watched > MIN_HURRIED and deadline.comes_within(watched * ideal.weights.size * ENTRY_S):
            watched = self._capacity = watched // 2
        self.land = self._landscape(self._most_urgent(samples, ideal.weights))

    def add(self, verdict: Verdict) -> None:
        """Watches the extremes that are worse than anything seen at the directions watched so far."""
        level, levels = self.land.levels(verdict.weights)
        seen_db = np.sign(self.land.slope) * 10 * np.log10(np.maximum(levels, 1e-30) / self.land.limit)
        bounds, amplitudes = self._bounds(verdict.extremes), np.maximum(self._check.amplitudes(verdict), 1e-150)
        dips = bounds.main & (amplitudes**2 < level * 10 ** (-UNSEEN_DB / 10))
        over_db = 20 * np.log10(amplitudes / amplitudes[bounds.main].min()) - 20 * np.log10(bounds.upper)
        over_db = np.where((bounds.lower > 0) & ~bounds.main, np.abs(over_db), over_db)
        index = np.flatnonzero(dips | (over_db > seen_db.max(initial=ALLOWANCE_DB) + UNSEEN_DB))
        urgency = np.where(dips, np.inf, over_db)[index]
        if index.size:
            missed = verdict.extremes.picked(index[np.argsort(-urgency)[: self._capacity // 4]])
            self.land = self.land.joined(self._landscape(missed))

    def lower_to(self, lowered_db: float) -> None:
        self.land, self.lowered_db = self.land.lowered(lowered_db - self.lowered_db), lowered_db

    def soften(self) -> None:
        """Forgets most of what an earlier walk learnt about which limits are hard."""
        self.land = self.land.softened(0.3)

    def around(self, weights: Complexes) -> Landscape:
        """The landscape, with the limits that these weights come nearest to first."""
        self.land = self.land.by_urgency(weights, self._capacity)
        return self.land

    def _bounds(self, samples: Samples) -> Bounds:
        lower, upper, main = self._check.bounds(samples)
        if self.lowered_db:
            upper = upper * np.where(lower == 0, 10 ** (-self.lowered_db / 20), 1)
        if (noise := self._check.noise(samples)) is not None:
            upper = np.maximum(upper - noise * self._norm, np.maximum(lower, MIN_ROOM * upper))
        return Bounds(lower, upper, main)

    def _most_urgent(self, samples: Samples, weights: Complexes) -> Samples:
        if samples.size <= self._capacity:
            return samples
        bounds, amplitude, numbers = self._bounds(samples), self._check.factors(samples), samples.frequency_numbers
        for frequency in np.unique(numbers).tolist():
            which = numbers == frequency
            amplitude[which] *= np.abs(self._check.scan(frequency).model.field(samples.directions[which], weights))
        amplitude /= max(amplitude[bounds.main].min(), 1e-150)
        room = np.minimum(bounds.upper - amplitude, np.where(bounds.lower > 0, amplitude - bounds.lower, np.inf))
        room[np.where(bounds.main, amplitude, np.inf).argmin()] = -np.inf
        return samples.picked(np.argsort(room)[: self._capacity])

    def _landscape(self, samples: Samples) -> Landscape:
        entries = samples.size * len(self._check.model.positions_wl)
        parts = map(samples.picked, np.array_split(np.arange(samples.size), math.ceil(entries / BLOCK_ENTRIES)))
        return Landscape.joined(*(Landscape.of(self._check.rows(it, *self._start), self._bounds(it)) for it in parts))
