"""Plane waves across an aperture, and their sums. Polynomials vectorise, which the library's sine and cosine do not."""

import math

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import inner, kernel
from beamctl_solvers.lanes import DOUBLE_LANES, Lanes, load, multiply_add, paired, rint, spread, store

#: Taylor series in the square of the angle, highest power first: exact to 1e-16 within an eighth of a turn.
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))


@inner
def phasors(turns: Lanes) -> Lanes:
    """exp(+j 2 pi turns), as the fourth power of a quarter of it."""
    angle = (turns - rint(turns)) * (math.pi / 2)
    square = angle * angle
    real, imag = square * COSINE[0] + COSINE[1], square * SINE[0] + SINE[1]
    for k in range(2, 9):
        real, imag = real * square + COSINE[k], imag * square + SINE[k]
    quarter = paired(real, imag * angle)
    half: Lanes = quarter * quarter
    return half * half


def plane_waves(directions: Reals, positions_wl: Reals) -> Complexes:
    """exp(+j 2 pi direction . position): shape (directions, positions)."""
    waves = np.empty((len(directions), len(positions_wl)), np.complex128)
    _plane_waves(np.ascontiguousarray(directions), positions_wl, waves, np.zeros((3, DOUBLE_LANES)))
    return waves


def array_factor(directions: Reals, positions_wl: Reals, excitations: Complexes) -> Complexes:
    """`plane_waves(directions, positions_wl) @ excitations`, with no matrix."""
    sums = np.empty(len(directions), np.complex128)
    _sum(np.ascontiguousarray(directions), positions_wl, excitations, sums, np.zeros((3, DOUBLE_LANES)))
    return sums


def lattice_factor(directions: Reals, axes_wl: Reals, excitations: Complexes) -> Complexes:
    """The same for `excitations[i, j]` at `axes_wl[0] + i axes_wl[1] + j axes_wl[2]`, by Horner's rule."""
    sums = np.empty(len(directions), np.complex128)
    _sum_lattice(np.ascontiguousarray(directions), axes_wl, excitations, sums, np.zeros((3, DOUBLE_LANES)))
    return sums


@kernel
def _plane_waves(directions: Reals, positions_wl: Reals, waves: Complexes, scratch: Reals) -> None:
    for first in range(0, len(positions_wl), DOUBLE_LANES):
        x, y, z = _coordinates(positions_wl, first, scratch)
        for i in range(len(directions)):
            turns = x * directions[i, 0] + y * directions[i, 1] + z * directions[i, 2]
            _put(phasors(turns), waves[i], first, scratch)


@kernel
def _sum(directions: Reals, positions_wl: Reals, excitations: Complexes, sums: Complexes, scratch: Reals) -> None:
    for first in range(0, len(directions), DOUBLE_LANES):
        (u, v, w), field = _coordinates(directions, first, scratch), spread(0j)
        for n in range(excitations.size):
            turns = u * positions_wl[n, 0] + v * positions_wl[n, 1] + w * positions_wl[n, 2]
            field = multiply_add(phasors(turns), excitations[n], field)
        _put(field, sums, first, scratch)


@kernel
def _sum_lattice(directions: Reals, axes_wl: Reals, excitations: Complexes, sums: Complexes, scratch: Reals) -> None:
    for first in range(0, len(directions), DOUBLE_LANES):
        u, v, w = _coordinates(directions, first, scratch)
        origin = phasors(u * axes_wl[0, 0] + v * axes_wl[0, 1] + w * axes_wl[0, 2])
        outer_step = phasors(u * axes_wl[1, 0] + v * axes_wl[1, 1])
        inner_step, field = phasors(u * axes_wl[2, 0] + v * axes_wl[2, 1]), spread(0j)
        for i in range(len(excitations) - 1, -1, -1):
            row = spread(0j)
            for j in range(excitations.shape[1] - 1, -1, -1):
                row = multiply_add(row, inner_step, excitations[np.uint64(i), np.uint64(j)])
            field = multiply_add(field, outer_step, row)
        _put(field * origin, sums, first, scratch)


@inner
def _coordinates(points: Reals, first: int, scratch: Reals) -> tuple[Lanes, Lanes, Lanes]:
    """Of as many points as there are lanes, or as are left."""
    for lane in range(min(DOUBLE_LANES, len(points) - first)):
        for axis in range(3):
            scratch[axis, lane] = points[np.uint64(first + lane), axis]
    return load(scratch, (0, 0)), load(scratch, (1, 0)), load(scratch, (2, 0))


@inner
def _put(lanes: Lanes, values: Complexes, first: int, scratch: Reals) -> None:
    store(scratch, 0, lanes)
    for lane in range(min(DOUBLE_LANES, values.size - first)):
        values[np.uint64(first + lane)] = complex(scratch[0, lane], scratch[1, lane])
