"""The directions that the search over codes watches: those near their limit, and those that the dense check adds."""

import numpy as np

from beamctl.array.elements import AlikeElements
from beamctl.array.model import ArrayModel
from beamctl.synthesis.check import DenseCheck, Verdict
from beamctl.synthesis.samples import Samples
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.landscape import BLOCK, Landscape, Power

LINE_SAMPLES_PER_LOBE = 8
AREA_STRIDE = 2
#: The most entries, directions by channels, that are watched: 64 MiB.
MAX_ENTRIES = 1 << 23
BLOCK_ENTRIES = 1 << 19


class Watchlist:
    def __init__(self, check: DenseCheck, ideal: Verdict) -> None:
        self._check = check
        self._capacity = max(MAX_ENTRIES // ideal.weights.size, 1024)
        samples = Samples.joined(ideal.extremes, check.lines.samples.picked(check.lines.thinned(LINE_SAMPLES_PER_LOBE)))
        if check.areas:
            samples = Samples.joined(samples, check.areas.thinned(AREA_STRIDE))
        self.land = self._landscape(self._most_urgent(samples, ideal.weights))

    def add(self, verdict: Verdict) -> None:
        """Watches the extremes that break the mask, and the mainlobe's lowest point."""
        main = self._check.mask.bounds.main[verdict.extremes.regions]
        wanted = (verdict.excesses_db > 0.04) | (main & (verdict.levels_db == 0) & (verdict.ripple_db > 0))
        index = np.flatnonzero(wanted)
        index = index[np.argsort(-verdict.excesses_db[index])[: self._capacity // 4]]
        if index.size:
            self.land = self.land.joined(self._landscape(verdict.extremes.picked(index)))

    def relax(self, keep):
        base = 0.5 / np.sqrt(self.land.limit)
        ratio = np.abs(self.land.slope) / base
        self.land.slope[:] *= ratio ** (keep - 1)

    def around(self, weights: Complexes) -> Landscape:
        size = self.land.limit.size
        self.land = self.land.by_urgency(
            weights, min(self._capacity, size - size % BLOCK if size > 8 * BLOCK else size)
        )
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
        model, mask = self._check.model, self._check.mask
        size = max(1, BLOCK_ENTRIES // len(model.positions_wl))
        blocks = (
            samples.picked(np.arange(at, min(at + size, len(samples.regions))))
            for at in range(0, len(samples.regions), size)
        )
        return Landscape.joined(
            *(Landscape.of(model.responses(b.directions), mask.bounds_of(b.regions)) for b in blocks)
        )


def power_of_array(model: ArrayModel, error_variance: float) -> Power:
    loading = error_variance * model.element_power
    if not (model.lattice and isinstance(model.elements, AlikeElements)):
        return Power.of_matrix(model.power_matrix, loading)
    x_wl, y_wl = (
        np.arange(1 - n, n) * pitch for n, pitch in zip(model.lattice.shape, model.lattice.pitch_wl, strict=True)
    )
    by_lag = model.elements.mutual_power(np.hypot(x_wl[:, None], y_wl))
    return Power.of_lags(by_lag, model.lattice.places, model.gains, loading)
