"""The fast path: move a beam by adding a phase slope, with no solve."""

from collections.abc import Sequence

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.phased_array import PhasedArray
from beamctl.models.region import unit_vector
from beamctl_solvers.arrays import Integers, Reals
from beamctl_solvers.channels import Codes

#: Phases are looked up to within 1 / SECTORS of a turn: a quarter of the finest step that a phase shifter may have.
SECTORS = 1 << 14


class Steering:
    """Makes steerable beams for one array."""

    def __init__(self, array: PhasedArray) -> None:
        self.array, self.model, self.channels = array, array.model, array.channels
        self._lookup = self.channels.phase_lookup(SECTORS).astype(np.int16).ravel()
        self._table_starts = self.channels.table * SECTORS if len(self.channels.phase) > 1 else None
        # A failed channel has no slope, so its code stays put.
        self._slopes = np.zeros((self.model.ports.channel_count, 3))
        self._slopes[self.model.ports.working] = self.model.port_positions_wl * SECTORS
        self._positions_suffice = not self.model.elements.shifts_phase and self.model.ports.feed is None

    def pencil(self) -> "SteerableBeam":
        """Full amplitudes, all in phase."""
        strongest = np.abs(self.channels.attenuator).argmax(axis=1)[self.channels.table]
        return self._in_phase(strongest)

    def tapered(self, amplitudes: Reals) -> "SteerableBeam":
        """All in phase, with the ports as near to these relative amplitudes as they can be."""
        states = np.abs(self.channels.attenuator)[self.channels.table] + 1e-300
        wanted = np.ones(len(states))
        wanted[self.model.ports.working] = amplitudes / np.abs(self.model.ports.gains)
        wanted /= (wanted / states.max(axis=1))[self.model.ports.working].max()
        return self._in_phase(np.abs(np.log(states / wanted[:, None])).argmin(axis=1))

    def _in_phase(self, attenuator_codes: Integers) -> "SteerableBeam":
        fixed = self.channels.attenuator[self.channels.table, attenuator_codes]
        if self._positions_suffice:
            fixed[self.model.ports.working] *= self.model.ports.gains
        used = attenuator_codes[self.model.ports.working]
        attenuator = self.array.all_codes(Codes(np.zeros_like(used), used)).attenuator
        return SteerableBeam(self, -_sectors(np.angle(fixed)), attenuator.tolist())

    def adopt(
        self, phase_codes: Sequence[int], attenuator_codes: Sequence[int], centre_deg: tuple[float, float]
    ) -> "SteerableBeam":
        """The beam that these codes make around a centre. Steered back there, it gives the same codes."""
        codes = Codes(np.array(phase_codes), np.array(attenuator_codes))
        phases = _sectors(np.angle(self.channels.phase[self.channels.table, codes.phase]))
        return SteerableBeam(self, phases + self.lead(*centre_deg), list(attenuator_codes))

    def lead(self, az_deg: float, el_deg: float) -> Reals:
        """The phase of each channel's response towards a direction, in sectors."""
        direction = unit_vector(az_deg, el_deg)
        lead = np.asarray(self._slopes.dot(direction))
        if not self._positions_suffice:
            # A channel that cannot see the direction has no phase there, and keeps that of its position.
            working = self.model.ports.working
            beyond = self.model.responses(np.array([direction]))[0] * phasors(-lead[working] / SECTORS)
            lead[working] += np.where(beyond == 0, 0, _sectors(np.angle(beyond)))
        return lead

    def nearest_codes(self, phases: Reals) -> list[int]:
        sectors = np.rint(phases).astype(np.int64)
        sectors &= SECTORS - 1
        if self._table_starts is not None:
            sectors += self._table_starts
        codes: list[int] = self._lookup.take(sectors).tolist()
        return codes


class SteerableBeam:
    """A beam's shape, apart from its direction."""

    def __init__(self, steering: Steering, phases: Reals, attenuator_codes: list[int]) -> None:
        self._steering, self._phases, self._attenuator_codes = steering, phases, attenuator_codes

    def codes(self, az_deg: float, el_deg: float) -> tuple[list[int], list[int]]:
        """The phase and attenuator codes that centre the beam on a direction."""
        return self._steering.nearest_codes(self._phases - self._steering.lead(az_deg, el_deg)), self._attenuator_codes


def _sectors(radians: Reals) -> Reals:
    return radians * (SECTORS / (2 * np.pi))
