"""From a configuration to each channel's table of complex gain by code."""

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.models.hardware import HardwareConfig, Tables
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels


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
        config.array.count,
    )


def measured_gains(tables: Tables) -> Complexes:
    gain_db, phase_deg = np.moveaxis(np.array(tables), -1, 0)
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))


def quietest_codes(config: Config) -> tuple[list[int], list[int]]:
    """Each channel's phase and attenuator codes of greatest loss; of equals, the lowest."""
    channels = channel_tables(config)
    # Single precision makes equals of an ideal phase shifter's states.
    phase = np.abs(channels.phase).astype(np.float32).argmin(axis=1)
    return phase[channels.table].tolist(), np.abs(channels.attenuator).argmin(axis=1)[channels.table].tolist()


def drr_of(weights: Complexes) -> float:
    """The largest amplitude over the smallest, kept finite."""
    amplitudes = np.abs(weights)
    return float(amplitudes.max() / max(amplitudes.min(), 1e-15 * amplitudes.max()))
