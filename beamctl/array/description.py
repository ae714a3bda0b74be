"""From a configuration to what a driver is told."""

from beamctl.array.channels import measured_gains, required_hardware
from beamctl.array.embedded import embedded
from beamctl.array.layout import orientations_deg, positions_wl
from beamctl.array.ports import coupling_matrix
from beamctl.models.array import ArrayConfig
from beamctl.models.config import Config
from beamctl_drivers.contract import ArrayDescription, PatternTable, Radiator


def describe(config: Config) -> ArrayDescription:
    hardware, positions = required_hardware(config), positions_wl(config.array)
    coupling = coupling_matrix(config.array, positions)
    subarrays = _subarrays(config.array)
    idle = [channel for channel, elements in enumerate(subarrays) if not elements]
    return ArrayDescription(
        positions_wl=positions.tolist(),
        phase_bits=hardware.phase_bits,
        attenuator_bits=hardware.attenuator_bits,
        attenuator_step_db=hardware.attenuator_step_db,
        phase_states=measured_gains(hardware.phase_states).tolist() if hardware.phase_states else None,
        attenuator_states=measured_gains(hardware.attenuator_states).tolist() if hardware.attenuator_states else None,
        radiators=_radiators(config.array),
        patterns=_patterns(config.array),
        coupling=None if coupling is None else coupling.tolist(),
        failed=idle if subarrays else sorted(set(config.array.failed)),
        subarrays=subarrays,
    )


def _subarrays(array: ArrayConfig) -> tuple[list[int], ...]:
    if not array.subarrays:
        return ()
    driven: tuple[list[int], ...] = tuple([] for _ in range(array.channel_count))
    for element in sorted(set(range(array.count)).difference(array.failed)):
        driven[array.subarrays[element]].append(element)
    return driven


def _patterns(array: ArrayConfig) -> PatternTable | None:
    if (found := embedded(array)) is None:
        return None
    return PatternTable(
        theta_deg=found.patterns.theta_deg.tolist(),
        phi_deg=found.patterns.phi_deg.tolist(),
        fields=found.patterns.fields,
        polarisation=found.table.polarisation,
        held_wl=found.held_wl.tolist(),
        centre_wl=found.centre_wl.tolist(),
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
