"""What each weight drives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.layout import distances_wl
from beamctl.models.array import ArrayConfig
from beamctl_solvers.arrays import Complexes, Integers, Reals

if TYPE_CHECKING:  # SciPy is slow to load, and only subarrays and coupling need it.
    from scipy.sparse import csr_array

#: Elements up to this factor farther than the nearest one are neighbours too.
NEIGHBOUR_TOLERANCE = 1.05


@dataclass(frozen=True, eq=False)
class Ports:
    """The channels that work. Solvers see only these, and their vectors of weights have one entry for each."""

    #: Of all channels, working or not.
    channel_count: int
    #: Each port's channel.
    working: Integers
    #: Each port's fixed complex gain.
    gains: Complexes
    #: What each element radiates for unit drive at each channel. None if channel n drives element n alone.
    feed: "Complexes | csr_array | None" = None
    #: Entry (m, n) is 1 if channel n drives element m, and that element works. None if there are no subarrays.
    split: "csr_array | None" = None

    @classmethod
    def of(cls, array: ArrayConfig, positions_wl: Reals) -> "Ports":
        working = np.setdiff1d(np.arange(array.count), np.array(array.failed, dtype=np.int64))
        coupling, split = coupling_matrix(array, positions_wl), None
        if array.subarrays:
            from scipy.sparse import csr_array

            channels = np.array(array.subarrays)[working]
            split = csr_array((np.ones(working.size), (working, channels)), shape=(array.count, array.channel_count))
            working = np.unique(channels)
        elif coupling is None:
            return cls(array.count, working, _element_gains(array)[working])
        return cls(array.channel_count, working, np.ones(working.size, np.complex128), split=split).fed(array, coupling)

    def fed(self, array: ArrayConfig, coupling: Complexes | None) -> "Ports":
        """With the path from channels to elements: the subarrays' split, this coupling, and the elements' loss."""
        gains = _element_gains(array)[:, None]
        if coupling is None:
            from scipy.sparse import csr_array

            assert self.split is not None
            return replace(self, feed=csr_array(self.split * gains))
        # An element's loss takes its share of what its neighbours pass to it, too.
        return replace(self, feed=gains * np.asarray(coupling if self.split is None else coupling @ self.split))

    @property
    def size(self) -> int:
        return self.working.size

    @property
    def element_counts(self) -> Reals:
        """How many working elements each port drives."""
        return np.ones(self.size) if self.split is None else np.asarray(self.split.sum(axis=0))[self.working]

    @cached_property
    def _has_unit_gains(self) -> bool:
        return bool((self.gains == 1).all())

    def means(self, by_element: Reals) -> Reals:
        """Rows by element become rows by port: the mean over each port's working elements."""
        if self.split is None:
            return by_element[self.working]
        return np.asarray(((self.split.T @ by_element)[self.working].T / self.element_counts).T)

    def corrected(self, channel_gains: Complexes) -> "Ports":
        """With the gains that a calibration measured. A channel of no gain is dead, and no longer a port."""
        measured = channel_gains[self.working]
        live = measured != 0
        return replace(self, working=self.working[live], gains=(self.gains * measured)[live])

    def by_channel(self, values: Complexes) -> Complexes:
        """From one for each port to one for each channel, with 0 where it has failed."""
        result = np.zeros(self.channel_count, np.complex128)
        result[self.working] = values
        return result

    def to_elements(self, weights: Complexes) -> Complexes:
        """What each element radiates."""
        fed = weights * self.gains
        fed = fed if self.size == self.channel_count else self.by_channel(fed)
        return fed if self.feed is None else np.asarray(self.feed @ fed)

    def nearest_to(self, excitations: Complexes) -> Complexes:
        """The weights that come nearest to making the working elements radiate these, which are one an element."""
        if self.feed is None:
            fed = excitations[self.working]
        elif not isinstance(self.feed, np.ndarray):  # no two channels reach one element
            fed = (
                np.asarray(self.feed.conj().T @ excitations)[self.working]
                / abs(self.feed).power(2).sum(axis=0)[self.working]
            )
        else:
            from scipy.linalg import lstsq

            driven = self.working if self.split is None else np.flatnonzero(self.split[:, self.working].sum(axis=1))
            fed = lstsq(self.feed[np.ix_(driven, self.working)], excitations[driven], lapack_driver="gelsy")[0]
        return np.asarray(fed / self.gains)

    def from_elements(self, by_element: Complexes) -> Complexes:
        """Columns by element become columns by port."""
        by_channel = by_element if self.feed is None else np.asarray(by_element @ self.feed)
        if self.size < self.channel_count:
            by_channel = by_channel[:, self.working]
        return np.ascontiguousarray(by_channel if self._has_unit_gains else by_channel * self.gains)


def _element_gains(array: ArrayConfig) -> Complexes:
    return np.asarray(np.sqrt(array.each(array.efficiencies or 1.0)), np.complex128)


def coupling_matrix(array: ArrayConfig, positions_wl: Reals, frequency_ratio: float = 1.0) -> Complexes | None:
    """Entry (m, n) is what reaches element m for unit drive at element n. None if the elements do not couple.

    The positions are those at the carrier. Off it, the path between neighbours turns the phase of `coupling_db`.
    """
    if array.coupling is not None:
        return np.asarray(np.array(array.coupling) @ [1, 1j])
    if array.coupling_db is None:
        return None
    apart_wl = distances_wl(positions_wl)
    to_others = apart_wl + np.diag(np.full(array.count, np.inf))
    near = to_others < NEIGHBOUR_TOLERANCE * to_others.min(axis=0)
    turns = -apart_wl if array.coupling_phase_deg is None else np.array([array.coupling_phase_deg / 360])
    turns = turns - apart_wl * (frequency_ratio - 1)
    return np.asarray(np.eye(array.count) + (near | near.T) * 10 ** (array.coupling_db / 20) * phasors(turns))
