"""What the search over codes sees of a problem, laid out so that changing one weight is cheap."""

from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Bounds, Complexes, Flags, Integers, Reals, Singles
from beamctl_solvers.jit import inner, kernel
from beamctl_solvers.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    least,
    load_complex,
    minimum,
    multiply_add,
    padded,
    powers,
    spread,
    store,
)

MIN_LEVEL = 1e-20
#: A change in one weight: the channel's row of responses, its second row or else -1, and what multiplies them.
Move = tuple[int, int, np.complex64]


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


class Factors(NamedTuple):
    """On a lattice, channel n's response is gains[n] times the rows first[n] and second[n] of a far smaller table."""

    first: Integers
    second: Integers
    gains: Complexes


#: Each channel has a row of its own.
NO_FACTORS = Factors(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.complex128))


class Landscape(NamedTuple):
    """Mainlobe directions, which set the level L = min |F|^2, and limits on |F|^2 / L.

    Responses have the shape (rows, real or imaginary, directions). A limit costs max(0, slope (|F|^2 / L - limit)), so
    one with a negative slope is a lower limit. The responses are padded to whole lanes with copies of the last.
    """

    main: Singles
    limited: Singles
    limit: Singles
    slope: Singles
    #: Whether each has no lower limit beside it, as a sidelobe's has not.
    is_one_sided: Flags
    main_count: int
    factors: Factors

    @classmethod
    def of(cls, rows: Complexes, bounds: Bounds, factors: Factors = NO_FACTORS) -> "Landscape":
        """`rows` has one row for each direction, and a column for each channel or each of the factors."""
        main = np.flatnonzero(bounds.main)
        upper, lower = np.flatnonzero(bounds.upper < np.inf), np.flatnonzero((bounds.lower > 0) & ~bounds.main)
        amplitude = np.concatenate([bounds.upper[upper], bounds.lower[lower]])
        # These slopes make the cost the excess in amplitude, which a move changes alike at any level.
        slope = np.repeat([0.5, -0.5], [upper.size, lower.size]) / amplitude
        return cls(
            _split(rows, main),
            _split(rows, np.concatenate([upper, lower])),
            (amplitude**2).astype(np.float32),
            slope.astype(np.float32),
            np.concatenate([bounds.lower[upper] == 0, np.zeros(lower.size, np.bool_)]),
            main.size,
            factors,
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
        if not others:
            return self
        parts = self, *others
        return Landscape(
            _end_to_end([it.main[..., : it.main_count] for it in parts]),
            _end_to_end([it.limited[..., : it.limit.size] for it in parts]),
            np.concatenate([it.limit for it in parts]),
            np.concatenate([it.slope for it in parts]),
            np.concatenate([it.is_one_sided for it in parts]),
            sum(it.main_count for it in parts),
            self.factors,
        )

    def fields(self, weights: Complexes, count: int) -> tuple[Singles, Singles]:
        """Over the mainlobe and at the first `count` limits, as (real or imaginary, directions), with their padding."""
        main, limited = np.zeros(self.main.shape[1:], np.float32), np.zeros((2, padded(count)), np.float32)
        _add_all(main, self.main, limited, self.limited, self.factors, weights)
        return main, limited

    def levels(self, weights: Complexes) -> tuple[float, Singles]:
        """L, and |F|^2 / L at each limit."""
        main, limited = self.fields(weights, self.limit.size)
        return _levels(main, limited), limited[0, : self.limit.size]

    def by_urgency(self, weights: Complexes, count: int) -> tuple["Landscape", Singles]:
        """The `count` limits nearest to breaking, nearest first, so that a bad move shows in the first block.

        With it comes each one's room: how far its field is from it, over the mainlobe's.
        """
        room = np.sign(self.slope) * (np.sqrt(self.limit) - np.sqrt(self.levels(weights)[1]))
        order = room.argsort()[:count]
        (limited,) = aligned_zeros((*self.limited.shape[:2], padded(order.size)))
        self.limited.take(_filled(order), axis=2, out=limited, mode="clip")
        kept = self.limit[order], self.slope[order], self.is_one_sided[order]
        return Landscape(self.main, limited, *kept, self.main_count, self.factors), room[order]


def _filled(index: Integers) -> Integers:
    """To whole lanes."""
    return np.concatenate([index, index[-1:].repeat(-index.size % LANES)])


def _split(rows: Complexes, index: Integers) -> Singles:
    picked = rows[_filled(index)]
    (parts,) = aligned_zeros((picked.shape[1], 2, len(picked)))
    parts[:, 0], parts[:, 1] = picked.real.T, picked.imag.T
    return parts


def _end_to_end(parts: list[Singles]) -> Singles:
    count = sum(part.shape[2] for part in parts)
    (whole,) = aligned_zeros((*parts[0].shape[:2], padded(count)))
    np.concatenate(parts, axis=2, out=whole[..., :count])
    whole[..., count:] = whole[..., count - 1 : count]
    return whole


@inner
def move_of(factors: Factors, n: int, change: complex) -> Move:
    if factors.first.size:
        return factors.first[n], factors.second[n], np.complex64(change * factors.gains[n])
    return n, -1, np.complex64(change)


@inner
def moved(field: Singles, responses: Singles, i: int, move: Move) -> Lanes:
    """The field from direction i onwards, after a change in one weight."""
    first, second, change = move
    response = load_complex(responses, (first, i))
    if second >= 0:
        response *= load_complex(responses, (second, i))
    return multiply_add(response, change, load_complex(field, i))


@inner
def add(field: Singles, responses: Singles, move: Move) -> None:
    for i in range(0, field.shape[1], LANES):
        store(field, i, moved(field, responses, i, move))


@kernel
def _add_all(
    main_field: Singles, main: Singles, field: Singles, limited: Singles, factors: Factors, weights: Complexes
) -> None:
    for n in range(weights.size):
        move = move_of(factors, n, weights[n])
        add(main_field, main, move)
        add(field, limited, move)


@kernel
def _levels(main_field: Singles, field: Singles) -> float:
    """Gives L, and leaves |F|^2 / L in the field's first row."""
    lowest = spread(np.float32(np.inf))
    for i in range(0, main_field.shape[1], LANES):
        lowest = minimum(lowest, powers(load_complex(main_field, i)))
    level = max(float(least(lowest)), MIN_LEVEL)
    for i in range(0, field.shape[1], LANES):
        store(field, (0, i), powers(load_complex(field, i)) / level)
    return level
