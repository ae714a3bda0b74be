"""How elements are wired to a device's channels. Any driver's options can include these."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import StrictInt, field_validator

from beamctl_drivers.contract import ArrayDescription, Codes, DriverError, DriverOptions

__all__ = ["Wiring", "WiringOptions"]


class WiringOptions(DriverOptions):
    #: Entry n is the channel, from 0, that feeds element n.
    channel_map: tuple[StrictInt, ...] | None = None
    phase_sign: StrictInt = 1

    @field_validator("phase_sign")
    @classmethod
    def _is_a_sign(cls, sign: int) -> int:
        if sign not in (1, -1):
            raise ValueError("should be 1 if a higher code leads in phase, or -1 if it lags")
        return sign


class Wiring:
    """Turns codes in element order, where a higher code leads, into the device's own, and back."""

    def __init__(self, array: ArrayDescription, options: WiringOptions) -> None:
        count = array.elements
        channels = range(count) if options.channel_map is None else options.channel_map
        if len(channels) != count:
            raise ValueError(f"channel_map: has {len(channels)} entries for {count} elements; give one for each")
        if unused := set(range(count)) - set(channels):
            raise ValueError(f"channel_map: channel {min(unused)} is missing; use each of 0 to {count - 1} once")
        if array.phase_states and options.phase_sign != 1:
            raise ValueError("phase_sign: measured phase states already say what each code does; remove phase_sign")
        self._array = array
        self._sign = options.phase_sign
        self._channel_of_element = np.array(channels)
        self._element_of_channel = np.argsort(self._channel_of_element)

    def to_channels(self, codes: Codes) -> Codes:
        """Raises DriverError for codes that do not fit the array: they are never clipped."""
        return self._reorder(codes, self._element_of_channel)

    def to_elements(self, codes: Codes) -> Codes:
        return self._reorder(codes, self._channel_of_element)

    def _reorder(self, codes: Codes, order: NDArray[np.intp]) -> Codes:
        array = self._array
        phase = self._sign * self._checked("phase", codes.phase, array.phase_code_count)[order] % 2**array.phase_bits
        attenuator = np.zeros_like(phase)
        if array.attenuator_bits:
            attenuator = self._checked("attenuator", codes.attenuator, array.attenuator_code_count)[order]
        return Codes(phase.tolist(), attenuator.tolist(), codes.muted)

    def _checked(self, name: str, codes: Sequence[int], states: int) -> NDArray[np.int64]:
        count, values = self._array.elements, np.asarray(codes)
        if values.shape != (count,) or values.dtype.kind not in "iu" or values.min() < 0 or values.max() >= states:
            raise DriverError(f"the {name} codes were not sent: give {count} whole numbers from 0 to {states - 1}")
        return values.astype(np.int64)
