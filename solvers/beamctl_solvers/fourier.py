"""A radix-4 FFT that kernels can call, which neither NumPy's nor SciPy's is. It transforms many columns side by side.

A grid is a run of blocks, [block, real or imaginary, lane], with `width` blocks in each of its `size` rows. The
spectrum stays in bit-reversed order, which saves both reorderings; `position_of` says where a bin is.
"""

import numpy as np
from numpy.typing import NDArray

from beamctl_solvers.arrays import Integers, Singles
from beamctl_solvers.jit import inner
from beamctl_solvers.lanes import Lanes, load_complex, paired, store

Twiddles = NDArray[np.complex64]
ODD_POWERS_OF_TWO = 0x2AAAAAAA


def twiddles(size: int) -> Twiddles:
    return np.exp(2j * np.pi * np.arange(max(size // 2, 1)) / size).astype(np.complex64)


def position_of(bins: Integers, size: int) -> Integers:
    """Where `forward` leaves each bin. Bins wrap, so negative ones are welcome."""
    position = np.zeros_like(bins)
    for bit in range(size.bit_length() - 1):
        position = position << 1 | bins >> bit & 1
    return position


@inner
def forward(grid: Singles, size: int, width: int, turns: Twiddles) -> None:
    """Each column x becomes X_k = sum x_n exp(+j 2 pi k n / size), in place. A pass over the grid does two stages."""
    span = size
    while span >= 4:
        stride, reach = 2 * turns.size // span, span // 4 * width
        for offset in range(span // 4):
            once, twice = turns[offset * stride], turns[2 * offset * stride]
            thrice = once * twice
            for first in range(offset * width, size * width, 4 * reach):
                for top in range(first, first + width):
                    a, c = _butterfly(load_complex(grid, (top, 0)), load_complex(grid, (top + 2 * reach, 0)))
                    b, d = _butterfly(load_complex(grid, (top + reach, 0)), load_complex(grid, (top + 3 * reach, 0)))
                    store(grid, (top, 0), a + b)
                    store(grid, (top + reach, 0), (a - b) * twice)
                    store(grid, (top + 2 * reach, 0), paired(c.real - d.imag, c.imag + d.real) * once)
                    store(grid, (top + 3 * reach, 0), paired(c.real + d.imag, c.imag - d.real) * thrice)
        span //= 4
    if span == 2:
        _pair_rows(grid, size, width)


@inner
def adjoint(grid: Singles, size: int, width: int, turns: Twiddles) -> None:
    """The conjugate transpose of `forward`, in place."""
    span = 4
    if size & ODD_POWERS_OF_TWO:
        _pair_rows(grid, size, width)
        span = 8
    while span <= size:
        stride, reach = 2 * turns.size // span, span // 4 * width
        for offset in range(span // 4):
            once, twice = turns[offset * stride].conjugate(), turns[2 * offset * stride].conjugate()
            thrice = once * twice
            for first in range(offset * width, size * width, 4 * reach):
                for top in range(first, first + width):
                    a, b = _butterfly(load_complex(grid, (top, 0)), load_complex(grid, (top + reach, 0)) * twice)
                    third, fourth = load_complex(grid, (top + 2 * reach, 0)), load_complex(grid, (top + 3 * reach, 0))
                    c, d = _butterfly(third * once, fourth * thrice)
                    store(grid, (top, 0), a + c)
                    store(grid, (top + 2 * reach, 0), a - c)
                    store(grid, (top + reach, 0), paired(b.real + d.imag, b.imag - d.real))
                    store(grid, (top + 3 * reach, 0), paired(b.real - d.imag, b.imag + d.real))
        span *= 4


@inner
def _pair_rows(grid: Singles, size: int, width: int) -> None:
    """The stage that is left over, which has no twiddles."""
    for first in range(0, size * width, 2 * width):
        for top in range(first, first + width):
            a, b = _butterfly(load_complex(grid, (top, 0)), load_complex(grid, (top + width, 0)))
            store(grid, (top, 0), a)
            store(grid, (top + width, 0), b)


@inner
def _butterfly(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return first + second, first - second
