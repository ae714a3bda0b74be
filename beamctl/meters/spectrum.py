"""Finding and measuring a tone in the samples of receivers that each carry a part of one array."""

import math
from functools import cache

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals

#: The five-term flat-top window. It loses 0.01 dB on a tone between two bins.
FLAT_TOP = (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368)
#: A tone is 15 dB over the median bin. Two receivers' noise gets there in fewer than one bin in 1e20.
TONE_OVER_NOISE = 10**1.5
#: Under any converter's noise, so that silence has a level.
LEAST_POWER = 1e-16
#: The noise beside a tone is judged over this many times the span in which the tone is sought.
NEIGHBOURHOOD = 4


class Spectrum:
    """Of one buffer: a row of complex samples for each receiver, with full scale at 1."""

    def __init__(self, samples: Complexes, rate_hz: float) -> None:
        window = _window(samples.shape[1])
        self._fields = np.fft.fft(samples * window) / window.sum()
        self.offsets_hz = np.fft.fftfreq(window.size, 1 / rate_hz)
        #: Powers add here, so a tone still shows where the receivers cancel each other in a null.
        self.powers: Reals = np.sum(np.abs(self._fields) ** 2, axis=0) + LEAST_POWER

    def tone_near(self, offset_hz: float, within_hz: float) -> float | None:
        """Where the tone is, if one stands clear of the noise, and of the skirt of any tone further off."""
        distances_hz = np.abs(self.offsets_hz - offset_hz)
        around = distances_hz <= NEIGHBOURHOOD * within_hz
        peak = np.where(distances_hz <= within_hz, self.powers, 0).argmax()
        is_summit = self.powers[peak] >= self.powers.take(range(peak - 5, peak + 6), mode="wrap").max()
        if is_summit and self.powers[peak] > TONE_OVER_NOISE * np.median(self.powers[around]):
            return float(self.offsets_hz[peak])
        return None

    def level_dbfs(self, offset_hz: float) -> float:
        """Of the whole array. Fields add here, which keeps the phase between the receivers."""
        field = self._fields[:, np.abs(self.offsets_hz - offset_hz).argmin()].sum()
        return 10 * math.log10(abs(field) ** 2 + LEAST_POWER)


def strongest_on_the_air(spectra: list[Spectrum], low_hz: float, high_hz: float) -> tuple[int, float] | None:
    """Among spectra at different tunings, which has the strongest tone so far either side of 0 Hz, and its offset.

    A receiver's own spurs keep their bins as it is tuned, so each bin is judged against its usual power.
    """
    offsets_hz = spectra[0].offsets_hz
    usable = (np.abs(offsets_hz) >= low_hz) & (np.abs(offsets_hz) <= high_hz)
    powers = np.array([spectrum.powers[usable] for spectrum in spectra])
    usual = np.maximum(np.median(powers, axis=0), np.median(powers))
    tones = np.where(powers > TONE_OVER_NOISE * usual, powers, 0)
    tuning, peak = np.unravel_index(tones.argmax(), tones.shape)
    return (int(tuning), float(offsets_hz[usable][peak])) if tones.any() else None


@cache
def _window(size: int) -> Reals:
    turns = np.outer(np.arange(size) / size, np.arange(len(FLAT_TOP)))
    return np.asarray(np.cos(2 * np.pi * turns) @ FLAT_TOP)
