"""Each channel's table of complex gain by code, and the limits that those tables set on a design."""

import math
from typing import NamedTuple

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.models.hardware import HardwareConfig, Tables
from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.channels import Channels

#: No array is exact. Designing for errors of 3 degrees or 0.4 dB rms costs a well-spaced array nothing.
BASE_ERROR_VARIANCE = 0.0025


def required_hardware(config: Config) -> HardwareConfig:
    if config.hardware is None:
        raise InvalidRequestError("hardware: codes need the parts' bits; add a [hardware] table with phase_bits")
    return config.hardware


def channel_tables(config: Config) -> Channels:
    hardware = required_hardware(config)
    phase = np.exp(2j * np.pi * np.arange(2**hardware.phase_bits) / 2**hardware.phase_bits)
    loss_db = np.arange(2**hardware.attenuator_bits) * hardware.attenuator_step_db
    attenuator = (10 ** (-loss_db / 20)).astype(np.complex128)
    return Channels.of(
        measured_gains(hardware.phase_states) if hardware.phase_states else phase[None],
        measured_gains(hardware.attenuator_states) if hardware.attenuator_states else attenuator[None],
        config.array.channel_count,
    )


def measured_gains(tables: Tables) -> Complexes:
    gain_db, phase_deg = np.moveaxis(np.array(tables), -1, 0)
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))


def drr_of(weights: Complexes) -> float:
    """The largest amplitude over the smallest, kept finite."""
    amplitudes = np.abs(weights)
    return float(amplitudes.max() / max(amplitudes.min(), 1e-15 * amplitudes.max()))


class HardwareLimits(NamedTuple):
    """How far a design's amplitudes may spread, and how large its errors will be."""

    #: The hardware's `max_drr`.
    stated_drr: float = math.inf
    #: The range over which every channel's amplitude can be chosen.
    attenuator_drr: float = math.inf
    #: The spread that the parts add unasked: loss that varies with phase, or from one channel to the next.
    incidental_drr: float = 1.0
    error_variance: float = BASE_ERROR_VARIANCE

    @classmethod
    def of(cls, config: Config) -> "HardwareLimits":
        if (hardware := config.hardware) is None:
            return cls()
        channels = channel_tables(config)
        amplitudes = np.abs(channels.attenuator)
        incidental, variance = _spread(amplitudes.max(axis=1)), (2 * math.pi / channels.phase.shape[1]) ** 2 / 12
        if hardware.phase_states:
            incidental, variance = incidental * _spread(np.abs(channels.phase)), _rounding_variance(channels.phase)
        return cls(
            hardware.max_drr or math.inf, min(map(_spread, amplitudes)), incidental, BASE_ERROR_VARIANCE + variance
        )

    def design_drr(self, asked_drr: float | None) -> float:
        """For continuous weights, which can count only on the attenuators."""
        return min(asked_drr or math.inf, self.stated_drr, self.attenuator_drr)

    def code_drr(self, asked_drr: float | None, design_drr: float) -> float:
        """For codes, which would lose most of a measured phase shifter's states if held to the design's limit."""
        return min(asked_drr or math.inf, self.stated_drr, design_drr * self.incidental_drr)


def _spread(amplitudes: Reals) -> float:
    return float(amplitudes.max() / max(amplitudes.min(), 1e-9))


def _rounding_variance(states: Complexes) -> float:
    """A phase falls into a gap g with chance g / 2 pi, and is then rounded with variance g^2 / 12."""
    angles = np.sort(np.angle(states), axis=1)
    gaps = np.diff(angles, append=angles[:, :1] + 2 * math.pi)
    return float((gaps**3).sum(axis=1).mean() / (24 * math.pi))
