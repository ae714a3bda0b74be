"""How inner loops are compiled.

Compiled code never allocates: its caller passes in the arrays that it writes. So it needs none of Numba's runtime,
counts no references, compiles in a fraction of the time, and loads from the cache in a few milliseconds.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from beamctl_solvers.cache import kernel_folder

F = TypeVar("F", bound=Callable[..., Any])

# A product and a sum may fuse, but sums keep their order. In a loop that also stores, LLVM would choose between two
# orders by where the arrays lie in memory, and the same request would not always give the same answer.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

CACHE_FOLDER = kernel_folder()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's own readies the whole compiler before it loads anything, which takes a third of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: F) -> F:
    """For a function that Python calls. It is compiled on its first call, and kept for later runs."""
    compiled = numba.njit(nogil=True, **OPTIONS)(function)
    if CACHE_FOLDER is not None and compiled is not function:
        # Numba reads the setting as the cache is made. It is put back, as the program may have kernels of its own.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_FOLDER)
        try:
            compiled._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = theirs
    return cast(F, compiled)


def inner(function: F) -> F:
    """For a function that kernels call. It is compiled as part of them; called from Python, it is interpreted."""
    return cast(F, register_jitable(**OPTIONS)(function))


def inner_sum(function: F) -> F:
    """An `inner` function whose sums may be reordered, so that they vectorise. No loop in it both sums and stores."""
    return cast(F, register_jitable(**OPTIONS | {"fastmath": {"contract", "reassoc", "nsz"}})(function))


@inner
def power_of(value: complex) -> float:
    """|value|^2. The built-in `abs` guards against overflow, at ten times the cost."""
    return value.real * value.real + value.imag * value.imag
