"""Plane waves across an aperture, and their sums. NumPy's are here; solvers put compiled ones in their place."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import phasors
from beamctl_solvers.arrays import Complexes, Reals

BLOCK_ENTRIES = 1 << 18
#: Below this many elements a plain matrix is faster than anything that a lattice allows.
MIN_LATTICE_ELEMENTS = 100


class Waves(NamedTuple):
    """Each takes directions first. `beamctl_solvers.waves` says what they give."""

    plane_waves: Callable[[Reals, Reals], Complexes]
    array_factor: Callable[[Reals, Reals, Complexes], Complexes]
    lattice_factor: Callable[[Reals, Reals, Complexes], Complexes]
    #: From this many elements, the last is the quicker way.
    min_lattice_elements: int = 1


def in_blocks(field: Callable[[Reals], Complexes], directions: Reals, entries_each: int) -> Complexes:
    """`field(directions)`, in bounded memory."""
    size = max(1, BLOCK_ENTRIES // entries_each)
    if len(directions) <= size:
        return field(directions)
    return np.concatenate([field(directions[start : start + size]) for start in range(0, len(directions), size)])


def _plane_waves(directions: Reals, positions_wl: Reals) -> Complexes:
    return phasors(directions @ positions_wl.T)


def _array_factor(directions: Reals, positions_wl: Reals, excitations: Complexes) -> Complexes:
    return in_blocks(lambda block: _plane_waves(block, positions_wl) @ excitations, directions, excitations.size)


def _lattice_factor(directions: Reals, axes_wl: Reals, excitations: Complexes) -> Complexes:
    """As two short sums: far fewer exponentials than one for each element."""

    def summed(block: Reals) -> Complexes:
        origin, *steps = _plane_waves(axes_wl, block)
        first, second = (
            np.vander(it, size, increasing=True) for it, size in zip(steps, excitations.shape, strict=True)
        )
        return np.asarray(np.einsum("dn,dn->d", first @ excitations, second) * origin)

    return in_blocks(summed, directions, 64)


NUMPY_WAVES = Waves(_plane_waves, _array_factor, _lattice_factor, MIN_LATTICE_ELEMENTS)
