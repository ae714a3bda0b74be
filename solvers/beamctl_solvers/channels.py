"""A channel is a table from codes to complex gain. Ideal bits are one such table, a measured part is another."""

from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Integers, Reals


class Codes(NamedTuple):
    phase: Integers
    attenuator: Integers

    def copy(self) -> "Codes":
        return Codes(self.phase.copy(), self.attenuator.copy())


class Channels(NamedTuple):
    """Channel n applies phase[table[n], p] * attenuator[table[n], a]. Channels with like parts share a table."""

    phase: Complexes
    attenuator: Complexes
    table: Integers

    @classmethod
    def of(cls, phase: Complexes, attenuator: Complexes, count: int) -> "Channels":
        """Each part has one row of states for all `count` channels, or one row for each."""
        tables = max(len(phase), len(attenuator))
        phase, attenuator = (np.repeat(part, tables // len(part), axis=0) for part in (phase, attenuator))
        return cls(phase, attenuator, np.arange(count) % tables)

    def only(self, channels: Integers) -> "Channels":
        return self._replace(table=self.table[channels])

    def weights(self, codes: Codes) -> Complexes:
        return np.asarray(self.phase[self.table, codes.phase] * self.attenuator[self.table, codes.attenuator])

    def phase_lookup(self, sectors: int) -> Integers:
        """For each table, the phase code nearest to each of `sectors` even steps around the circle."""
        wanted = 2 * np.pi * np.arange(sectors) / sectors
        return np.array([_nearest(np.angle(states), wanted, 2 * np.pi) for states in self.phase])

    def attenuator_lookup(self, log_amplitudes: Reals) -> Integers:
        """For each table, the attenuator code nearest to each amplitude, given as a natural logarithm."""
        return np.array([_nearest(np.log(np.abs(states) + 1e-300), log_amplitudes) for states in self.attenuator])


def _nearest(states: Reals, wanted: Reals, period: float = 0.0) -> Integers:
    """The index of the state nearest to each wanted value, on a line or, with a period, on a circle."""
    values = np.concatenate([states - period, states, states + period]) if period else states
    order = np.argsort(values, kind="stable")
    halfway = (values[order][1:] + values[order][:-1]) / 2
    return np.asarray(order[np.searchsorted(halfway, wanted)] % states.size)
