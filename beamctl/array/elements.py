"""How single elements radiate. A pattern leaves out the phase that an element's position gives it."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import j1

from beamctl_solvers.arrays import Complexes, Reals


class Elements(ABC):
    @abstractmethod
    def pattern(self, directions: Reals) -> Reals | Complexes:
        """The field towards each direction: shape (directions, elements), or (directions, 1) if all are alike."""


class AlikeElements(Elements):
    """Elements with one real pattern, symmetric about +z, for which the power matrix has a closed form."""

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
    """The power pattern cos(theta) in front, and none behind."""

    def pattern(self, directions: Reals) -> Reals:
        return np.asarray(np.sqrt(np.maximum(directions[:, 2:], 0)))

    def mutual_power(self, distance_wl: Reals) -> Reals:
        # cos(theta) turns solid angle into area on the unit disc, whose transform is the Airy pattern.
        phase = np.maximum(2 * np.pi * distance_wl, 1e-12)
        return np.asarray(j1(phase) / (2 * phase))
