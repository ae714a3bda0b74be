"""From a configuration to each channel's table of complex gain by code."""

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config, HardwareConfig
from beamctl_solvers.channels import Channels


def required_hardware(config: Config) -> HardwareConfig:
    if config.hardware is None:
        raise InvalidRequestError("hardware: codes need the parts' bits; add a [hardware] table with phase_bits")
    return config.hardware


def channel_tables(config: Config) -> Channels:
    hardware = required_hardware(config)
    phase = np.exp(2j * np.pi * np.arange(2**hardware.phase_bits) / 2**hardware.phase_bits)
    loss_db = np.arange(2**hardware.attenuator_bits) * hardware.attenuator_step_db
    return Channels.of(phase[None], (10 ** (-loss_db[None] / 20)).astype(np.complex128), config.array.count)
