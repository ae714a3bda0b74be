"""A channel's states in order of angle and of amplitude, so that neighbours in rank are neighbours in gain."""

import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.jit import inner, kernel, power_of

#: Lets a range of exactly 20 dB pass for a DRR of 10, whatever the last binary digit.
SLACK = 1e-13
#: A state this far under the strongest is no better than the one before it.
MIN_AMPLITUDE = 1e-6
#: Rounding compares the states up to this many ranks from the nearest, and more phases only if those are barred.
ROUNDING_REACH = 3
MAX_TOPS = 256
#: Steps of this many turns spread the common phases evenly, over the circle and over any one phase step.
GOLDEN_TURN = (math.sqrt(5) - 1) / 2


class Window(NamedTuple):
    """The amplitudes that channels may take. Keeping to one window is what holds the DRR limit."""

    low: float
    high: float


class States:
    """`ranked` has phases by rising angle and attenuators by rising amplitude. Ranks are codes into it."""

    def __init__(self, channels: Channels) -> None:
        used, table = np.unique(channels.table, return_inverse=True)
        phase, attenuator = (np.asarray(part[used], np.complex128) for part in (channels.phase, channels.attenuator))
        self._phase_codes = np.argsort(np.angle(phase), axis=1, kind="stable")
        self._attenuator_codes = np.argsort(np.abs(attenuator), axis=1, kind="stable")
        self.ranked = Channels(
            np.take_along_axis(phase, self._phase_codes, axis=1),
            np.take_along_axis(attenuator, self._attenuator_codes, axis=1),
            table,
        )
        self._angles, self._amplitudes = np.angle(self.ranked.phase), np.abs(self.ranked.attenuator)
        #: The amplitude of each phase state at the least attenuation.
        self.full: Reals = np.abs(phase) * self._amplitudes[:, -1:]
        self._strongest = float(self.full.max())
        self._weakest = float((np.abs(phase) * self._amplitudes[:, :1]).min())
        #: Whether the phase states differ in loss, so that there is a choice of how strong to make the beam.
        self.has_uneven_loss = bool(self.full.max() > (1 + 1e-9) * self.full.min())
        #: Typical steps: in radians, and in nepers (0 with no attenuator).
        self.phase_step = 2 * math.pi / phase.shape[1]
        gaps = np.diff(self._angles, append=self._angles[:, :1] + 2 * math.pi)
        #: Whether the phases leave a wide gap in the circle, so that the common phase decides who falls into it.
        self.has_gap = bool(gaps.max() > 2 * self.phase_step)
        nepers = np.log(np.maximum(self._amplitudes[0, -8:], MIN_AMPLITUDE * self._amplitudes[0, -1]))
        self.attenuator_step = float(nepers[-1] - nepers[0]) / max(nepers.size - 1, 1)

    @property
    def coarser_step(self) -> float:
        return max(self.phase_step, self.attenuator_step)

    def codes(self, ranks: Codes) -> Codes:
        table = self.ranked.table
        return Codes(self._phase_codes[table, ranks.phase], self._attenuator_codes[table, ranks.attenuator])

    def tops(self, count: int) -> Reals:
        """Amplitudes to try for the strongest channel: `count` spread over the range, highest first, then the rest."""
        levels = np.sort(self.full, axis=None)[::-1]
        levels = levels[(np.diff(levels, prepend=np.inf) < -SLACK * levels) & (levels > MIN_AMPLITUDE * levels[0])]
        return np.concatenate([levels[np.arange(count) * levels.size // count], levels[:MAX_TOPS]])

    def window(self, top: float, max_drr: float) -> Window:
        """The widest window that holds `top` and the states below it."""
        low = max(top / max_drr, self._weakest, MIN_AMPLITUDE * top)
        return Window(float(low) * (1 - SLACK), float(min(low * max_drr, self._strongest)) * (1 + SLACK))

    def nearest(self, weights: Complexes, window: Window) -> Codes | None:
        """The ranks nearest to the weights; None if some channel has no state in the window."""
        ranks = Codes(np.full(weights.size, -1), np.full(weights.size, -1))
        _round(self.ranked, self._angles, self._amplitudes, weights, window, ranks)
        return ranks if ranks.phase.min() >= 0 else None


@kernel
def _round(parts: Channels, angles: Reals, amplitudes: Reals, weights: Complexes, window: Window, ranks: Codes) -> None:
    phases, attenuators = angles.shape[1], amplitudes.shape[1]
    for n in range(weights.size):
        table, wanted = parts.table[n], weights[n]
        amplitude = min(max(math.sqrt(power_of(wanted)), window.low), window.high)
        level = _first_above(amplitudes, table, amplitude / math.sqrt(power_of(parts.phase[table, 0])))
        turn = wanted * parts.attenuator[table, min(level, attenuators - 1)].conjugate()
        centre = _first_above(angles, table, math.atan2(turn.imag, turn.real))
        least = math.inf
        for tried in range(phases):
            if tried > 2 * ROUNDING_REACH and least < math.inf:
                break
            p = (centre + (tried // 2 if tried % 2 == 0 else -1 - tried // 2)) % phases
            level = _first_above(amplitudes, table, amplitude / math.sqrt(power_of(parts.phase[table, p])))
            for a in range(max(level - ROUNDING_REACH, 0), min(level + ROUNDING_REACH, attenuators)):
                state = parts.phase[table, p] * parts.attenuator[table, a]
                if window.low**2 <= power_of(state) <= window.high**2 and power_of(state - wanted) < least:
                    least = power_of(state - wanted)
                    ranks.phase[n], ranks.attenuator[n] = p, a


@inner
def _first_above(rising: Reals, row: int, value: float) -> int:
    low, high = 0, rising.shape[1]
    while low < high:
        middle = (low + high) // 2
        if rising[row, middle] > value:
            high = middle
        else:
            low = middle + 1
    return low
