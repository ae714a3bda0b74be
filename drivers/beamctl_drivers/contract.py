"""What a driver is told, what it must do, and how it fails."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict


class DriverError(Exception):
    """The device did not confirm a command, so its state is unknown. The message gives the cause and the fix."""


class UnsupportedError(DriverError):
    """This device cannot do what was asked. Nothing was sent, so its state is still known."""


class InUseError(DriverError):
    """Another daemon has the device. A daemon that meets this as it starts gives up, instead of trying again."""


class DriverOptions(BaseModel):
    """The base of a driver's `[driver]` table, less `kind`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True, kw_only=True)
class Radiator:
    """How one element radiates and which way it faces, as docs/conventions.md defines them."""

    kind: str = "isotropic"
    #: Of a cosine element.
    exponent: float = 1.0
    #: Of a dipole.
    length_wl: float = 0.5
    az_deg: float = 0.0
    el_deg: float = 0.0
    roll_deg: float = 0.0
    efficiency: float = 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class PatternTable:
    """Simulated or measured element patterns, as docs/patterns.md defines them."""

    theta_deg: Sequence[float]
    phi_deg: Sequence[float]
    #: The theta and phi components: shape (theta, phi, elements or 1, 2).
    fields: NDArray[np.complex128]
    polarisation: str
    #: For each element, or one for all, the position whose phase `fields` holds: the origin if it holds none.
    held_wl: Sequence[Sequence[float]]
    #: A point whose phase all the patterns share. Taking that out makes them easier to interpolate.
    centre_wl: Sequence[float] = field(default=(0.0, 0.0, 0.0), compare=False)


@dataclass(frozen=True, kw_only=True)
class ArrayDescription:
    """The array as configured. A driver that only sends codes needs just `elements` and the bits."""

    positions_wl: Sequence[Sequence[float]]
    phase_bits: int
    attenuator_bits: int = 0
    attenuator_step_db: float = 0.0
    #: One for each element, or none if all are isotropic and lossless.
    radiators: Sequence[Radiator] = ()
    #: If given, they take the place of `radiators`.
    patterns: PatternTable | None = None
    #: Entry [m][n] is what reaches element m for unit drive at element n.
    coupling: Sequence[Sequence[complex]] | None = None
    #: Channels that pass nothing. Every state still has codes for them.
    failed: Sequence[int] = ()
    #: A measured part's complex gain by code: one row for all channels, or one for each. None for an ideal part.
    phase_states: Sequence[Sequence[complex]] | None = None
    attenuator_states: Sequence[Sequence[complex]] | None = None
    #: For each channel, the working elements that it drives. Empty if channel n drives element n alone.
    subarrays: Sequence[Sequence[int]] = ()

    @property
    def elements(self) -> int:
        """How many codes of each kind a state has. To a driver, a subarray is one element."""
        return len(self.subarrays or self.positions_wl)

    @property
    def phase_code_count(self) -> int:
        """Codes run from 0 to one less than this. A measured part may not fill its bits."""
        return len(self.phase_states[0]) if self.phase_states else 1 << self.phase_bits

    @property
    def attenuator_code_count(self) -> int:
        return len(self.attenuator_states[0]) if self.attenuator_states else 1 << self.attenuator_bits


class Codes(NamedTuple):
    """The whole state of an array, in element order."""

    phase: Sequence[int]
    attenuator: Sequence[int]
    muted: bool = False


class Driver(ABC):
    """Codes in, acknowledgements out. One thread at a time calls a driver, and every call has a deadline."""

    Options: ClassVar[type[DriverOptions]] = DriverOptions

    #: False promises that no call ever waits, which spares each command a hop to the device's thread.
    blocks: bool = True

    @abstractmethod
    def __init__(self, array: ArrayDescription, options: DriverOptions) -> None:
        """Check the options against the array, raising ValueError with the option's name. Touch no device."""

    @abstractmethod
    def open(self) -> None:
        """Connect and check the device's identity, or raise DriverError. May follow `close`."""

    @abstractmethod
    def apply(self, codes: Codes) -> None:
        """Return once the device has acknowledged the whole state, or raise DriverError."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the device. Never raises, and may be called at any time."""


@runtime_checkable
class Pollable(Protocol):
    """A driver with this method has it called about five times a second while no state is being sent."""

    def poll(self) -> bool:
        """True if the device still holds the last state, False if it has muted itself for want of a poll.

        Raise DriverError if it is gone, has restarted or holds anything else.
        """


class LineTimes(NamedTuple):
    """The least time that a line takes over each command, with its acknowledgement."""

    state_s: float
    mute_s: float

    @property
    def longest_mute_s(self) -> float:
        """A mute may have to wait for a state that has just set out."""
        return self.state_s + self.mute_s


@runtime_checkable
class HasLine(Protocol):
    """A driver with this method has its line's pace reported, and allowed for before any command has been timed."""

    def line_times(self) -> LineTimes:
        """From the options alone. Touch no device."""


@runtime_checkable
class PowerMeter(Protocol):
    """A driver with this method answers `measure`."""

    def measure(self, az_deg: float, el_deg: float) -> float:
        """The power received from a direction, in dB from a fixed reference.

        Raise UnsupportedError if the device turns out to have no meter, and DriverError if the reading fails.
        """
