"""How much of the weights cancels instead of radiating. The hardware's errors do not cancel, so they grow with it."""

import numpy as np

from beamctl.array.model import ArrayModel
from beamctl.synthesis.check import DenseCheck
from beamctl_solvers.arrays import Complexes

MIN_LIMIT = 2.5
#: Widely spaced elements cancel somewhat whatever the weights, so the limit is this far above a plain pencil's.
HEADROOM = 1.5


def superdirectivity(model: ArrayModel, weights: Complexes) -> float:
    """The power that the elements would radiate each alone, over what they radiate together."""
    return model.element_power * float(np.vdot(weights, weights).real) / max(model.mean_power(weights), 1e-300)


def superdirectivity_limit(check: DenseCheck) -> float:
    main = check.main_directions
    pencils = check.model.responses(main[[0, len(main) // 2, -1]]).conj()
    return max(MIN_LIMIT, HEADROOM * max(superdirectivity(check.model, pencil) for pencil in pencils))
