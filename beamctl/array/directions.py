"""Directions as unit vectors, shape (..., 3)."""

import numpy as np
from numpy.typing import ArrayLike

from beamctl_solvers.arrays import Complexes, Reals


def unit_vectors(az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
    az, el = np.broadcast_arrays(*np.atleast_1d(np.radians(az_deg), np.radians(el_deg)))
    return np.stack([np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)], axis=-1)


def angles_deg(direction: Reals) -> tuple[float, float]:
    """The (az, el) of one unit vector."""
    x, y, z = direction
    return float(np.degrees(np.arctan2(x, z))), float(np.degrees(np.arctan2(y, np.hypot(x, z))))


def tangents(axis: Reals) -> tuple[Reals, Reals]:
    """Unit vectors towards rising azimuth and rising elevation at a direction."""
    az = np.arctan2(axis[0], axis[2])
    across = np.array([np.cos(az), 0.0, -np.sin(az)])
    return across, np.asarray(np.cross(axis, across), dtype=np.float64)


def phasors(turns: Reals) -> Complexes:
    """exp(+j 2 pi turns). Twice as fast as `np.exp`, which also works out a modulus."""
    result = np.empty(turns.shape, np.complex128)
    radians = 2 * np.pi * turns
    np.cos(radians, out=result.real)
    np.sin(radians, out=result.imag)
    return result
