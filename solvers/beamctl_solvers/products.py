"""Products in double precision, for the papers' solvers. Numba's `np.dot` would load SciPy, and needs its runtime."""

from beamctl_solvers.arrays import Complexes
from beamctl_solvers.jit import inner_sum, power_of


@inner_sum
def multiply(matrix: Complexes, vector: Complexes, result: Complexes) -> None:
    for i in range(result.size):
        product = 0j
        for n in range(vector.size):
            product += matrix[i, n] * vector[n]
        result[i] = product


@inner_sum
def norm_of(values: Complexes) -> float:
    """The sum of |value|^2."""
    total = 0.0
    for value in values:
        total += power_of(value)
    return total
