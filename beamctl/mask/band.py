"""The frequencies at which a mask is checked, and the array at each."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamctl.array.model import ArrayModel
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels, Codes

#: A band has a multiple of this many steps, enough that the pattern moves by only a share of a lobe in each.
STEPS, STEPS_PER_LOBE, MAX_STEPS = 20, 6, 100


class Tuned(NamedTuple):
    """An array at one frequency."""

    model: ArrayModel
    #: The ports' tables there, if they are not those of the carrier.
    channels: Channels | None = None

    def weights(self, at_carrier: Complexes, codes: Codes | None) -> Complexes:
        return at_carrier if codes is None or self.channels is None else self.channels.weights(codes)


Tuning = Callable[[float], Tuned]


def frequencies(band: tuple[float, float] | None, model: ArrayModel) -> list[float]:
    """The carrier comes first, or the middle of a band that leaves it out. The edges are next, then the rest."""
    low, high = band or (1.0, 1.0)
    if low == high:
        return [low]
    lobes = (high - low) * model.size_wl
    steps = min(STEPS * math.ceil(max(STEPS_PER_LOBE * lobes / STEPS, 1)), MAX_STEPS)
    first = 1.0 if low <= 1 <= high else (low + high) / 2
    return list(
        dict.fromkeys(round(each, 12) for each in (first, low, high, *np.linspace(low, high, steps + 1).tolist()))
    )
