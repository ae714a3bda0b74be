"""The changes that the search over codes may try."""

from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Integers
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.states import States, Window

#: How many changes are drawn up. A power of two.
STEPS = 1024
#: The share of them that change the phase alone, and the share that change the attenuator alone.
SINGLE_SHARE = 0.45


class Moves(NamedTuple):
    ranked: Channels
    window: Window
    #: One channel at least keeps this amplitude, so that the beam as a whole cannot drift into loss.
    strong: float
    #: Changes of rank to draw from.
    steps: Codes

    @classmethod
    def around(cls, states: States, ranks: Codes, window: Window, random: np.random.Generator) -> "Moves":
        ranked = states.ranked
        amplitudes = np.abs(ranked.weights(ranks))
        full = states.full[ranked.table[amplitudes.argmax()]]
        strong = float(0.99 * amplitudes.max() * full.min() / full.max())

        # The finer part also takes strides as long as the coarser one's, to make up for its rounding.
        stride = min(states.coarser_step, 0.5)
        phase = _steps(stride / states.phase_step, ranked.phase.shape[1] // 2, random)
        attenuator = _steps(stride / max(states.attenuator_step, 1e-9), ranked.attenuator.shape[1], random)
        can_attenuate = ranked.attenuator.shape[1] > 1 and window.high > window.low * (1 + 1e-9)
        kind = random.random(STEPS) * can_attenuate
        return cls(ranked, window, strong, Codes(phase * (kind < 1 - SINGLE_SHARE), attenuator * (kind > SINGLE_SHARE)))


def _steps(stride: float, most: int, random: np.random.Generator) -> Integers:
    """Sizes spread evenly in logarithm, from one rank to about two strides, and as often up as down."""
    reach = min(2.3 * max(stride, 1), most + 1)
    sizes = np.power(reach, random.random(STEPS)).astype(np.int64)
    sizes[random.permutation(STEPS)[: STEPS // 2]] *= -1
    return sizes
