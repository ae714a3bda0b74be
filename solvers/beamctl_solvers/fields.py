"""The linear map from weights to fields, and its adjoint: a matrix, and for a lattice an FFT as well.

Kernels work in single precision, and yet follow a null 100 dB deep: they map only the change from a round's first
weights, and add it to those weights' outputs, which can be worked out in double.
"""

from typing import NamedTuple

import numpy as np

from beamctl_solvers import spectrum
from beamctl_solvers.arrays import Complexes, Integers, Singles
from beamctl_solvers.jit import inner
from beamctl_solvers.lanes import (
    LANES,
    aligned_zeros,
    any_positive,
    load,
    load_complex,
    multiply_add,
    pack,
    padded,
    powers,
    spread,
    store,
    total,
)
from beamctl_solvers.spectrum import NO_TRANSFORM, Spectrum, Transform

#: The planes of `Layout.outputs`: at the round's first weights, at the present ones, and the gradient by each.
FIRST, PRESENT, GRADIENT = range(3)
NO_OUTPUTS = np.zeros(0, np.complex128)


class Layout(NamedTuple):
    """A map, as kernels take it. Its outputs are the spectrum, the rows' fields, and then `power @ w`."""

    transform: Transform
    #: [block, weight, real or imaginary, lane]: the rows, and then the power matrix.
    matrix: Singles
    row_blocks: int
    #: [plane, block, real or imaginary, lane]
    outputs: Singles
    #: Scratch, for the numbers of blocks.
    pressed: Integers


class FieldMap(NamedTuple):
    """The fields are the spectrum's directions, then `rows @ w`. With no spectrum, the mean power is w^H `power` w."""

    rows: Complexes
    power: Complexes
    spectrum: Spectrum | None = None
    #: True for the commonest array, a line at half a wavelength, which is spared a product.
    power_is_identity: bool = False

    def radiate(self, weights: Complexes) -> tuple[Complexes, float]:
        """The field towards each direction, and the mean power."""
        (values, fields, _), power = self.outputs(weights)
        if self.spectrum:
            fields = np.concatenate([values[self.spectrum.positions] * self.spectrum.pattern, fields])
        return fields, power

    def outputs(self, weights: Complexes) -> tuple[tuple[Complexes, Complexes, Complexes], float]:
        """The three parts of a `Layout`'s, in double precision, and the mean power."""
        fields = self.rows.dot(weights)
        if self.spectrum:
            values = self.spectrum.of(weights)
            return (values, fields, NO_OUTPUTS), float(np.vdot(values, self.spectrum.density * values).real)
        pull = NO_OUTPUTS if self.power_is_identity else self.power.dot(weights)
        return (NO_OUTPUTS, fields, pull), float(np.vdot(weights, pull if pull.size else weights).real)

    def layout(self) -> Layout:
        (directions, count), bin_blocks = self.rows.shape, self.spectrum.density.size // LANES if self.spectrum else 0
        row_blocks, has_power_rows = padded(directions) // LANES, not (self.spectrum or self.power_is_identity)
        blocks = row_blocks + (padded(count) // LANES if has_power_rows else 0)
        matrix, outputs = aligned_zeros((blocks, count, 2, LANES), (3, bin_blocks + blocks, 2, LANES))
        pack(np.ascontiguousarray(self.rows), matrix)
        if has_power_rows:
            pack(np.ascontiguousarray(self.power), matrix[row_blocks:])
        transform = self.spectrum.transform if self.spectrum else NO_TRANSFORM
        return Layout(transform, matrix, row_blocks, outputs, np.empty(row_blocks + 1, np.int64))


@inner
def forward(layout: Layout, weights: Singles, change: Singles) -> float:
    """Sets the present outputs, from the `change` since the first. Gives the mean power."""
    transform, matrix, row_blocks, outputs, _ = layout
    bin_blocks, power = transform.density.size // LANES, spread(np.float32(0))
    if bin_blocks:
        spectrum.forward(transform, change, outputs[PRESENT])
    for block in range(bin_blocks):
        values = load_complex(outputs, (FIRST, block, 0)) + load_complex(outputs, (PRESENT, block, 0))
        store(outputs, (PRESENT, block, 0), values)
        power += load(transform.density, block * LANES) * powers(values)
    for block in range(len(matrix)):
        # Two sums, as each product must wait for the last one in its own.
        by_real = by_imag = spread(np.complex64(0))
        for n in range(matrix.shape[1]):
            column = load_complex(matrix, (block, n, 0))
            by_real, by_imag = by_real + column * change[0, n], by_imag + column * change[1, n]
        values = multiply_add(by_imag, 1j, by_real) + load_complex(outputs, (FIRST, bin_blocks + block, 0))
        store(outputs, (PRESENT, bin_blocks + block, 0), values)
    for n in range(0, 0 if bin_blocks else weights.shape[1], LANES):
        own = load_complex(weights, n)
        pull = load_complex(outputs, (PRESENT, row_blocks + n // LANES, 0)) if len(matrix) > row_blocks else own
        power += own.real * pull.real + own.imag * pull.imag
    return total(power)


@inner
def begin_gradient(layout: Layout, by_power: float) -> None:
    """Sets the outputs' gradient to that of `by_power` times half the mean power. The caller adds the fields' own."""
    density, outputs = layout.transform.density, layout.outputs
    for block in range(density.size // LANES):
        values = load_complex(outputs, (PRESENT, block, 0))
        store(outputs, (GRADIENT, block, 0), values * (load(density, block * LANES) * by_power))
    for block in range(density.size // LANES, outputs.shape[1]):
        store(outputs, (GRADIENT, block, 0), spread(np.complex64(0)))


@inner
def adjoint(layout: Layout, weights: Singles, by_power: float, slope: Singles) -> None:
    """Sets `slope` to the gradient by the weights, and uses up the outputs'. Rows that have none cost nothing."""
    transform, matrix, row_blocks, outputs, pressed = layout
    bin_blocks, count = transform.density.size // LANES, 0
    if bin_blocks:
        spectrum.adjoint(transform, outputs[GRADIENT], slope)
    for n in range(0, 0 if bin_blocks else weights.shape[1], LANES):
        has_matrix = len(matrix) > row_blocks
        pull = load_complex(outputs, (PRESENT, row_blocks + n // LANES, 0)) if has_matrix else load_complex(weights, n)
        store(slope, n, pull * by_power)
    for block in range(row_blocks):
        pressed[count] = block
        count += any_positive(powers(load_complex(outputs, (GRADIENT, bin_blocks + block, 0))))
    for n in range(matrix.shape[1] if count else 0):
        by_real = by_imag = spread(np.complex64(0))
        for k in range(count):
            column = load_complex(matrix, (pressed[k], n, 0))
            force = load_complex(outputs, (GRADIENT, bin_blocks + pressed[k], 0))
            by_real, by_imag = by_real + force * column.real, by_imag + force * column.imag
        slope[0, n] += total(by_real.real + by_imag.imag)
        slope[1, n] += total(by_real.imag - by_imag.real)
