"""SIMD for kernels: a `Lanes` holds 64 bytes of floats, or a pair of those as complex numbers, and acts on all at once.

LLVM's own vectoriser does poorly on loops as short as an array's elements, and is slow to compile. With lanes a kernel
says what runs in parallel, and its sums have one order on every processor. Lanes take + - * / with each other and
with numbers. Each function here is written for NumPy, which says what it means, beside the instructions that replace
it in a kernel. Nothing checks an index, so arrays are padded to whole lanes.
"""

import ctypes
import itertools
import math
import operator
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from beamctl_solvers.arrays import Complexes, Singles
from beamctl_solvers.instructions import BYTES, Vector, compiled_as
from beamctl_solvers.jit import kernel

Lanes = NDArray[Any]
Index = int | tuple[int, ...]

#: In single precision, and in double.
LANES, DOUBLE_LANES = BYTES // 4, BYTES // 8


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned_zeros(*shapes: tuple[int, ...]) -> list[Singles]:
    """No lanes of them straddle two cache lines, which would halve the speed of a load."""
    sizes = [math.prod(shape) for shape in shapes]
    spare = np.zeros(sum(sizes) + LANES, np.float32)
    starts = itertools.accumulate(sizes, initial=-ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % BYTES // 4)
    return [np.ndarray(shape, np.float32, spare, 4 * start) for shape, start in zip(shapes, starts, strict=False)]


@kernel
def pack(values: Complexes, blocks: Singles) -> None:
    """From [i, n] to [i // LANES, n, real or imaginary, i % LANES]."""
    for i in range(len(values)):
        block, lane = np.uint64(i // LANES), np.uint64(i % LANES)
        for n in range(values.shape[1]):
            blocks[block, n, 0, lane], blocks[block, n, 1, lane] = values[i, n].real, values[i, n].imag


def _span(array: NDArray[Any], index: Index, *plane: int) -> tuple[Any, ...]:
    *outer, first = index if isinstance(index, tuple) else (index,)
    return (*outer, *plane, slice(first, first + BYTES // array.itemsize))


@compiled_as(Vector.load, lambda array, _: Vector.kind(array.dtype))
def load(array: NDArray[Any], index: Index) -> Lanes:
    """From an index onwards, along the last axis."""
    return np.array(array[_span(array, index)])


@compiled_as(Vector.load_complex, lambda array, _: Vector.kind(array.dtype, is_complex=True))
def load_complex(array: NDArray[Any], index: Index) -> Lanes:
    """The index leaves out the last axis but one, which holds the real and imaginary parts."""
    return paired(array[_span(array, index, 0)], array[_span(array, index, 1)])


@compiled_as(Vector.store, lambda *_: types.none)
def store(array: NDArray[Any], index: Index, lanes: Lanes) -> None:
    if np.iscomplexobj(lanes):
        array[_span(array, index, 0)], array[_span(array, index, 1)] = lanes.real, lanes.imag
    else:
        array[_span(array, index)] = lanes


@compiled_as(lambda value: value)
def spread(value: np.floating[Any] | np.complexfloating[Any, Any] | complex) -> Lanes:
    """One number in every lane, in that number's precision."""
    return np.full(BYTES // np.asarray(value).real.itemsize, value)


@compiled_as(lambda real, imag: real.with_imag(imag), lambda real, _: Vector.kind(real.dtype, is_complex=True))
def paired(real: Lanes, imag: Lanes) -> Lanes:
    return real + 1j * imag


@compiled_as(lambda lanes: lanes.conjugate())
def conjugate(lanes: Lanes) -> Lanes:
    return lanes.conj()


@compiled_as(Vector.multiply_add)
def multiply_add(first: Lanes, second: Lanes | complex | np.complex64, addend: Lanes) -> Lanes:
    """In four fused operations, where the operators would need six."""
    return first * second + addend


@compiled_as(lambda lanes: lanes.real * lanes.real + lanes.imag * lanes.imag, lambda it: Vector.kind(it.dtype))
def powers(lanes: Lanes) -> Lanes:
    """|lanes|^2."""
    return np.asarray(lanes.real**2 + lanes.imag**2)


@compiled_as(lambda first, second: first.where(">", second, first, second))
def maximum(first: Lanes, second: Lanes | float) -> Lanes:
    return np.where(first > second, first, second)


@compiled_as(lambda first, second: first.where("<", second, first, second))
def minimum(first: Lanes, second: Lanes | float) -> Lanes:
    return np.where(first < second, first, second)


@compiled_as(lambda test, then, otherwise: test.where(">", test.zero, then, otherwise))
def where_positive(test: Lanes, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(test > 0, then, otherwise).astype(test.dtype)


@compiled_as(lambda lanes: lanes.intrinsic("sqrt"))
def sqrt(lanes: Lanes) -> Lanes:
    return np.asarray(np.sqrt(lanes))


@compiled_as(lambda lanes: lanes.intrinsic("rint"))
def rint(lanes: Lanes) -> Lanes:
    return np.asarray(np.rint(lanes))


@compiled_as(lambda lanes: lanes.folded(operator.add), lambda it: it.dtype)
def total(lanes: Lanes) -> float:
    return float(lanes.sum())


@compiled_as(lambda lanes: lanes.folded(lambda a, b: a.where("<", b, a, b)), lambda it: it.dtype)
def least(lanes: Lanes) -> float:
    return float(lanes.min())


@compiled_as(Vector.any_positive, lambda _: types.boolean)
def any_positive(lanes: Lanes) -> bool:
    return bool((lanes > 0).any())
