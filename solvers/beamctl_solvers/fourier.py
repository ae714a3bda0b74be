"""A radix-2 FFT that compiled loops can call, which neither NumPy's nor SciPy's is.

The spectrum stays in bit-reversed order, which saves both reorderings; `position_of` says where a bin is.
"""

import numpy as np

from beamctl_solvers.arrays import Complexes, Integers
from beamctl_solvers.jit import kernel


def twiddles(size: int) -> Complexes:
    return np.asarray(np.exp(2j * np.pi * np.arange(max(size // 2, 1)) / size))


def position_of(bins: Integers, size: int) -> Integers:
    """Where `forward` leaves each bin. Bins wrap, so negative ones are welcome."""
    position = np.zeros_like(bins)
    for bit in range(size.bit_length() - 1):
        position = position << 1 | bins >> bit & 1
    return position


@kernel
def forward(grid: Complexes, turns: Complexes) -> None:
    """Each column x becomes X_k = sum x_n exp(+j 2 pi k n / size), in place."""
    size, width = grid.shape
    half = size // 2
    while half:
        stride = turns.size // half
        for block in range(0, size, 2 * half):
            for offset in range(half):
                turn, top, bottom = turns[offset * stride], block + offset, block + offset + half
                for column in range(width):
                    a, b = grid[top, column], grid[bottom, column]
                    grid[top, column], grid[bottom, column] = a + b, (a - b) * turn
        half //= 2


@kernel
def adjoint(grid: Complexes, turns: Complexes) -> None:
    """The conjugate transpose of `forward`, in place."""
    size, width = grid.shape
    half = 1
    while half < size:
        stride = turns.size // half
        for block in range(0, size, 2 * half):
            for offset in range(half):
                turn, top, bottom = turns[offset * stride].conjugate(), block + offset, block + offset + half
                for column in range(width):
                    a, b = grid[top, column], grid[bottom, column] * turn
                    grid[top, column], grid[bottom, column] = a + b, a - b
        half *= 2
