"""Loading quickly. Imports make objects that last, which the garbage collector would walk again and again."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """For beamctl's own processes, not a library's caller: all that exists by the end is never collected."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
