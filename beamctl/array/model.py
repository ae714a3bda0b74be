"""An array is its elements' complex responses by direction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import fft2, next_fast_len
from scipy.spatial.distance import cdist

from beamctl.array.directions import phasors
from beamctl.array.elements import AlikeElements, Elements, Isotropic
from beamctl.array.lattice import Lattice
from beamctl.array.quadrature import integrated_power
from beamctl_solvers.arrays import Complexes, Integers, Reals

#: Below this many elements a plain matrix is faster than anything that a lattice allows.
MIN_LATTICE_ELEMENTS = 100
BLOCK_ENTRIES = 1 << 18


def _plane_waves(directions: Reals, positions_wl: Reals) -> Complexes:
    return phasors(directions @ positions_wl.T)


@dataclass(frozen=True, eq=False)
class ArrayModel:
    """Weights drive the working channels; `gains` and then `coupling` carry them to the elements."""

    positions_wl: Reals
    elements: Elements
    #: The numbers of the channels that work. Every vector of weights here has one entry for each of them.
    working: Integers
    #: Each working channel's fixed complex gain.
    gains: Complexes
    #: What each element radiates for unit drive at each element; None if they do not couple.
    coupling: Complexes | None = None
    #: Solvers put a compiled one here. The daemon, which only steers, is spared the compiler.
    plane_waves: Callable[[Reals, Reals], Complexes] = _plane_waves

    @cached_property
    def extent_wl(self) -> Reals:
        """The aperture along x, y and z. A lobe is about 1 / extent wide, in direction cosines."""
        return np.asarray(np.ptp(self.positions_wl, axis=0))

    @cached_property
    def middle_wl(self) -> Reals:
        return np.asarray(self.positions_wl.min(axis=0) + self.extent_wl / 2)

    @property
    def is_flat(self) -> bool:
        return bool(self.extent_wl[2] < 1e-7)

    @property
    def is_line(self) -> bool:
        """Whether the elements lie along x, so that a beam is a fan."""
        return bool(self.extent_wl[1:].max() < 1e-7)

    @cached_property
    def lattice(self) -> Lattice | None:
        if self.coupling is not None or not isinstance(self.elements, AlikeElements):
            return None
        return Lattice.find(self.positions_wl[self.working]) if self.working.size >= MIN_LATTICE_ELEMENTS else None

    def responses(self, directions: Reals) -> Complexes:
        """The field of each working channel towards each direction: shape (directions, channels)."""
        return self._from_channels(self._element_fields(directions))

    def field(self, directions: Reals, weights: Complexes) -> Complexes:
        """`responses(directions) @ weights`, in bounded memory."""
        parts, excitations = [np.zeros(0, np.complex128)], self._to_elements(weights)
        for block in _blocks(directions, 64 if self.lattice else len(self.positions_wl)):
            if self.lattice:
                parts.append(
                    self.lattice.array_factor(block, weights * self.gains) * self.elements.pattern(block)[:, 0]
                )
            else:
                parts.append(self._element_fields(block) @ excitations)
        return np.concatenate(parts)

    @cached_property
    def power_matrix(self) -> Complexes:
        """R such that w^H R w is the mean of |field|^2 over the sphere, in both polarisations."""
        if isinstance(self.elements, AlikeElements) and (self.is_flat or not self.elements.needs_plane):
            mutual = self.elements.mutual_power(cdist(self.positions_wl, self.positions_wl)).astype(np.complex128)
        else:
            mutual = integrated_power(self._element_fields, self.extent_wl, len(self.positions_wl))
        if cross := self.elements.cross_pattern:
            mutual += integrated_power(
                lambda directions: self.plane_waves(directions, self.positions_wl) * cross(directions),
                self.extent_wl,
                len(self.positions_wl),
            )
        return self._from_channels(self._from_channels(mutual).conj().T)

    @cached_property
    def is_orthonormal(self) -> bool:
        return bool(np.abs(self.power_matrix - np.eye(self.working.size)).max() < 1e-12)

    @cached_property
    def element_power(self) -> float:
        """The mean of the power matrix's diagonal."""
        if self.lattice and isinstance(self.elements, AlikeElements):
            return float(self.elements.mutual_power(np.zeros(1))[0] * np.mean(np.abs(self.gains) ** 2))
        return float(self.power_matrix.diagonal().real.mean())

    def mean_power(self, weights: Complexes) -> float:
        if self.lattice:
            spectrum = fft2(self.lattice.laid_out(weights * self.gains), self._smallest_density.shape)
            return float(np.sum(self._smallest_density * np.abs(spectrum) ** 2))
        return float(np.vdot(weights, self.power_matrix @ weights).real)

    def incident_power(self, weights: Complexes) -> float | None:
        """What `mean_power` would be if all that reaches the elements' ports were radiated. None if not known."""
        return float(np.sum(np.abs(weights * self.gains) ** 2)) if self.elements.is_realised else None

    def power_density(self, size_x: int, size_y: int) -> Reals:
        """The power matrix of a lattice, made diagonal by an FFT of at least twice the lattice's size less one."""
        assert self.lattice
        assert isinstance(self.elements, AlikeElements)
        lag_x, lag_y = (np.minimum(np.arange(size), size - np.arange(size)) for size in (size_x, size_y))
        distance_wl = np.hypot(lag_x[:, None] * self.lattice.pitch_wl[0], lag_y * self.lattice.pitch_wl[1])
        return np.asarray(fft2(self.elements.mutual_power(distance_wl)).real / (size_x * size_y))

    @cached_property
    def _smallest_density(self) -> Reals:
        assert self.lattice
        return self.power_density(*(next_fast_len(2 * size - 1) for size in self.lattice.shape))

    def _element_fields(self, directions: Reals) -> Complexes:
        fields = self.plane_waves(directions, self.positions_wl)
        if not isinstance(self.elements, Isotropic):
            fields *= self.elements.pattern(directions)
        return fields

    def _to_elements(self, weights: Complexes) -> Complexes:
        """What each element radiates, for the working channels' weights."""
        fed = np.zeros(len(self.positions_wl), np.complex128)
        fed[self.working] = weights * self.gains
        return fed if self.coupling is None else self.coupling @ fed

    def _from_channels(self, by_element: Complexes) -> Complexes:
        """Columns by element become columns by working channel."""
        if self.coupling is not None:
            by_element = by_element @ self.coupling
        if self.working.size < by_element.shape[1]:
            by_element = by_element[:, self.working]
        return np.ascontiguousarray(by_element if (self.gains == 1).all() else by_element * self.gains)


def _blocks(directions: Reals, entries_each: int) -> Iterator[Reals]:
    size = max(1, BLOCK_ENTRIES // entries_each)
    return (directions[start : start + size] for start in range(0, len(directions), size))
