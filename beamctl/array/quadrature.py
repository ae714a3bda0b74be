"""The power matrix of elements that have no closed form for it."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import roots_legendre

from beamctl.errors import TooLargeError
from beamctl_solvers.arrays import Complexes, Reals

#: Beyond what the aperture needs, for the elements' own patterns and their edges.
SPARE_POLAR_NODES = 64
SPARE_RING_NODES = 128
#: Complex products: enough for 32 x 32 elements at half a wavelength.
MAX_PRODUCTS = 1e11
#: Working out one element's field costs about this many products.
PRODUCTS_PER_FIELD = 200


def integrated_power(fields: Callable[[Reals], Complexes], extent_wl: Reals, count: int) -> Complexes:
    """The mean over the sphere of conj(f_m) f_n: Gauss-Legendre from pole to pole, and evenly around each ring.

    The poles lie on the longest axis, so that a thin array needs few nodes on a ring.
    """
    pole = int(extent_wl.argmax())
    polar_nodes = math.ceil(5 * np.linalg.norm(extent_wl)) + SPARE_POLAR_NODES
    ring_nodes = 4 * math.ceil(1.7 * np.linalg.norm(np.delete(extent_wl, pole))) + SPARE_RING_NODES
    if polar_nodes * ring_nodes * count * (count + PRODUCTS_PER_FIELD) > MAX_PRODUCTS or polar_nodes > 20_000:
        raise TooLargeError(
            f"array: {count} elements over {extent_wl.max():.0f} wavelengths are too many to integrate their patterns; "
            "use fewer, or isotropic ones, or like cosine ones that lie in one plane and face +z"
        )
    nodes, shares = roots_legendre(polar_nodes)
    around = (np.arange(ring_nodes) + 0.5) * 2 * np.pi / ring_nodes
    total = np.zeros((count, count), np.complex128)
    for polar, share in zip((nodes + 1) * np.pi / 2, shares, strict=True):
        ring = [np.full(ring_nodes, np.cos(polar)), np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)]
        rows = fields(np.roll(np.column_stack(ring), pole, axis=1))
        total += rows.conj().T @ (rows * (share * np.sin(polar) * np.pi / 4 / ring_nodes))
    return total
