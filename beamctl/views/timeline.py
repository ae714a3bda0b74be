"""Values over time, in memory that does not grow with the time."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Reals

BINS = 2048


class Series(NamedTuple):
    """For each bin that has a value: its start, and its lowest and highest value."""

    times_s: Reals
    lows: Reals
    highs: Reals


class Timeline:
    """Keeps each bin's extremes. When time runs past the last bin, neighbours merge."""

    def __init__(self, bin_s: float) -> None:
        self.bin_s = bin_s
        self._series: defaultdict[str, dict[int, tuple[float, float]]] = defaultdict(dict)

    def add(self, name: str, time_s: float, value: float) -> None:
        while (number := math.floor(time_s / self.bin_s + 1e-3)) >= BINS:
            self._merge()
        _widen(self._series[name], number, value, value)

    def __getitem__(self, name: str) -> Series:
        rows = [(number * self.bin_s, *extremes) for number, extremes in sorted(self._series.get(name, {}).items())]
        return Series(*np.array(rows).reshape(-1, 3).T)

    def spans(self, name: str) -> list[tuple[float, float]]:
        """The start and length of each run of bins that have a value."""
        times_s = self[name].times_s
        runs = np.split(times_s, np.flatnonzero(np.diff(times_s) > 1.5 * self.bin_s) + 1)
        return [(float(run[0]), run.size * self.bin_s) for run in runs if run.size]

    def _merge(self) -> None:
        self.bin_s *= 2
        for name, bins in self._series.items():
            self._series[name] = {}
            for number, extremes in bins.items():
                _widen(self._series[name], number // 2, *extremes)


def _widen(bins: dict[int, tuple[float, float]], number: int, low: float, high: float) -> None:
    lowest, highest = bins.get(number, (low, high))
    bins[number] = min(lowest, low), max(highest, high)
