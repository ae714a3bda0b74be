"""The directions that the search over codes watches: those near their limit, and those that the dense check adds."""

from functools import cached_property

import numpy as np

from beamctl.mask.check import DenseCheck
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.samples import Samples
from beamctl.mask.verdict import Verdict
from beamctl_solvers.arrays import Bounds, Complexes
from beamctl_solvers.channels import Codes
from beamctl_solvers.landscape import Factors, Landscape
from beamctl_solvers.problem import Deadline

#: The excess allowed at watched directions. A peak between them may rise further.
ALLOWANCE_DB = 0.4 * TOLERANCE_DB
LINE_SAMPLES_PER_LOBE = 8
AREA_STRIDE = 2
#: The most entries, directions by channels, that are watched: 32 MiB.
MAX_ENTRIES = 1 << 22
BLOCK_ENTRIES = 1 << 19
#: Roughly what an entry costs to set up and to anneal over once. A near deadline has fewer directions watched.
ENTRY_S = 1e-7
MIN_HURRIED = 512
#: A stage ignores limits that it would not reach with every channel this many steps out, but walks at least so many.
REACH_STEPS, MIN_WALKED = 6, 512
#: Codes have a little less gain than the weights that they come from, and so need a little more room for errors.
NOISE_GROWTH = 1.015
#: However much room errors need, this share of a limit is left to aim at.
MIN_ROOM = 0.1
#: As a ratio of powers.
UNSEEN = 10 ** (0.005 / 10)


class WatchedLimits:
    """`weights` and `codes` are where the search starts: measured states change with frequency about as theirs do."""

    def __init__(self, check: DenseCheck, ideal: Verdict, deadline: Deadline, weights: Complexes, codes: Codes) -> None:
        self._check, self._start = check, (weights, codes)
        self._capacity = max(MAX_ENTRIES // ideal.weights.size, 2048)
        #: How far the sidelobe limits stand under the mask's.
        self.lowered_db = 0.0
        is_main = check.mask.is_main[ideal.extremes.parts]
        self._norm = NOISE_GROWTH * np.linalg.norm(ideal.weights) / max(check.amplitudes(ideal)[is_main].min(), 1e-150)
        extremes = ideal.extremes
        if extremes.frequencies is not None:
            extremes = extremes.picked(np.isin(extremes.frequencies, check.watched))
        samples = Samples.joined(extremes, check.coarse_samples(LINE_SAMPLES_PER_LOBE, None, AREA_STRIDE))
        watched = min(self._capacity, samples.size)
        while watched > MIN_HURRIED and deadline.comes_within(watched * ideal.weights.size * ENTRY_S):
            watched = self._capacity = watched // 2
        self.land = self._landscape(self._most_urgent(samples, ideal.weights))

    def add(self, verdict: Verdict) -> None:
        """Watches the extremes that are worse than anything seen at the directions watched so far."""
        level, levels = self.land.levels(verdict.weights)
        ratios = np.maximum(levels, 1e-30) / self.land.limit
        bounds, power = self._bounds(verdict.extremes), np.maximum(self._check.amplitudes(verdict) ** 2, 1e-100)
        over = power / (power[bounds.main].min() * bounds.upper**2)
        if self._check.mask.beam.levels:  # They are limits from below too.
            ratios, over = ratios ** np.sign(self.land.slope), np.maximum(over, 1e-100)
            over = np.where(self._check.mask.is_exact[verdict.extremes.parts], np.maximum(over, 1 / over), over)
        dips = bounds.main & (power < level / UNSEEN)
        (index,) = (dips | (over > UNSEEN * ratios.max(initial=10 ** (ALLOWANCE_DB / 10)))).nonzero()
        if index.size:
            urgency = np.where(dips, np.inf, over)[index]
            missed = verdict.extremes.picked(index[np.argsort(-urgency)[: self._capacity // 4]])
            self.land = self.land.joined(self._landscape(missed))

    def lower_to(self, lowered_db: float) -> None:
        self.land, self.lowered_db = self.land.lowered(lowered_db - self.lowered_db), lowered_db

    def soften(self) -> None:
        """Forgets most of what an earlier walk learnt about which limits are hard."""
        self.land = self.land.softened(0.3)

    def around(self, weights: Complexes, step: float) -> tuple[Landscape, int]:
        """The landscape, with the limits that these weights come nearest to first, and how many a walk could break.

        `step` is the share by which a code changes its weight.
        """
        self.land, room = self.land.by_urgency(weights, self._capacity)
        if room.size <= MIN_WALKED:
            return self.land, room.size
        return self.land, max(int(room.searchsorted(REACH_STEPS * step * self._incoherent)), MIN_WALKED)

    @cached_property
    def _incoherent(self) -> float:
        """The most that the channels radiate when added in power, over the mainlobe's field."""
        samples = self._check.lines.samples
        rows = self._check.rows(samples.picked(np.arange(0, samples.size, 1 + samples.size // 64)))
        return float(self._norm * np.sqrt(np.mean(np.abs(rows) ** 2, axis=1).max()))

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
        check, model = self._check, self._check.model
        if model.lattice and len(check.frequencies) == 1:
            _, first, second, (height, _) = model.lattice.folded
            rows = model.factored_responses(samples.directions)
            rows[:, :height] *= check.factors(samples)[:, None]
            return Landscape.of(rows, self._bounds(samples), Factors(first, height + second, model.ports.gains))
        size = max(BLOCK_ENTRIES // len(model.positions_wl), 1)
        parts = (samples.picked(np.arange(at, min(at + size, samples.size))) for at in range(0, samples.size, size))
        return Landscape.joined(*(Landscape.of(check.rows(it, *self._start), self._bounds(it)) for it in parts))
