"""What the parts allow a design: how far its amplitudes may spread, and how large its errors will be."""

import math
from typing import NamedTuple

import numpy as np

from beamctl.array.channels import channel_tables
from beamctl.models.config import Config
from beamctl_solvers.arrays import Complexes, Reals

#: No array is exact. Designing for errors of 3 degrees or 0.4 dB rms costs a well-spaced array nothing.
BASE_ERROR_VARIANCE = 0.0025


class Allowances(NamedTuple):
    #: The hardware's `max_drr`.
    stated_drr: float = math.inf
    #: The range over which every channel's amplitude can be chosen.
    attenuator_drr: float = math.inf
    #: The spread that the parts add unasked: loss that varies with phase, or from one channel to the next.
    incidental_drr: float = 1.0
    error_variance: float = BASE_ERROR_VARIANCE

    @classmethod
    def of(cls, config: Config) -> "Allowances":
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
