"""The directions that the search over codes watches: those near their limit, and those that the dense check adds."""

import math

import numpy as np

from beamctl.array.elements import AlikeElements
from beamctl.array.model import ArrayModel
from beamctl.synthesis.check import DenseCheck, Verdict
from beamctl.synthesis.mask import TOLERANCE_DB
from beamctl.synthesis.samples import Samples
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.landscape import Landscape, Power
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


class Watchlist:
    def __init__(self, check: DenseCheck, ideal: Verdict, deadline: Deadline) -> None:
        self._check = check
        self._capacity = max(MAX_ENTRIES // ideal.weights.size, 2048)
        samples = Samples.joined(ideal.extremes, check.lines.samples.picked(check.lines.thinned(LINE_SAMPLES_PER_LOBE)))
        if check.areas:
            samples = Samples.joined(samples, check.areas.thinned(AREA_STRIDE))
        watched = min(self._capacity, len(samples.regions))
        while watched > MIN_HURRIED and deadline.comes_within(watched * ideal.weights.size * ENTRY_S):
            watched = self._capacity = watched // 2
        self.land = self._landscape(self._most_urgent(samples, ideal.weights))

    def add(self, verdict: Verdict) -> None:
        """Watches the extremes that are worse than anything seen at the directions watched so far."""
        level, levels = self.land.levels(verdict.weights)
        seen_db = np.sign(self.land.slope) * 10 * np.log10(np.maximum(levels, 1e-30) / self.land.limit)
        true_level = self._check.model.mean_power(verdict.weights) * 10 ** (verdict.gain_dbi / 10)
        dip_db = 10 * math.log10(level / max(true_level, 1e-30))
        dips = self._check.mask.bounds.main[verdict.extremes.regions] & (verdict.levels_db < dip_db - 0.005)
        index = np.flatnonzero(dips | (verdict.excesses_db > seen_db.max(initial=ALLOWANCE_DB) + 0.005))
        urgency = np.where(dips, np.inf, verdict.excesses_db)[index]
        if index.size:
            missed = verdict.extremes.picked(index[np.argsort(-urgency)[: self._capacity // 4]])
            self.land = self.land.joined(self._landscape(missed))

    def soften(self) -> None:
        """Forgets most of what an earlier walk learnt about which limits are hard."""
        self.land = self.land.softened(0.3)

    def around(self, weights: Complexes) -> Landscape:
        """The landscape, with the limits that these weights come nearest to first."""
        self.land = self.land.by_urgency(weights, self._capacity)
        return self.land

    def _most_urgent(self, samples: Samples, weights: Complexes) -> Samples:
        if len(samples.regions) <= self._capacity:
            return samples
        bounds = self._check.mask.bounds_of(samples.regions)
        amplitude = np.abs(self._check.model.field(samples.directions, weights))
        amplitude /= max(amplitude[bounds.main].min(), 1e-150)
        room = np.minimum(bounds.upper - amplitude, np.where(bounds.lower > 0, amplitude - bounds.lower, np.inf))
        room[np.where(bounds.main, amplitude, np.inf).argmin()] = -np.inf
        return samples.picked(np.argsort(room)[: self._capacity])

    def _landscape(self, samples: Samples) -> Landscape:
        model, mask, count = self._check.model, self._check.mask, len(samples.regions)
        blocks = np.array_split(np.arange(count), math.ceil(count * len(model.positions_wl) / BLOCK_ENTRIES))
        parts = (samples.picked(block) for block in blocks)
        return Landscape.joined(
            *(Landscape.of(model.responses(p.directions), mask.bounds_of(p.regions)) for p in parts)
        )


def power_of_array(model: ArrayModel, error_variance: float) -> Power:
    loading = float(error_variance * model.element_power)
    if not (model.lattice and isinstance(model.elements, AlikeElements)):
        return Power.of_matrix(model.power_matrix, loading)
    x_wl, y_wl = (np.arange(1 - n, n) * d for n, d in zip(model.lattice.shape, model.lattice.pitch_wl, strict=True))
    by_lag = model.elements.mutual_power(np.hypot(x_wl[:, None], y_wl))
    return Power.of_lags(by_lag, model.lattice.places, model.gains, loading)
