"""Finding and measuring a tone in the samples of receivers that each carry a part of one array."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals

#: The five-term flat-top window. It loses 0.01 dB on a tone between two bins.
FLAT_TOP = (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368)
#: A tone is 15 dB over the median bin. Two receivers' noise gets there in fewer than one bin in 1e20.
TONE_OVER_NOISE = 10**1.5
#: A spur counts well before noise could lift it into a tone.
SPUR_OVER_NOISE = 8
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


class Survey:
    """Spectra at several tunings. A receiver's own spurs keep their bins as it is tuned, and tones on the air move."""

    def __init__(self, spectra: Mapping[float, Spectrum]) -> None:
        """Each is under the frequency that it has at 0 Hz."""
        self._centres_hz, self._offsets_hz = list(spectra), next(iter(spectra.values())).offsets_hz
        self._powers = np.array([spectrum.powers for spectrum in spectra.values()])
        self._noise = np.median(self._powers)
        self._usual = np.maximum(np.median(self._powers, axis=0), self._noise)

    def strongest_tone_hz(self, nearest_hz: float, furthest_hz: float) -> float | None:
        """On the air, of those seen so far from 0 Hz."""
        usable = (np.abs(self._offsets_hz) >= nearest_hz) & (np.abs(self._offsets_hz) <= furthest_hz)
        tones = np.where(usable & (self._powers > TONE_OVER_NOISE * self._usual), self._powers, 0)
        tuning, peak = np.unravel_index(tones.argmax(), tones.shape)
        return self._centres_hz[tuning] + float(self._offsets_hz[peak]) if tones.any() else None

    def spur_power(self, offset_hz: float, within_hz: float) -> float:
        """Of the strongest spur near there, or 0."""
        power = self._usual[np.abs(self._offsets_hz - offset_hz) <= within_hz].max()
        return float(power) if power > SPUR_OVER_NOISE * self._noise else 0.0


@cache
def _window(size: int) -> Reals:
    turns = np.outer(np.arange(size) / size, np.arange(len(FLAT_TOP)))
    return np.asarray(np.cos(2 * np.pi * turns) @ FLAT_TOP)
