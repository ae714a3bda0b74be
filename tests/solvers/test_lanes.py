"""The compiled instructions, against the same code run by NumPy."""

import numba
import numpy as np
import pytest

from beamctl_solvers import lanes
from beamctl_solvers.jit import OPTIONS


def every_operation(given, results):
    z, x, y = lanes.load_complex(given, (0, 3)), lanes.load(given, (1, 0, 0)), lanes.load(given, (1, 1, 5))
    lanes.store(results, (0, 0), 2 - z * lanes.conjugate(lanes.paired(x, y)) / y + x * (1 + 2j))
    lanes.store(results, (1, 0), lanes.multiply_add(z, 3 - 1j, z * z))
    lanes.store(results, (2, 0, 0), lanes.maximum(x, y) - lanes.minimum(z.imag, 0.2) * lanes.sqrt(lanes.powers(z)))
    lanes.store(results, (2, 1, 0), lanes.where_positive(x, lanes.rint(9 * y), -1.0) + lanes.spread(given[0, 0, 0]))
    return lanes.total(x), lanes.least(y), lanes.any_positive(x), lanes.any_positive(lanes.minimum(x, 0.0))


@pytest.mark.parametrize(("dtype", "width"), [(np.float32, lanes.LANES), (np.float64, lanes.DOUBLE_LANES)])
def test_each_operation_compiles_to_what_numpy_does(dtype, width):
    given = np.random.default_rng(0).normal(size=(2, 2, 24)).astype(dtype)
    compiled, interpreted = np.zeros((2, 3, 2, width), dtype)
    numbers = numba.njit(**OPTIONS)(every_operation)(given, compiled)
    assert numbers == pytest.approx(every_operation(given, interpreted), rel=1e-5)
    assert compiled == pytest.approx(interpreted, rel=1e-4, abs=1e-5)
    assert interpreted.all()


def test_arrays_made_for_lanes_start_on_cache_lines_and_do_not_overlap():
    arrays = lanes.aligned_zeros((3, 16), (0, 2, 16), (2, 2, 32))
    assert [each.ctypes.data % 64 for each in arrays if each.size] == [0, 0]
    assert not np.shares_memory(arrays[0], arrays[2])
