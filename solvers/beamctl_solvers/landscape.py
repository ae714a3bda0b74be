"""What the search over codes sees of a problem, laid out so that changing one weight is cheap."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl_solvers.arrays import Bounds, Complexes, Flags, Integers, Reals

Singles = NDArray[np.float32]


class Power(NamedTuple):
    """The mean power: the sum of conj(d_m) mutual[row_n + column_m] d_n, with d = gains w, plus loading |w|^2.

    The indirection lets a lattice keep one entry for each lag, where a matrix needs one for each pair.
    """

    mutual: Complexes
    row: Integers
    column: Integers
    gains: Complexes
    loading: float

    @classmethod
    def of_matrix(cls, matrix: Complexes, loading: float) -> "Power":
        index = np.arange(len(matrix))
        return cls(matrix.T.ravel(), index * index.size, index, np.ones(index.size, np.complex128), loading)

    @classmethod
    def of_lags(cls, by_lag: Reals, places: Integers, gains: Complexes, loading: float) -> "Power":
        """`by_lag` has odd sides, and lag zero at its centre."""
        column = places[:, 0] * by_lag.shape[1] + places[:, 1]
        return cls(
            by_lag.astype(np.complex128).ravel(),
            by_lag.size // 2 - column,
            column,
            gains.astype(np.complex128),
            loading,
        )


class Landscape(NamedTuple):
    """Mainlobe directions, which set the level L = min |F|^2, and limits on |F|^2 / L.

    Responses have the shape (channels, real or imaginary, directions). A limit costs max(0, slope (|F|^2 / L - limit)),
    so one with a negative slope is a lower limit.
    """

    main: Singles
    limited: Singles
    limit: Singles
    slope: Singles
    #: Whether each has no lower limit beside it, as a sidelobe's has not.
    is_one_sided: Flags

    @classmethod
    def of(cls, rows: Complexes, bounds: Bounds) -> "Landscape":
        main = np.flatnonzero(bounds.main)
        upper, lower = np.flatnonzero(bounds.upper < np.inf), np.flatnonzero((bounds.lower > 0) & ~bounds.main)
        amplitude = np.concatenate([bounds.upper[upper], bounds.lower[lower]])
        # These slopes make the cost the excess in amplitude, which a move changes alike at any level.
        slope = np.repeat([0.5, -0.5], [upper.size, lower.size]) / amplitude
        return cls(
            _split(rows[main]),
            _split(rows[np.concatenate([upper, lower])]),
            (amplitude**2).astype(np.float32),
            slope.astype(np.float32),
            np.concatenate([bounds.lower[upper] == 0, np.zeros(lower.size, np.bool_)]),
        )

    def softened(self, kept: float) -> "Landscape":
        """With only this share, in logarithm, of what the slopes have risen since the start."""
        risen = 2 * np.abs(self.slope) * np.sqrt(self.limit)
        return self._replace(slope=(self.slope * risen ** (kept - 1)).astype(np.float32))

    def lowered(self, by_db: float) -> "Landscape":
        """With the one-sided limits lower, and as stiff as they were."""
        ratio = np.where(self.is_one_sided, np.float32(10 ** (-by_db / 10)), np.float32(1))
        return self._replace(limit=self.limit * ratio, slope=(self.slope / np.sqrt(ratio)).astype(np.float32))

    def joined(self, *others: "Landscape") -> "Landscape":
        return Landscape(*(np.concatenate(parts, axis=-1) for parts in zip(self, *others, strict=True)))

    def levels(self, weights: Complexes) -> tuple[float, Singles]:
        """L, and |F|^2 / L at each limit."""
        mix = np.array([[weights.real, -weights.imag], [weights.imag, weights.real]], np.float32)
        mix = mix.transpose(0, 2, 1).reshape(2, -1)
        main, limited = (np.square(mix @ part.reshape(mix.shape[1], -1)).sum(axis=0) for part in self[:2])
        level = max(float(main.min()), 1e-20)
        return level, limited / level

    def by_urgency(self, weights: Complexes, count: int) -> "Landscape":
        """The `count` limits nearest to breaking, nearest first, so that a bad move shows in the first block."""
        room = np.sign(self.slope) * (np.sqrt(self.limit) - np.sqrt(self.levels(weights)[1]))
        order = np.argsort(room)[:count]
        limited = self.limited.take(order, axis=2)
        return Landscape(self.main, limited, self.limit[order], self.slope[order], self.is_one_sided[order])


def _split(rows: Complexes) -> Singles:
    parts = np.empty((rows.shape[1], 2, len(rows)), np.float32)
    parts[:, 0], parts[:, 1] = rows.real.T, rows.imag.T
    return parts
