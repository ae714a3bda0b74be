"""Where a pattern lies on arrays with random errors. The field is the design's plus Gaussian noise: Rice's law.

The spread holds `confidence` of arrays at each angle. Fewer arrays stay inside it at every angle at once.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.synthesis.design import Design
from beamctl_solvers.arrays import Complexes, Reals

if TYPE_CHECKING:
    from beamctl.mask.tolerance import Errors

#: The noise follows the elements' patterns and not the array's, so this many samples of it along a cut are enough.
NOISE_SAMPLES = 181
#: Fields over the noise's deviation. Past the last, the law is as good as normal.
RATIOS = np.linspace(0, 6, 25) ** 2


def errors_in(design: Design) -> "Errors | None":
    """None without a tolerance, or if it is of a calibration that is not in use."""
    tolerance, calibration = design.beam.tolerance, design.array.calibration
    if tolerance is None or (tolerance.from_calibration and calibration is None):
        return None
    from beamctl.synthesis.tolerate import errors_of  # Other views need nothing of the solvers.

    return errors_of(tolerance, calibration)


def spread_dbi(
    array: PhasedArray, weights: Complexes, directions: Reals, error_rms: float, share: float
) -> tuple[Reals, Reals]:
    """Along a cut: the levels between which that share of arrays lie, with equal shares above and below."""
    from scipy.special import chndtrix

    places = np.linspace(0, len(directions) - 1, NOISE_SAMPLES).astype(int)
    terms = array.model.responses(directions[places]) * weights[array.ports.working]
    noise = np.interp(np.arange(len(directions)), places, np.linalg.norm(terms, axis=1))
    deviation, field = np.maximum(error_rms * noise / math.sqrt(2), 1e-30), array.amplitude(weights, directions)

    def quantile_dbi(below: float) -> Reals:
        offsets = np.sqrt(chndtrix(below, 2, RATIOS**2)) - RATIOS
        return array.in_dbi(np.maximum(field + deviation * np.interp(field / deviation, RATIOS, offsets), 0), weights)

    return quantile_dbi((1 - share) / 2), quantile_dbi((1 + share) / 2)
