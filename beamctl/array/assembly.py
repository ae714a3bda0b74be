"""From a configuration to the model that solvers use."""

import numpy as np

from beamctl.array.coupling import coupling_matrix
from beamctl.array.elements import Cosine, Elements, Isotropic, Oriented
from beamctl.array.embedded import embedded
from beamctl.array.layout import orientations_deg, positions_wl
from beamctl.array.model import ArrayModel
from beamctl.models.array import ArrayConfig


def array_model(array: ArrayConfig) -> ArrayModel:
    positions = positions_wl(array)
    working = np.setdiff1d(np.arange(array.count), np.array(array.failed, dtype=np.int64))
    gains = np.sqrt(array.each(array.efficiencies or 1.0)).astype(np.complex128)
    coupling = coupling_matrix(array, positions)
    if coupling is not None:
        # An element's loss takes its share of what its neighbours pass to it, too.
        coupling, gains = gains[:, None] * coupling, np.ones_like(gains)
    return ArrayModel(positions, _elements(array), working, gains[working], coupling)


def _elements(array: ArrayConfig) -> Elements:
    """The simplest kind that serves, since like elements have closed forms."""
    if tables := embedded(array):
        return tables.elements
    patterns, orientations = array.patterns, orientations_deg(array)
    kinds = [pattern.kind for pattern in patterns]
    exponents = np.array([pattern.exponent or 1.0 for pattern in patterns])
    if set(kinds) == {"isotropic"}:
        return Isotropic()
    if set(kinds) == {"cosine"} and not np.ptp(exponents) and not orientations[:, :2].any():
        return Cosine(float(exponents[0]))
    return Oriented(kinds, exponents, np.array([array.dipole_length_wl(each) for each in patterns]), orientations)
