"""The fields and the power of weights on a lattice, from one zero-padded FFT.

It goes along y for the columns that hold elements, and then along x for every row. A line is folded into `LANES`
columns, with a twist between the two passes (Bailey's four-step FFT), so that its lanes are full too.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl_solvers import fourier
from beamctl_solvers.arrays import Complexes, Integers, Reals, Singles
from beamctl_solvers.jit import inner
from beamctl_solvers.lanes import LANES, aligned_zeros, conjugate, load_complex, pack, padded, spread, store

#: Of each side of a panel's FFT. A line's is at least the square of this.
MIN_SIZE = LANES


class Transform(NamedTuple):
    """A spectrum, as kernels take it."""

    #: Each element's place in `narrow`, counted along its rows, and its gain.
    sites: Integers
    gains: NDArray[np.complex64]
    turns: fourier.Twiddles
    #: Scratch for the first pass, and for a line the factors to apply after it.
    narrow: Singles
    twist: Singles
    #: For each entry of the spectrum.
    density: Singles
    size_x: int
    size_y: int


class Spectrum:
    """The FFT of one lattice, and the directions that are sampled from it.

    Args:
        places: Each element's (x, y) on the lattice.
        gains: The fixed gain between each weight and the lattice.
        power_density: By (x, y) bin, sized in powers of 2. The mean power is the sum of this times |spectrum|^2, since
            the power matrix of a lattice is a convolution.
        bins: The (x, y) bin of each direction that is sampled.
        pattern: The element's field there.
    """

    def __init__(
        self, places: Integers, gains: Complexes, power_density: Reals, bins: Integers, pattern: Reals
    ) -> None:
        self._places, self._extent = tuple(places.T), places.max(axis=0) + 1
        self._gains, self._shape, self.pattern = gains, power_density.shape, pattern
        (x, y), (size_x, size_y), twist = places.T, self._shape, np.zeros((0, LANES), np.complex128)
        bin_x, bin_y = np.ogrid[:size_x, :size_y]
        if size_y == 1:
            (y, x), size_x, size_y = np.divmod(x, LANES), LANES, size_x // LANES
            bin_x, bin_y = np.divmod(bin_x, size_y)
            rows = fourier.position_of(np.arange(size_y), size_y)
            twist = np.exp(2j * np.pi * np.outer(rows, np.arange(LANES)) / power_density.size)
        positions = fourier.position_of(bin_x, size_x) * size_y + fourier.position_of(bin_y, size_y)
        self._order = np.empty(positions.size, np.int64)
        self._order[positions.ravel()] = np.arange(positions.size)
        #: Of each sampled direction, in `of`.
        self.positions: Integers = positions[tuple((bins % self._shape).T)]
        self.density = power_density.ravel()[self._order]
        columns = padded(x.max() + 1)
        narrow, twists = aligned_zeros((size_y * columns // LANES, 2, LANES), (len(twist), 1, 2, LANES))
        pack(twist.reshape(-1, 1), twists)
        self.transform = Transform(
            y * columns + x,
            gains.astype(np.complex64),
            fourier.twiddles(max(size_x, size_y)),
            narrow,
            twists.reshape(-1, 2, LANES),
            self.density.astype(np.float32),
            size_x,
            size_y,
        )

    @cached_property
    def slots(self) -> tuple[Integers, Integers]:
        """The directions in blocks like the spectrum's: each direction's place, and the block that each block is on.

        Directions can share a bin, where regions overlap or a band is watched. They then go in different blocks.
        """
        order, layers = self.positions.argsort(kind="stable"), np.empty_like(self.positions)
        rising = self.positions[order]
        layers[order] = np.arange(rising.size) - rising.searchsorted(rising)
        depth = layers.max(initial=0) + 1
        keys, blocks = np.unique(self.positions // LANES * depth + layers, return_inverse=True)
        return blocks * LANES + self.positions % LANES, keys // depth

    def of(self, weights: Complexes) -> Complexes:
        """In double precision, and in the kernels' order."""
        laid_out = np.zeros(self._extent, np.complex128)
        laid_out[self._places] = weights * self._gains
        return np.fft.ifft2(laid_out, self._shape[::-1], (1, 0), "forward").take(self._order)


_NO_BLOCKS, _NO_FACTORS = np.zeros((0, 2, LANES), np.float32), np.zeros(0, np.complex64)
NO_TRANSFORM = Transform(
    np.zeros(0, np.int64), _NO_FACTORS, _NO_FACTORS, _NO_BLOCKS, _NO_BLOCKS, np.zeros(0, np.float32), 0, 0
)


@inner
def forward(transform: Transform, weights: Singles, grid: Singles) -> None:
    sites, gains, turns, narrow, twist, _, size_x, size_y = transform
    width, height, zero = len(narrow) // size_y, size_y // LANES, spread(np.complex64(0))
    for block in range(len(narrow)):
        store(narrow, (block, 0), zero)
    for n in range(sites.size):
        drive = complex(weights[0, n], weights[1, n]) * gains[n]
        block, lane = sites[n] // LANES, sites[n] % LANES
        narrow[block, 0, lane], narrow[block, 1, lane] = drive.real, drive.imag
    fourier.forward(narrow, size_y, width, turns)
    for block in range(len(twist)):
        store(narrow, (block, 0), load_complex(narrow, (block, 0)) * load_complex(twist, (block, 0)))
    for block in range(width * size_y, size_x * height):
        store(grid, (block, 0), zero)
    transpose(narrow, grid, height, width)
    fourier.forward(grid, size_x, height, turns)


@inner
def adjoint(transform: Transform, grid: Singles, weights: Singles) -> None:
    """The grid is used up."""
    sites, gains, turns, narrow, twist, _, size_x, size_y = transform
    width, height = len(narrow) // size_y, size_y // LANES
    fourier.adjoint(grid, size_x, height, turns)
    transpose(grid, narrow, width, height)
    for block in range(len(twist)):
        store(narrow, (block, 0), load_complex(narrow, (block, 0)) * conjugate(load_complex(twist, (block, 0))))
    fourier.adjoint(narrow, size_y, width, turns)
    for n in range(sites.size):
        block, lane = sites[n] // LANES, sites[n] % LANES
        drive = complex(narrow[block, 0, lane], narrow[block, 1, lane]) * gains[n].conjugate()
        weights[0, n], weights[1, n] = drive.real, drive.imag


@inner
def transpose(source: Singles, target: Singles, height: int, width: int) -> None:
    """The source is `height` blocks high and `width` wide."""
    for row in range(np.uint64(height * LANES)):
        down, lane = row // np.uint64(LANES), row % np.uint64(LANES)
        for across in range(np.uint64(width)):
            block, first = row * np.uint64(width) + across, across * np.uint64(LANES * height) + down
            for k in range(np.uint64(LANES)):
                place = first + k * np.uint64(height)
                target[place, 0, lane], target[place, 1, lane] = source[block, 0, k], source[block, 1, k]
