"""Phase retrieval: the x for which |A x| best fits measured amplitudes."""

from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals

MAX_ITERATIONS = 400
POWER_ITERATIONS = 60
#: Few unknowns give a poor spectral start more often, and cost little to start again.
FEW_UNKNOWNS, STARTS_IF_FEW, STARTS = 64, 12, 3
#: A misfit counts up to this many times the median one, about 4 standard deviations, so a glitch cannot drag the fit.
CLIP = 6.0
TINY = 1e-150


class Fit(NamedTuple):
    """`unknowns` is right but for one common phase. `errors` are their standard errors."""

    unknowns: Complexes
    errors: Reals
    #: The standard deviation of one amplitude about the fit.
    residual: float


def retrieve(matrix: Complexes, amplitudes: Reals) -> Fit:
    """Huber least squares by alternating projections, from a spectral start and from random ones.

    It works in an orthonormal basis of the matrix's columns, which evens out weak elements and lopsided state tables.
    """
    readings, count = matrix.shape
    basis, triangle = np.linalg.qr(matrix)
    random = np.random.default_rng(0)
    starts = random.normal(size=(STARTS_IF_FEW if count <= FEW_UNKNOWNS else STARTS, 2 * count)).view(np.complex128)
    starts[0] = _spectral_start(basis, amplitudes, starts[0])
    misfit, best = min((_descend(basis, amplitudes, start) for start in starts), key=lambda found: found[0])

    freedom = readings - (2 * count - 1)
    residual = float(np.sqrt(misfit / freedom))
    inverse = np.linalg.inv(triangle)
    # A reading sees one of the field's two parts, so each part of an unknown has half of the readings.
    errors = 2 * residual * np.sqrt(readings / freedom) * np.linalg.norm(inverse, axis=1)
    return Fit(inverse @ best, errors, residual)


def _back(basis: Complexes, fields: Complexes) -> Complexes:
    return np.asarray(fields.conj() @ basis).conj()


def _spectral_start(basis: Complexes, amplitudes: Reals, vector: Complexes) -> Complexes:
    """The leading eigenvector of the rows' outer products, weighted towards the rows that read high."""
    power = amplitudes**2
    weights = power / (power + np.median(power) / 2 + TINY)
    for _ in range(POWER_ITERATIONS):
        vector = _back(basis, weights * (basis @ vector))
        vector /= np.linalg.norm(vector) + TINY
    return vector


def _descend(basis: Complexes, amplitudes: Reals, start: Complexes) -> tuple[float, Complexes]:
    vector = start * (np.median(amplitudes) / (np.median(np.abs(basis @ start)) + TINY))
    for _ in range(MAX_ITERATIONS):
        fields = basis @ vector
        sizes = np.abs(fields) + TINY
        limit = CLIP * np.median(np.abs(amplitudes - sizes))
        misfits = np.clip(amplitudes - sizes, -limit, limit)
        step = _back(basis, misfits * fields / sizes)
        vector = vector + 1.5 * step  # Over-relaxed: a plain step closes only about half of the gap.
        if np.linalg.norm(step) <= 1e-10 * np.linalg.norm(vector) + 1e-4 * np.linalg.norm(misfits):
            break
    return float(misfits @ misfits), vector
