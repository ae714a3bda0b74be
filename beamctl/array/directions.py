"""Directions as unit vectors, shape (..., 3)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from beamctl_solvers.arrays import Complexes, Reals


def unit_vectors(az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
    az, el = np.broadcast_arrays(*np.atleast_1d(np.radians(az_deg), np.radians(el_deg)))
    return vectors(np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az))


def vectors(x: Reals, y: Reals, z: Reals) -> Reals:
    """`x` and `y` may need broadcasting to the shape of `z`. It is several times quicker than `np.stack`."""
    result = np.empty((*z.shape, 3))
    result[..., 0], result[..., 1], result[..., 2] = x, y, z
    return result


def angles_deg(direction: Reals) -> tuple[float, float]:
    """The (az, el) of one unit vector."""
    x, y, z = direction.tolist()
    return math.degrees(math.atan2(x, z)), math.degrees(math.atan2(y, math.hypot(x, z)))


def tangents(axis: Reals) -> tuple[Reals, Reals]:
    """Unit vectors towards rising azimuth and rising elevation at a direction."""
    x, y, z = axis.tolist()
    cosine, sine = math.cos(az := math.atan2(x, z)), math.sin(az)
    return np.array([cosine, 0.0, -sine]), np.array([-y * sine, z * cosine + x * sine, -y * cosine])


def phasors(turns: Reals) -> Complexes:
    """exp(+j 2 pi turns). Twice as fast as `np.exp`, which also works out a modulus."""
    result = np.empty(turns.shape, np.complex128)
    radians = 2 * np.pi * turns
    np.cos(radians, out=result.real)
    np.sin(radians, out=result.imag)
    return result
