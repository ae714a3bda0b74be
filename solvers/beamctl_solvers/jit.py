"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from beamctl_solvers.arrays import Complexes
from beamctl_solvers.cache import kernel_folder

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The flags that assume finite values stay off: an open bound is infinity.
# In a loop that both sums and stores, index a slice and not `start + i`. For an index that might be negative, LLVM's
# overlap check reaches past the array, so the order of the sum, and so the answer, would follow the heap's layout.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}

CACHE_FOLDER = kernel_folder()


def kernel(function: F) -> F:
    compile_lazily = numba.njit(cache=CACHE_FOLDER is not None, nogil=True, fastmath=FAST_MATH, error_model="numpy")
    # Numba reads the setting as it decorates. It is put back, as the program may have kernels of its own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_FOLDER or "")
    try:
        return cast(F, compile_lazily(function))
    finally:
        numba.config.CACHE_DIR = theirs


def is_cached() -> bool:
    """Whether an earlier run has left compiled kernels."""
    return CACHE_FOLDER is not None and any(CACHE_FOLDER.rglob("*.nbi"))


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
