"""Complex values by frequency, and what lies between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals


class Sweep(NamedTuple):
    #: Rising.
    frequencies_hz: Reals
    #: By frequency first.
    values: Complexes
    #: Whether the values share a line's delay, as a part's states do.
    shares_delay: bool = False

    @classmethod
    def joined(cls, sweeps: Sequence["Sweep"], carrier_hz: float) -> "Sweep":
        """Parts' states side by side along the second axis, over the frequencies that all cover."""
        low = min(max(each.frequencies_hz[0] for each in sweeps), carrier_hz)
        high = max(min(each.frequencies_hz[-1] for each in sweeps), carrier_hz)
        finest = max((each.frequencies_hz for each in sweeps), key=lambda hz: np.sum((low <= hz) & (hz <= high)))
        common_hz = np.unique(np.append(finest.clip(low, high), [low, carrier_hz, high]))
        return cls(common_hz, np.concatenate([each._on(common_hz) for each in sweeps], axis=1), shares_delay=True)

    def at(self, frequency_hz: float) -> Complexes:
        """In magnitude and angle, since a straight line between two turned values would cut the corner."""
        low, high, share = neighbours(self.frequencies_hz, frequency_hz)
        first, second = self.values[low], self.values[high]
        products = second * first.conj()
        turn = turns_rad(products) if self.shares_delay else np.angle(products)
        size = (1 - share) * np.abs(first) + share * np.abs(second)
        return np.asarray(size * np.exp(1j * (np.angle(first) + share * turn)))

    def _on(self, frequencies_hz: Reals) -> Complexes:
        values = self.values[np.searchsorted(self.frequencies_hz, frequencies_hz).clip(max=len(self.values) - 1)]
        for index in np.flatnonzero(~np.isin(frequencies_hz, self.frequencies_hz)):
            values[index] = self.at(frequencies_hz[index])
        return np.asarray(values)


def neighbours(frequencies: Reals, wanted: float) -> tuple[int, int, float]:
    """The records on either side of a frequency, and how far it is from the first to the second. Past an end, that."""
    place = float(np.interp(wanted, frequencies, np.arange(frequencies.size)))
    return math.floor(place), math.ceil(place), place % 1


def turns_rad(products: Complexes) -> Reals:
    """Their angles, taken the same way round the circle: a common turn of near 180 degrees must not part them."""
    common = np.angle(products.sum())
    return np.asarray(common + np.angle(products * np.exp(-1j * common)))
