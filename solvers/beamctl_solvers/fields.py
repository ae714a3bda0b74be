"""The linear map from weights to fields, and its adjoint: a matrix, and for a lattice an FFT as well."""

from typing import NamedTuple

import numpy as np

from beamctl_solvers import fourier
from beamctl_solvers.arrays import Complexes, Integers, Reals
from beamctl_solvers.jit import kernel, power_of


class Spectrum(NamedTuple):
    """Fields and power from one zero-padded FFT of weights that sit on a lattice."""

    #: Each element's place, and the fixed gain between its weight and the lattice.
    column: Integers
    row: Integers
    element_gain: Complexes
    #: The mean power is the sum of this times |spectrum|^2, since the power matrix of a lattice is a convolution.
    power_density: Reals
    #: Each sampled direction's place in the flattened spectrum, and the element pattern there.
    position: Integers
    pattern: Reals
    turns: Complexes

    @classmethod
    def of(
        cls, places: Integers, element_gain: Complexes, power_density: Reals, bins: Integers, pattern: Reals
    ) -> "Spectrum":
        """`places` and `bins` are (x, y) pairs. `power_density` is in natural order, sized in powers of 2."""
        size_x, size_y = power_density.shape
        order = np.ix_(*(fourier.position_of(np.arange(size), size) for size in (size_x, size_y)))
        position = fourier.position_of(bins[:, 0], size_x) * size_y + fourier.position_of(bins[:, 1], size_y)
        column, row = places.T.copy()
        density = np.ascontiguousarray(power_density[order])
        return cls(column, row, element_gain, density, position, pattern, fourier.twiddles(max(size_x, size_y)))


_NONE = np.zeros((0, 2), np.int64)
NO_SPECTRUM = Spectrum.of(_NONE, np.zeros(0, np.complex128), np.zeros((1, 1)), _NONE, np.zeros(0))


class FieldMap(NamedTuple):
    """The fields are the spectrum's directions, then `rows @ w`. With no spectrum, the mean power is w^H `power` w."""

    rows: Complexes
    power: Complexes
    spectrum: Spectrum = NO_SPECTRUM
    #: True for the commonest array, a line at half a wavelength, which is spared a product.
    power_is_identity: bool = False


def radiate(fields: FieldMap, weights: Complexes) -> tuple[Complexes, float]:
    """The field towards each direction, and the mean power."""
    values = np.empty(fields.spectrum.position.size + len(fields.rows), np.complex128)
    power, _ = forward(fields, weights, values)
    return values, power


@kernel
def forward(fields: FieldMap, weights: Complexes, values: Complexes) -> tuple[float, Complexes]:
    """Fill `values` with the fields. Returns the mean power, and half its gradient in the form that `adjoint` takes."""
    spectrum = fields.spectrum
    np.dot(fields.rows, weights, values[spectrum.position.size :])
    power = 0.0
    if spectrum.column.size == 0:
        pull = weights.copy() if fields.power_is_identity else np.dot(fields.power, weights)
        for n in range(weights.size):
            power += (weights[n].conjugate() * pull[n]).real
        return power, pull

    size_x, size_y = spectrum.power_density.shape
    narrow = np.zeros((size_y, spectrum.column.max() + 1), np.complex128)
    for n in range(weights.size):
        narrow[spectrum.row[n], spectrum.column[n]] = weights[n] * spectrum.element_gain[n]
    fourier.forward(narrow, spectrum.turns)
    grid = np.zeros((size_x, size_y), np.complex128)
    for x in range(narrow.shape[1]):
        for y in range(size_y):
            grid[x, y] = narrow[y, x]
    fourier.forward(grid, spectrum.turns)
    pull, density = grid.reshape(-1), spectrum.power_density.reshape(-1)
    for i in range(spectrum.position.size):
        values[i] = pull[spectrum.position[i]] * spectrum.pattern[i]
    for k in range(pull.size):
        power += density[k] * power_of(pull[k])
        pull[k] *= density[k]
    return power, pull


@kernel
def adjoint(fields: FieldMap, forces: Complexes, pull: Complexes) -> Complexes:
    """A^H forces + R w, where `pull` came from `forward` for those w, and is used up. Zero forces cost nothing."""
    spectrum = fields.spectrum
    result = pull
    if spectrum.column.size:
        for i in range(spectrum.position.size):
            pull[spectrum.position[i]] += forces[i] * spectrum.pattern[i]
        grid = pull.reshape(spectrum.power_density.shape)
        fourier.adjoint(grid, spectrum.turns)
        narrow = np.empty((spectrum.power_density.shape[1], spectrum.column.max() + 1), np.complex128)
        for x in range(narrow.shape[1]):
            for y in range(narrow.shape[0]):
                narrow[y, x] = grid[x, y]
        fourier.adjoint(narrow, spectrum.turns)
        result = np.empty(spectrum.column.size, np.complex128)
        for n in range(result.size):
            result[n] = narrow[spectrum.row[n], spectrum.column[n]] * spectrum.element_gain[n].conjugate()
    add_adjoint(fields.rows, forces[spectrum.position.size :], result)
    return result


@kernel
def add_adjoint(rows: Complexes, forces: Complexes, total: Complexes) -> None:
    """total += rows^H forces. Rows go four at a time and as reals, which is what lets the loop vectorise."""
    pressed = np.empty(forces.size + 1, np.int64)
    count = 0
    for i in range(forces.size):
        pressed[count] = i
        count += forces[i].real != 0 or forces[i].imag != 0
    for i in pressed[count - count % 4 : count]:
        for n in range(total.size):
            total[n] += rows[i, n].conjugate() * forces[i]
    reals, size = rows.view(np.float64), 2 * total.size
    by_real, by_imag = np.zeros(size), np.zeros(size)
    for block in range(0, count - 3, 4):
        i, j, k, m = pressed[block], pressed[block + 1], pressed[block + 2], pressed[block + 3]
        a, b, c, d = forces[i], forces[j], forces[k], forces[m]
        for n in range(size):
            by_real[n] += reals[i, n] * a.real + reals[j, n] * b.real + reals[k, n] * c.real + reals[m, n] * d.real
            by_imag[n] += reals[i, n] * a.imag + reals[j, n] * b.imag + reals[k, n] * c.imag + reals[m, n] * d.imag
    for n in range(total.size):
        total[n] += complex(by_real[2 * n] + by_imag[2 * n + 1], by_imag[2 * n] - by_real[2 * n + 1])
