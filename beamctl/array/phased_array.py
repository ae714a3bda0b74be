"""One array, whole: its model, its channels' tables, what has failed, and its calibration."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from beamctl.array.band import Band
from beamctl.array.channels import HardwareLimits, channel_tables
from beamctl.array.model import ArrayModel
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl_solvers.arrays import Complexes, Integers, Reals
from beamctl_solvers.channels import Channels, Codes

#: A true null is given as this.
FLOOR_DBI = -200.0
#: Arrays off the carrier are kept, with their power matrices, while those hold no more entries than this in all.
MAX_KEPT_ENTRIES = 1 << 21
MAX_KEPT_FREQUENCIES = 128


class PhasedArray:
    """Weights and codes here have one entry for each channel. `model` and `port_channels` have one for each port."""

    def __init__(self, config: Config, calibration: Calibration | None = None) -> None:
        self.config, self.calibration = config, calibration
        self.model = ArrayModel.of(config.array)
        if calibration is not None:
            self.model = replace(self.model, ports=self.model.ports.corrected(np.array(calibration.gains) @ [1, 1j]))
        self.ports = self.model.ports

    @cached_property
    def channels(self) -> Channels:
        """Raises InvalidRequestError if there is no `[hardware]`."""
        return channel_tables(self.config)

    @cached_property
    def port_channels(self) -> Channels:
        return self.channels.only(self.ports.working)

    @cached_property
    def limits(self) -> HardwareLimits:
        return HardwareLimits.of(self.config)

    @cached_property
    def quietest_codes(self) -> Codes:
        """Each channel's codes of greatest loss; of equals, the lowest."""
        phase, attenuator, table = self.channels
        # Single precision makes equals of an ideal phase shifter's states.
        return Codes(np.abs(phase).astype(np.float32).argmin(axis=1)[table], np.abs(attenuator).argmin(axis=1)[table])

    def at(self, frequency_ratio: float) -> "PhasedArray":
        """The same array at a multiple of the carrier, with the same ports and codes."""
        return self if frequency_ratio == 1 else self._off_carrier(float(frequency_ratio))

    def band_warnings(self, band: tuple[float, float]) -> list[str]:
        """What is taken to be the same across a band, as its files say nothing of those frequencies."""
        warnings = self._band.warnings(band)
        if self.calibration is not None and tuple(band) != (1, 1):
            warnings.append("the calibration is taken to be the same across the band: it was measured at the carrier")
        return warnings

    @cached_property
    def _band(self) -> Band:
        return Band(self.config, self.model)

    @cached_property
    def _off_carrier(self) -> Callable[[float], "PhasedArray"]:
        kept = min(MAX_KEPT_FREQUENCIES, MAX_KEPT_ENTRIES // self.config.array.count**2)
        return lru_cache(kept)(lambda frequency_ratio: _OffCarrier(self, frequency_ratio))

    def all_codes(self, port_codes: Codes) -> Codes:
        """A failed channel rests at phase code 0 and the greatest loss, in case it still passes something."""
        codes = Codes(np.zeros(self.ports.channel_count, np.int64), self.quietest_codes.attenuator.copy())
        codes.phase[self.ports.working], codes.attenuator[self.ports.working] = port_codes
        return codes

    def weights_of(
        self, phase_codes: Sequence[int] | Integers, attenuator_codes: Sequence[int] | Integers
    ) -> Complexes:
        """What the hardware applies for these codes, with 0 for a channel that has failed."""
        applied = self.channels.weights(Codes(np.asarray(phase_codes), np.asarray(attenuator_codes)))
        return self.ports.by_channel(applied[self.ports.working])

    def amplitude(self, weights: Complexes, directions: Reals) -> Reals:
        """|field| towards each direction."""
        return np.abs(self.model.field(directions, weights[self.ports.working]))

    def isotropic_db(self, weights: Complexes) -> float:
        """The 20 log10 |field| that is 0 dBi."""
        return 10 * float(np.log10(max(self.model.mean_power(weights[self.ports.working]), 1e-300)))

    def in_dbi(self, amplitude: Reals, weights: Complexes) -> Reals:
        with np.errstate(divide="ignore"):
            return np.asarray(np.maximum(20 * np.log10(amplitude) - self.isotropic_db(weights), FLOOR_DBI))

    def directivity_dbi(self, weights: Complexes, directions: Reals) -> Reals:
        return self.in_dbi(self.amplitude(weights, directions), weights)

    def reading_db(self, phase_codes: Sequence[int], attenuator_codes: Sequence[int], directions: Reals) -> Reals:
        """What `measure` should read: on the scale of the calibration's meter, or else of a perfect simulated array."""
        amplitude = self.amplitude(self.weights_of(phase_codes, attenuator_codes), directions)
        reference_db = self.calibration.reference_db if self.calibration else 0.0
        return np.asarray(reference_db + 20 * np.log10(np.maximum(amplitude, 1e-15)))


class _OffCarrier(PhasedArray):
    """What codes mean and what limits them is settled at the carrier. Only what they make differs."""

    def __init__(self, carrier: PhasedArray, frequency_ratio: float) -> None:
        self._carrier, self._frequency_ratio = carrier, frequency_ratio
        self.config, self.calibration, self._band = carrier.config, carrier.calibration, carrier._band
        self.model = self._band.model_at(frequency_ratio)
        self.ports = self.model.ports

    @cached_property
    def channels(self) -> Channels:
        return self._band.channels_at(self._frequency_ratio, self._carrier.channels)

    @cached_property
    def port_channels(self) -> Channels:
        is_flat = self.channels is self._carrier.channels
        return self._carrier.port_channels if is_flat else self.channels.only(self.ports.working)

    @cached_property
    def limits(self) -> HardwareLimits:
        return self._carrier.limits

    @cached_property
    def quietest_codes(self) -> Codes:
        return self._carrier.quietest_codes

    def at(self, frequency_ratio: float) -> PhasedArray:
        return self._carrier.at(frequency_ratio)
