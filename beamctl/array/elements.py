"""How single elements radiate. A pattern leaves out the phase that an element's position gives it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl_solvers.arrays import Complexes, Reals


class Elements(ABC):
    #: False if every pattern is real and never negative, so that positions alone set the phases.
    shifts_phase = True
    #: The normals of the planes, other than the horizon, at which a pattern ends. The field has a cusp on each.
    edges: Reals = np.zeros((0, 3))
    #: The pattern in the other polarisation, if any. It takes its share of the power, and adds nothing to the beam.
    cross_pattern: Callable[[Reals], Complexes] | None = None
    #: Whether |pattern|^2 is an element's realised gain, and not only proportional to it.
    is_realised = False

    @abstractmethod
    def pattern(self, directions: Reals) -> Reals | Complexes:
        """The field towards each direction: shape (directions, elements), or (directions, 1) if all are alike."""

    def at(self, frequency_ratio: float) -> "Elements":
        """At a multiple of the carrier, as far as their size tells."""
        return self


class AlikeElements(Elements):
    """Elements with one real pattern, symmetric about +z, for which the power matrix has a closed form."""

    shifts_phase = False
    #: Whether `mutual_power` holds only between elements at one height.
    needs_plane = True

    @abstractmethod
    def mutual_power(self, distance_wl: Reals) -> Reals:
        """The mean over the sphere of one element's field times the conjugate of another's."""


class Isotropic(AlikeElements):
    needs_plane = False

    def pattern(self, directions: Reals) -> Reals:
        return np.ones((len(directions), 1))

    def mutual_power(self, distance_wl: Reals) -> Reals:
        return np.asarray(np.sinc(2 * distance_wl))


class Cosine(AlikeElements):
    """The power pattern cos(theta)^exponent in front, and none behind."""

    def __init__(self, exponent: float = 1.0) -> None:
        self._exponent = exponent

    def pattern(self, directions: Reals) -> Reals:
        return np.asarray(np.maximum(directions[:, 2], 0) ** (self._exponent / 2))[:, None]

    def mutual_power(self, distance_wl: Reals) -> Reals:
        from scipy.special import hyp0f1, j1  # SciPy is slow to load, and isotropic elements need none of it.

        # Sonine's integral. With an exponent of 1 it is the Airy pattern, which is much quicker to work out.
        phase = np.maximum(2 * np.pi * distance_wl, 1e-12)
        if self._exponent == 1:
            return np.asarray(j1(phase) / (2 * phase))
        return np.asarray(hyp0f1((self._exponent + 3) / 2, -(phase**2) / 4) / (2 * self._exponent + 2))


class Oriented(Elements):
    """Isotropic, cosine and dipole elements in any mixture, each facing its own way."""

    def __init__(self, kinds: Sequence[str], exponents: Reals, lengths_wl: Reals, orientations_deg: Reals) -> None:
        self._count = len(kinds)
        self._cosines, self._dipoles = (np.flatnonzero(np.array(kinds) == kind) for kind in ("cosine", "dipole"))
        az, el, roll = orientations_deg.T
        faces, across = unit_vectors(az, el), unit_vectors(az + 90, 0)
        roll_rad = np.radians(roll)[:, None]
        wires = across * np.cos(roll_rad) + np.cross(faces, across) * np.sin(roll_rad)
        self._faces, self._exponents = faces[self._cosines], exponents[self._cosines]
        self._wires, self._lengths_wl = wires[self._dipoles], lengths_wl[self._dipoles]
        self.edges = np.unique(self._faces[self._faces[:, 2] < 1], axis=0)
        self.shifts_phase = bool(np.any(self._lengths_wl > 1))

    def at(self, frequency_ratio: float) -> "Oriented":
        other = copy.copy(self)
        other._lengths_wl = self._lengths_wl * frequency_ratio
        other.shifts_phase = bool(np.any(other._lengths_wl > 1))
        return other

    def pattern(self, directions: Reals) -> Reals:
        fields = np.ones((len(directions), self._count))
        fields[:, self._cosines] = np.maximum(directions @ self._faces.T, 0) ** (self._exponents / 2)
        along, half_rad = directions @ self._wires.T, np.pi * self._lengths_wl
        sine = np.sqrt(np.maximum(1 - along**2, 1e-15))
        fields[:, self._dipoles] = (np.cos(half_rad * along) - np.cos(half_rad)) / sine
        return fields
