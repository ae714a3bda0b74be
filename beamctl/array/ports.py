"""What each weight drives."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from beamctl.array.directions import phasors
from beamctl.models.array import ArrayConfig
from beamctl_solvers.arrays import Complexes, Integers, Reals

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
    feed: Complexes | None = None

    @classmethod
    def of(cls, array: ArrayConfig, positions_wl: Reals) -> "Ports":
        working = np.setdiff1d(np.arange(array.count), np.array(array.failed, dtype=np.int64))
        gains = np.sqrt(array.each(array.efficiencies or 1.0)).astype(np.complex128)
        feed = coupling_matrix(array, positions_wl)
        if feed is not None:
            # An element's loss takes its share of what its neighbours pass to it, too.
            feed, gains = gains[:, None] * feed, np.ones_like(gains)
        return cls(array.count, working, gains[working], feed)

    @property
    def size(self) -> int:
        return self.working.size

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
        fed = self.by_channel(weights * self.gains)
        return fed if self.feed is None else self.feed @ fed

    def from_elements(self, by_element: Complexes) -> Complexes:
        """Columns by element become columns by port."""
        by_channel = by_element if self.feed is None else by_element @ self.feed
        if self.size < self.channel_count:
            by_channel = by_channel[:, self.working]
        return np.ascontiguousarray(by_channel if (self.gains == 1).all() else by_channel * self.gains)


def coupling_matrix(array: ArrayConfig, positions_wl: Reals) -> Complexes | None:
    """Entry (m, n) is what reaches element m for unit drive at channel n. None if the elements do not couple."""
    if array.coupling is not None:
        return np.asarray(np.array(array.coupling) @ [1, 1j])
    if array.coupling_db is None:
        return None
    distances_wl = cdist(positions_wl, positions_wl)
    to_others = distances_wl + np.diag(np.full(array.count, np.inf))
    near = to_others < NEIGHBOUR_TOLERANCE * to_others.min(axis=0)
    turns = -distances_wl if array.coupling_phase_deg is None else np.array([array.coupling_phase_deg / 360])
    return np.asarray(np.eye(array.count) + (near | near.T) * 10 ** (array.coupling_db / 20) * phasors(turns))
