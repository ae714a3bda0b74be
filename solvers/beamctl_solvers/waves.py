"""Plane waves across an aperture. Polynomials vectorise, which the library's sine and cosine do not."""

import math

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import kernel

#: Taylor series in the square of the angle, highest power first: exact to 1e-16 within an eighth of a turn.
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))


@kernel
def phasor(turns: float) -> complex:
    """exp(+j 2 pi turns), as the fourth power of a quarter of it."""
    angle = (turns - np.rint(turns)) * (math.pi / 2)
    square, real, imag = angle * angle, 0.0, 0.0
    for k in range(9):
        real, imag = real * square + COSINE[k], imag * square + SINE[k]
    imag *= angle
    real, imag = real * real - imag * imag, 2 * real * imag
    return complex(real * real - imag * imag, 2 * real * imag)


def plane_waves(directions: Reals, positions_wl: Reals) -> Complexes:
    """exp(+j 2 pi direction . position): shape (directions, positions)."""
    return _plane_waves(np.ascontiguousarray(directions), np.ascontiguousarray(positions_wl.T))


@kernel
def _plane_waves(directions: Reals, coordinates_wl: Reals) -> Complexes:
    x, y, z = coordinates_wl[0], coordinates_wl[1], coordinates_wl[2]
    waves = np.empty((len(directions), x.size), np.complex128)
    for i in range(len(directions)):
        u, v, w = directions[i, 0], directions[i, 1], directions[i, 2]
        for n in range(x.size):
            waves[i, n] = phasor(u * x[n] + v * y[n] + w * z[n])
    return waves
