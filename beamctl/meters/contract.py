"""What a meter must do."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from beamctl.models.validation import Model


class MeterOptions(Model):
    """The base of a meter's own keys in `[meter]`."""


class Meter(ABC):
    """One thread of its own calls a meter, so it may wait."""

    Options: ClassVar[type[MeterOptions]] = MeterOptions

    def __init__(self, options: Any, timeout_s: float) -> None:
        """Touch no instrument here: connect in the first `read`."""
        self.options, self.timeout_s = options, timeout_s

    @abstractmethod
    def read(self, az_deg: float, el_deg: float) -> float:
        """A fresh reading, in dB from any fixed reference, or raise MeasurementError.

        The direction is for a meter that turns a positioner. Others pass over it.
        """

    def close(self) -> None:  # noqa: B027 - a meter may hold nothing
        """Let go of the instrument. Follows any failure, and more reads may follow it."""
