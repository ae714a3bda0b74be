"""Where a sampled field has its peaks and dips.

A field is smooth on the scale of the aperture's lobe even where its magnitude is not: beside a steep skirt, a low
sidelobe can be a tenth as wide. So the complex field is interpolated, and the magnitude searched on the finer grid.
"""

import numpy as np

from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals
from beamctl_solvers.jit import kernel

STENCIL = 6
FINER = 8


def _lagrange_weights() -> Reals:
    """Column k interpolates at k / FINER from samples at 0, 1, ... STENCIL - 1."""
    at = np.arange(STENCIL * FINER) / FINER
    return np.ascontiguousarray((np.vander(at, STENCIL) @ np.linalg.inv(np.vander(np.arange(STENCIL), STENCIL))).T)


LAGRANGE_WEIGHTS = _lagrange_weights()


@kernel
def locate(field: Complexes, counts: Integers, with_dips: Flags) -> Reals:
    """The fractional index of each peak, and of each dip in runs `with_dips`.

    `field` holds runs of even samples end to end. Each of `counts` is 1, or at least STENCIL.
    """
    found, total, first = np.empty(field.size * FINER), 0, 0
    power = np.empty(field.size * FINER)
    for run in range(counts.size):
        last = (counts[run] - 1) * FINER
        for sample in range(counts[run] if last else 0):
            base = min(max(sample - STENCIL // 2 + 1, 0), counts[run] - STENCIL)
            # Unsigned, an index needs no test for wrapping round, and the steps become one vector.
            near, row, place = np.uint64(first + base), np.uint64((sample - base) * FINER), np.uint64(sample * FINER)
            for step in range(np.uint64(FINER)):
                real, imag = 0.0, 0.0
                for tap in range(np.uint64(STENCIL)):
                    share, value = LAGRANGE_WEIGHTS[tap, row + step], field[near + tap]
                    real, imag = real + share * value.real, imag + share * value.imag
                power[place + step] = real * real + imag * imag
        for k in range(last + 1):
            shift = 0.0
            # The ends of a run always count, so a flat pattern has extremes too.
            if 0 < k < last:
                rise, fall = power[k] - power[k - 1], power[k] - power[k + 1]
                if not ((rise > 0 and fall >= 0) or (with_dips[run] and rise < 0 and fall <= 0)):
                    continue
                shift = (rise - fall) / (2 * (rise + fall))
            found[total] = first + (k + shift) / FINER
            total += 1
        first += counts[run]
    return found[:total]
