"""A primal-dual interior-point method for semidefinite programmes whose constraints have rank one.

    minimise trace X   subject to   sign_k row_k X row_k^H + shift_k t >= floor_k,   X >= 0,   t >= 0

The dual has a multiplier y_k >= 0 for each row:

    maximise floor . y   subject to   S = I - sum y_k sign_k row_k^H row_k >= 0,   -shift . y >= 0

Steps are Mehrotra's predictor and corrector in the HKM direction, from an infeasible start. With rank one, the Schur
matrix is the entrywise product of rows X rows^H and rows S^-1 rows^H, so a step costs a few matrix products.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigvalsh, solve_triangular
from scipy.linalg.blas import zherk

from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals

MAX_STEPS = 60
#: How far a step goes towards the edge of the cone.
REACH = 0.95
#: The relative duality gap at which to stop: 0.001 dB.
GAP = 2e-4


class Constraints(NamedTuple):
    rows: Complexes
    signs: Reals
    floors: Reals
    shifts: Reals

    def picked(self, which: Flags | Integers) -> "Constraints":
        return Constraints(self.rows[which], self.signs[which], self.floors[which], self.shifts[which])

    def values(self, matrix: Complexes) -> Reals:
        """sign_k row_k matrix row_k^H."""
        return np.asarray(self.signs * np.einsum("kn,kn->k", self.rows @ matrix, self.rows.conj()).real)

    def combined(self, multipliers: Reals) -> Complexes:
        """The sum of y_k sign_k row_k^H row_k."""
        return np.asarray((self.rows.conj().T * (multipliers * self.signs)) @ self.rows)


class Point(NamedTuple):
    """An iterate or a step. The vectors have an entry for each row, and last one for t."""

    x: Complexes
    slacks: Reals
    s: Complexes
    multipliers: Reals

    def shifted(self, step: "Point", primal: float, dual: float) -> "Point":
        lengths = primal, primal, dual, dual
        return Point(*(here + length * change for here, length, change in zip(self, lengths, step, strict=True)))

    @property
    def gap(self) -> float:
        return float(np.vdot(self.x, self.s).real + self.slacks @ self.multipliers)


def iterates(constraints: Constraints) -> Iterator[Point]:
    """Until the gap closes or rounding stops progress. Rows should have unit length, and floors be at most about 1."""
    count, size = constraints.rows.shape
    identity = np.eye(size, dtype=np.complex128)
    point = Point(identity, np.ones(count + 1), identity * 10, np.full(count + 1, 10.0))
    no_step, infeasibility = point.shifted(point, -1, -1), 1.0
    for _ in range(MAX_STEPS):
        try:
            newton = _Newton(constraints, point)
            guess = newton.step(0.0, no_step)
            shrink = point.shifted(guess, *newton.lengths(guess)).gap / point.gap
            step = newton.step(shrink**2 * point.gap / (count + 1 + size), guess)
            lengths = newton.lengths(step)
        except np.linalg.LinAlgError:
            return
        point = point.shifted(step, *lengths)
        infeasibility *= 1 - min(lengths)
        yield point
        if point.gap < GAP * np.trace(point.x).real and infeasibility < GAP:
            return


class _Newton:
    """The optimality conditions, linearised at one point and factorised."""

    def __init__(self, constraints: Constraints, point: Point) -> None:
        self._constraints, self._point = constraints, point
        rows, signs, _, shifts = constraints
        identity = np.eye(len(point.x))
        x_root, s_root = np.linalg.cholesky(point.x), np.linalg.cholesky(point.s)
        self._x_whitener, self._s_whitener = (solve_triangular(root, identity, lower=True) for root in (x_root, s_root))
        self._s_inverse = self._s_whitener.conj().T @ self._s_whitener
        self._ratios = point.slacks / point.multipliers
        self._s_residual = identity - constraints.combined(point.multipliers[:-1]) - point.s
        # With no shifts t is idle, and a unit cost keeps it so.
        self._t_residual = float(not shifts.any()) - shifts @ point.multipliers[:-1] - point.multipliers[-1]

        left = zherk(1.0, (rows * signs[:, None]) @ x_root)
        right = zherk(1.0, rows @ self._s_whitener.conj().T)
        schur = left.real * right.real
        schur += left.imag * right.imag
        if shifts.any():
            schur += np.outer(self._ratios[-1] * shifts, shifts)
        np.fill_diagonal(schur, schur.diagonal() * (1 + 1e-13) + self._ratios[:-1])
        self._schur = cho_factor(schur, overwrite_a=True, check_finite=False)

    def step(self, centre: float, guess: Point) -> Point:
        """Towards X S = `centre` I, allowing for the second-order term of a guess at the step."""
        constraints, point = self._constraints, self._point
        x_aim = centre * self._s_inverse - (point.x @ self._s_residual + guess.x @ guess.s) @ self._s_inverse
        aims = (centre - guess.slacks * guess.multipliers) / point.multipliers
        t_aim = aims[-1] - self._ratios[-1] * self._t_residual
        wanted = constraints.floors - constraints.values(x_aim) - constraints.shifts * t_aim + aims[:-1]
        dy = cho_solve(self._schur, wanted, check_finite=False)
        if not np.isfinite(dy).all():
            raise np.linalg.LinAlgError("the step overflowed")
        combined = constraints.combined(dy)
        dx = x_aim - point.x + point.x @ combined @ self._s_inverse
        multipliers = np.append(dy, self._t_residual - constraints.shifts @ dy)
        slacks = aims - point.slacks - self._ratios * multipliers
        return Point((dx + dx.conj().T) / 2, slacks, self._s_residual - combined, multipliers)

    def lengths(self, step: Point) -> tuple[float, float]:
        return (
            _length(self._x_whitener, step.x, step.slacks / self._point.slacks),
            _length(self._s_whitener, step.s, step.multipliers / self._point.multipliers),
        )


def _length(whitener: Complexes, change: Complexes, relative_changes: Reals) -> float:
    lowest = eigvalsh(whitener @ change @ whitener.conj().T, subset_by_index=(0, 0), check_finite=False)[0]
    return float(REACH / max(REACH, -lowest, -relative_changes.min()))
