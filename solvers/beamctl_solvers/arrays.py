"""The array types that solvers share with their callers, who need no compiler for them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]


class Bounds(NamedTuple):
    """Limits on |F|, one a direction."""

    lower: Reals
    upper: Reals
    main: Flags

    def joined(self, other: "Bounds") -> "Bounds":
        return Bounds(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def picked(self, which: Flags) -> "Bounds":
        return Bounds(self.lower[which], self.upper[which], self.main[which])
