"""An array is its elements' complex responses by direction."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from beamctl.array.directions import phasors, vectors
from beamctl.array.elements import AlikeElements, Cosine, Elements, Isotropic, Oriented
from beamctl.array.embedded import embedded
from beamctl.array.layout import MAX_SITES_PER_ELEMENT, Folded, Lattice, distances_wl, orientations_deg, positions_wl
from beamctl.array.ports import Ports
from beamctl.array.waves import MIN_LATTICE_ELEMENTS, NUMPY_WAVES, Waves, in_blocks
from beamctl.errors import TooLargeError
from beamctl.models.array import ArrayConfig
from beamctl_solvers.arrays import Complexes, Integers, Reals

#: Beyond what the aperture needs, for the elements' own patterns and their edges.
SPARE_POLAR_NODES = 64
SPARE_RING_NODES = 128
#: Complex products: enough for 32 x 32 elements at half a wavelength.
MAX_PRODUCTS = 1e11
#: Working out one element's field costs about this many products.
PRODUCTS_PER_FIELD = 200

#: From directions to the field towards each.
Field = Callable[[Reals], Complexes]


@dataclass(frozen=True, eq=False)
class ArrayModel:
    """Weights drive the ports, which carry them to the elements."""

    positions_wl: Reals
    elements: Elements
    ports: Ports
    #: Solvers put compiled ones here. The daemon, which only steers, is spared the compiler.
    waves: Waves = NUMPY_WAVES

    @classmethod
    def of(cls, array: ArrayConfig) -> "ArrayModel":
        positions = positions_wl(array)
        return cls(positions, _elements(array), Ports.of(array, positions))

    @cached_property
    def port_positions_wl(self) -> Reals:
        """A subarray's is the middle of its working elements."""
        return self.ports.means(self.positions_wl)

    @cached_property
    def extent_wl(self) -> Reals:
        """The aperture along x, y and z. A lobe is about 1 / extent wide, in direction cosines."""
        return np.asarray(np.ptp(self.positions_wl, axis=0))

    @cached_property
    def middle_wl(self) -> Reals:
        return np.asarray(self.positions_wl.min(axis=0) + self.extent_wl / 2)

    @cached_property
    def size_wl(self) -> float:
        """From corner to corner."""
        return math.hypot(*self.extent_wl)

    @cached_property
    def is_centred(self) -> bool:
        return bool(np.abs(self.middle_wl).max() < 1e-7)

    @cached_property
    def is_flat(self) -> bool:
        return bool(self.extent_wl[2] < 1e-7)

    @cached_property
    def is_line(self) -> bool:
        """Whether the elements lie along x, so that a beam is a fan."""
        return bool(self.extent_wl[1:].max() < 1e-7)

    @cached_property
    def lattice(self) -> Lattice | None:
        if self.ports.feed is not None or not isinstance(self.elements, AlikeElements):
            return None
        return Lattice.find(self.port_positions_wl) if self.ports.size >= MIN_LATTICE_ELEMENTS else None

    def responses(self, directions: Reals) -> Complexes:
        """The field of each port towards each direction: shape (directions, ports)."""
        return self.ports.from_elements(self._element_fields(directions))

    def factored_responses(self, directions: Reals) -> Complexes:
        """On a `lattice`, a port's response is its gain times two of these columns: its two places when `folded`."""
        assert self.lattice
        factors = self.waves.plane_waves(directions, self.lattice.folded.edges_wl)
        factors[:, : self.lattice.folded.shape[0]] *= self.elements.pattern(directions)
        return factors

    def field(self, directions: Reals, weights: Complexes) -> Complexes:
        """`responses(directions) @ weights`, in bounded memory."""
        return self.field_of(weights)(directions)

    def field_of(self, weights: Complexes) -> Field:
        """For weights that are to be seen from many sets of directions."""
        excitations, waves, elements = self.ports.to_elements(weights), self.waves, self.elements
        if not isinstance(elements, AlikeElements):
            return partial(in_blocks, lambda it: self._element_fields(it) @ excitations, entries_each=excitations.size)
        factor, places_wl = waves.array_factor, self.positions_wl
        if folded := self._folded:
            factor, places_wl, excitations = waves.lattice_factor, folded.axes_wl, folded.laid_out(excitations)
        if isinstance(elements, Isotropic):
            return lambda directions: factor(directions, places_wl, excitations)
        return lambda directions: factor(directions, places_wl, excitations) * elements.pattern(directions)[:, 0]

    @cached_property
    def _folded(self) -> Folded | None:
        """Of the elements, whatever feeds them."""
        lattice = Lattice.find(self.positions_wl) if len(self.positions_wl) >= self.waves.min_lattice_elements else None
        return lattice.folded if lattice else None

    @cached_property
    def is_separable(self) -> bool:
        """Whether the field over a grid in u and v is one product of two matrices."""
        return self.is_flat and isinstance(self.elements, AlikeElements)

    def amplitude_on_grid(self, u: Reals, v: Reals, weights: Complexes) -> tuple[Reals, Reals]:
        """|field| over the front hemisphere, and the directions, both by [v, u]. NaN past the horizon."""
        depth = 1 - u**2 - v[:, None] ** 2
        visible = depth >= 0
        directions = vectors(u, v[:, None], np.sqrt(np.where(visible, depth, np.nan)))
        if self.is_separable:
            pattern = self.elements.pattern(directions.reshape(-1, 3)).reshape(depth.shape)
            return np.where(visible, np.abs(self.factor_on_grid(u, v)(weights).T * pattern), np.nan), directions
        amplitude = np.full(depth.shape, np.nan)
        amplitude[visible] = np.abs(self.field(directions[visible], weights))
        return amplitude, directions

    def factor_on_grid(self, u: Reals, v: Reals) -> Callable[[Complexes], Complexes]:
        """If it `is_separable`: from weights to the array factor, by [u, v]."""
        (x_wl, columns), (y_wl, rows) = self._columns_and_rows
        by_column, by_row = phasors(np.outer(u, x_wl)), phasors(np.outer(y_wl, v))
        if x_wl.size * y_wl.size > MAX_SITES_PER_ELEMENT * columns.size:
            by_column, by_row = by_column[:, columns], by_row[rows]
            return lambda weights: (by_column * self.ports.to_elements(weights)) @ by_row

        def factor(weights: Complexes) -> Complexes:
            laid_out = np.zeros((x_wl.size, y_wl.size), np.complex128)
            laid_out[columns, rows] = self.ports.to_elements(weights)
            return np.asarray(by_column @ laid_out @ by_row)

        return factor

    @cached_property
    def _columns_and_rows(self) -> list[tuple[Reals, Integers]]:
        """For x and for y: the values that occur, and which of them each element has."""
        return [np.unique(axis, return_inverse=True) for axis in self.positions_wl.T[:2].round(12)]

    @cached_property
    def power_matrix(self) -> Complexes:
        """R such that w^H R w is the mean of |field|^2 over the sphere, in both polarisations."""
        if isinstance(self.elements, AlikeElements) and (self.is_flat or not self.elements.needs_plane):
            mutual = self.elements.mutual_power(distances_wl(self.positions_wl)).astype(np.complex128)
        else:
            mutual = _integrated_power(self._element_fields, self.extent_wl, len(self.positions_wl))
        if cross := self.elements.cross_pattern:
            mutual += _integrated_power(
                lambda directions: self.waves.plane_waves(directions, self.positions_wl) * cross(directions),
                self.extent_wl,
                len(self.positions_wl),
            )
        return self.ports.from_elements(self.ports.from_elements(mutual).conj().T)

    @cached_property
    def is_orthonormal(self) -> bool:
        return bool(np.abs(self.power_matrix - np.eye(self.ports.size)).max() < 1e-12)

    @cached_property
    def element_power(self) -> float:
        """The mean of the power matrix's diagonal."""
        if self.lattice and isinstance(self.elements, AlikeElements):
            return float(self.elements.mutual_power(np.zeros(1))[0] * np.mean(np.abs(self.ports.gains) ** 2))
        return float(self.power_matrix.diagonal().real.mean())

    def mean_power(self, weights: Complexes) -> float:
        if self.lattice:
            laid_out = np.zeros(self.lattice.shape, np.complex128)
            laid_out[tuple(self.lattice.places.T)] = weights * self.ports.gains
            spectrum = np.fft.fft2(laid_out, self._smallest_density.shape)
            return float(np.sum(self._smallest_density * np.abs(spectrum) ** 2))
        return float(np.vdot(weights, weights if self.is_orthonormal else self.power_matrix.dot(weights)).real)

    def incident_power(self, weights: Complexes) -> float | None:
        """What `mean_power` would be if all that reaches the elements' ports were radiated. None if not known."""
        if not self.elements.is_realised:
            return None
        return float(self.ports.element_counts @ np.abs(weights * self.ports.gains) ** 2)

    def power_density(self, size_x: int, size_y: int) -> Reals:
        """The power matrix of a lattice, made diagonal by an FFT of at least twice the lattice's size less one."""
        assert self.lattice
        assert isinstance(self.elements, AlikeElements)
        lag_x, lag_y = (np.minimum(np.arange(size), size - np.arange(size)) for size in (size_x, size_y))
        distance_wl = np.hypot(lag_x[:, None] * self.lattice.pitch_wl[0], lag_y * self.lattice.pitch_wl[1])
        return np.asarray(np.fft.fft2(self.elements.mutual_power(distance_wl)).real / (size_x * size_y))

    @cached_property
    def _smallest_density(self) -> Reals:
        assert self.lattice
        return self.power_density(*(1 << (2 * size - 2).bit_length() for size in self.lattice.shape))

    def _element_fields(self, directions: Reals) -> Complexes:
        fields = self.waves.plane_waves(directions, self.positions_wl)
        if not isinstance(self.elements, Isotropic):
            fields *= self.elements.pattern(directions)
        return fields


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


