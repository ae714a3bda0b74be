"""From a configuration to the coupling matrix."""

import numpy as np
from scipy.spatial.distance import cdist

from beamctl.array.directions import phasors
from beamctl.models.array import ArrayConfig
from beamctl_solvers.arrays import Complexes, Reals

#: Elements up to this factor farther than the nearest one are neighbours too.
NEIGHBOUR_TOLERANCE = 1.05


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
