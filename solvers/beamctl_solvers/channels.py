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
        return np.array([_nearest(np.angle(states), wanted) for states in self.phase])


def _nearest(states: Reals, wanted: Reals) -> Integers:
    """The index of the state whose angle is nearest to each that is wanted."""
    values = np.concatenate([states - 2 * np.pi, states, states + 2 * np.pi])
    order = np.argsort(values, kind="stable")
    halfway = (values[order][1:] + values[order][:-1]) / 2
    return np.asarray(order[np.searchsorted(halfway, wanted)] % states.size)
