"""How inner loops are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from beamctl_solvers.arrays import Complexes

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The flags that assume finite values stay off: an open bound is infinity.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    return cast(F, numba.njit(cache=True, nogil=True, fastmath=FAST_MATH, error_model="numpy")(function))


def is_cached() -> bool:
    """Whether an earlier run has left compiled kernels."""
    return any(Path(cast(Any, power_of).stats.cache_path).glob("*.nbi"))


@kernel
def power_of(value: complex) -> float:
    """|value|^2. The built-in `abs` guards against overflow, at ten times the cost."""
    return value.real * value.real + value.imag * value.imag


@kernel
def norm_of(values: Complexes) -> float:
    """The sum of |value|^2."""
    total = 0.0
    for value in values:
        total += power_of(value)
    return total
