"""From a configuration to what a driver is told."""

from beamctl.array.channels import required_hardware
from beamctl.array.coupling import coupling_matrix
from beamctl.array.layout import orientations_deg, positions_wl
from beamctl.models.array import ArrayConfig
from beamctl.models.config import Config
from beamctl_drivers.contract import ArrayDescription, Radiator


def describe(config: Config) -> ArrayDescription:
    hardware, positions = required_hardware(config), positions_wl(config.array)
    coupling = coupling_matrix(config.array, positions)
    return ArrayDescription(
        positions_wl=positions.tolist(),
        phase_bits=hardware.phase_bits,
        attenuator_bits=hardware.attenuator_bits,
        attenuator_step_db=hardware.attenuator_step_db,
        radiators=_radiators(config.array),
        coupling=None if coupling is None else coupling.tolist(),
        failed=sorted(set(config.array.failed)),
    )


def _radiators(array: ArrayConfig) -> list[Radiator]:
    each = zip(array.patterns, orientations_deg(array).tolist(), array.each(array.efficiencies or 1.0), strict=True)
    return [
        Radiator(
            kind=pattern.kind,
            exponent=pattern.exponent or 1.0,
            length_wl=array.dipole_length_wl(pattern),
            az_deg=az_deg,
            el_deg=el_deg,
            roll_deg=roll_deg,
            efficiency=efficiency,
        )
        for pattern, (az_deg, el_deg, roll_deg), efficiency in each
    ]