def _integrated_power(fields: Callable[[Reals], Complexes], extent_wl: Reals, count: int) -> Complexes:
    """The mean over the sphere of conj(f_m) f_n: Gauss-Legendre from pole to pole, and evenly around each ring.

    The poles lie on the longest axis, so that a thin array needs few nodes on a ring.
    """
    from scipy.special import roots_legendre  # SciPy is slow to load, and most arrays need none of it.

    pole = int(extent_wl.argmax())
    polar_nodes = math.ceil(5 * np.linalg.norm(extent_wl)) + SPARE_POLAR_NODES
    ring_nodes = 4 * math.ceil(1.7 * np.linalg.norm(np.delete(extent_wl, pole))) + SPARE_RING_NODES
    if polar_nodes * ring_nodes * count * (count + PRODUCTS_PER_FIELD) > MAX_PRODUCTS or polar_nodes > 20_000:
        raise TooLargeError(
            f"array: {count} elements over {extent_wl.max():.0f} wavelengths are too many to integrate their patterns; "
            "use fewer, or isotropic ones, or like cosine ones that lie in one plane and face +z"
        )
    nodes, shares = roots_legendre(polar_nodes)
    around = (np.arange(ring_nodes) + 0.5) * 2 * np.pi / ring_nodes
    total = np.zeros((count, count), np.complex128)
    for polar, share in zip((nodes + 1) * np.pi / 2, shares, strict=True):
        ring = [np.full(ring_nodes, np.cos(polar)), np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)]
        rows = fields(np.roll(np.column_stack(ring), pole, axis=1))
        total += rows.conj().T @ (rows * (share * np.sin(polar) * np.pi / 4 / ring_nodes))
    return total
