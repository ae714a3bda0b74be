"""Accurate array response control, after Zhang et al.: exact levels for the least change to the weights.

A2RC sets one level. It adds mu times that direction's matched weights; the mu that give the level lie on a circle, and
it takes the least. That fixes the complex ratio r_m of the field there to the field on the axis, so the level becomes
a linear constraint, a_m w = r_m a_0 w. MA2RC meets several at once. M2A2RC also holds the pattern's slope on the axis,
Re(d w / a_0 w), with d the derivative of a_0.

With a_0 w = 1, all weights that keep the axis's field are w + x - (a_0 x) w. The least x is the part of them that is
not a multiple of w, which is the paper's measure of change. So each step is one least-norm problem.
"""

from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.least_norm import LeastNorm

MAX_CUTTING_ROUNDS = 12
#: A limit counts as held within this share of it: 0.01 dB.
SLACK = 1e-3


class Axis(NamedTuple):
    """The direction that levels are relative to."""

    row: Complexes
    #: The row's derivatives along which the slope is held; none for MA2RC.
    derivatives: Complexes
    #: Along each, the slope wanted of ln |F|. Zeros put the peak on the axis.
    slopes: Reals


class Levels(NamedTuple):
    """Directions to hold at exactly these amplitudes, relative to the axis."""

    rows: Complexes
    amplitudes: Reals


class Limits(NamedTuple):
    """Directions to hold between two amplitudes, relative to the axis."""

    rows: Complexes
    lower: Reals
    upper: Reals


def control_one(weights: Complexes, axis_row: Complexes, row: Complexes, amplitude: float) -> Complexes:
    """A2RC. The circle is curve |mu|^2 + 2 Re(conj(pull) mu) + gap = 0, and its nearest point lies along `pull`."""
    field, axis_field = row @ weights, axis_row @ weights
    own, shared = np.vdot(row, row), np.vdot(row, axis_row)
    pull = field * own - amplitude**2 * axis_field * shared.conjugate()
    gap = abs(field) ** 2 - abs(amplitude * axis_field) ** 2
    root = amplitude * abs(field * shared - axis_field * own)
    mu = -gap / max(abs(pull) + root, 1e-150) * np.exp(1j * np.angle(pull))
    return np.asarray(weights + mu * row.conj())


def control(weights: Complexes, axis: Axis, levels: Levels, limits: Limits | None = None) -> Complexes:
    """MA2RC, or M2A2RC if the axis has derivatives. The result's field on the axis is 1.

    A limit is set like a level if it binds, and otherwise let go. Its phase is left free: tangents to its circle are
    added until it holds.
    """
    weights = _over(weights, complex(axis.row @ weights))

    def real_parts(rows: Complexes) -> Reals:
        """How the real part of each row's field depends on the real and imaginary parts of x."""
        moved = rows - np.outer(rows @ weights, axis.row)
        return np.hstack([moved.real, -moved.imag])

    def changed(parts: Reals) -> Complexes:
        x = parts[: weights.size] + 1j * parts[weights.size :]
        return np.asarray(weights + x - (axis.row @ x) * weights)

    ratios = np.array([_ratio(weights, axis.row, *level) for level in zip(*levels, strict=True)], np.complex128)
    exact = np.concatenate([levels.rows, -1j * levels.rows, axis.derivatives])
    change = LeastNorm(real_parts(exact), np.r_[ratios.real, ratios.imag, axis.slopes] - (exact @ weights).real)
    result = changed(change.x)
    for _ in range(MAX_CUTTING_ROUNDS if limits else 0):
        assert limits
        tangents, bounds = _tangents(limits, result)
        if not bounds.size:
            break
        change.require(real_parts(tangents), bounds - (tangents @ weights).real)
        result = changed(change.x)
    return result


def _ratio(weights: Complexes, axis_row: Complexes, row: Complexes, amplitude: float) -> complex:
    alone = control_one(weights, axis_row, row, amplitude)
    return complex(amplitude * np.exp(1j * (np.angle(row @ alone) - np.angle(axis_row @ alone))))


def _tangents(limits: Limits, weights: Complexes) -> tuple[Complexes, Reals]:
    """For each broken limit, a row t and a bound b such that Re(t w) >= b is its tangent at the present phase."""
    fields = limits.rows @ weights
    high, low = np.abs(fields) > limits.upper * (1 + SLACK), np.abs(fields) < limits.lower * (1 - SLACK)
    turned = limits.rows * np.exp(-1j * np.angle(fields))[:, None]
    return np.concatenate([-turned[high], turned[low]]), np.concatenate([-limits.upper[high], limits.lower[low]])


def _over(weights: Complexes, field: complex) -> Complexes:
    return weights / field if abs(field) > 1e-150 else weights
