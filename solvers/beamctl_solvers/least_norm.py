"""The shortest real vector that meets linear equations and a growing set of inequalities."""

import contextlib

import numpy as np

from beamctl_solvers.arrays import Reals

#: Equations that are dependent to within this are met in the least-squares sense.
RANK_TOLERANCE = 1e-9
#: Missing an inequality by this much costs as much as a step of 1, so a set that cannot be met still has an answer.
GIVE = 1e-3


class LeastNorm:
    """`x` starts as the least-norm solution of `rows @ x = values`."""

    def __init__(self, rows: Reals, values: Reals) -> None:
        left, sizes, right = np.linalg.svd(rows, full_matrices=False)
        kept = sizes > RANK_TOLERANCE * sizes.max(initial=0)
        self._fixed = right[kept]
        self._base: Reals = (values @ left[:, kept] / sizes[kept]) @ self._fixed
        self._rows, self._bounds = rows[:0], values[:0]
        self.x = self._base

    def require(self, rows: Reals, bounds: Reals) -> None:
        """Adds `rows @ x >= bounds`, and forgets the inequalities that then do not bind.

        This is Lawson and Hanson's least-distance programme, in the directions that the equations leave free.
        """
        bounds = np.concatenate([self._bounds, bounds - rows @ self._base])
        rows = np.concatenate([self._rows, rows - rows @ self._fixed.T @ self._fixed])
        gram = rows @ rows.T + np.outer(bounds, bounds)
        gram[np.diag_indices_from(gram)] += GIVE**2 + 1e-12 * gram.diagonal().max()
        root = np.linalg.cholesky(gram)
        with contextlib.suppress(RuntimeError):  # out of iterations: the last answer stands
            from scipy.optimize import nnls  # Slow to load, and few solves need it.

            multipliers, _ = nnls(root.T, np.linalg.solve(root, bounds))
            self.x = self._base + multipliers @ rows / max(1 - float(multipliers @ bounds), 1e-12)
            self._rows, self._bounds = rows[multipliers > 0], bounds[multipliers > 0]
