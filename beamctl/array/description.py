"""From a configuration to what a driver is told."""

from beamctl.array.channels import required_hardware
from beamctl.array.layout import positions_wl
from beamctl.models.config import Config
from beamctl_drivers.contract import ArrayDescription


def describe(config: Config) -> ArrayDescription:
    hardware = required_hardware(config)
    return ArrayDescription(
        positions_wl=positions_wl(config.array).tolist(),
        element=config.array.element,
        phase_bits=hardware.phase_bits,
        attenuator_bits=hardware.attenuator_bits,
        attenuator_step_db=hardware.attenuator_step_db,
    )
