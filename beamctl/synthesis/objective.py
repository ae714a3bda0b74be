"""What a solve maximises: the lowest directivity over the mainlobe, as every stage needs to see it."""

import numpy as np

from beamctl.array.elements import AlikeElements
from beamctl.array.model import ArrayModel
from beamctl.mask.check import DenseCheck, Verdict
from beamctl.mask.mask import TOLERANCE_DB
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.landscape import Power

MIN_SUPERDIRECTIVITY_LIMIT = 2.5
#: Widely spaced elements cancel somewhat whatever the weights, so the limit is this far above a plain pencil's.
HEADROOM = 1.5


class Objective:
    """Weights that mostly cancel are barred: the hardware's errors do not cancel, so they would swamp the beam."""

    def __init__(self, check: DenseCheck, error_variance: float) -> None:
        self._model, main = check.model, check.main_directions
        #: The variance of the weights' relative errors, those of quantisation included.
        self.error_variance = error_variance
        pencils = check.model.responses(main[[0, len(main) // 2, -1]]).conj()
        self.max_superdirectivity = max(MIN_SUPERDIRECTIVITY_LIMIT, HEADROOM * max(map(self.superdirectivity, pencils)))

    def value_db(self, verdict: Verdict) -> float:
        return verdict.gain_dbi

    def rank(self, verdict: Verdict) -> tuple[bool, float]:
        """Higher is better: a met mask first, then the value, of which 10 dB are worth 1 dB of excess."""
        return verdict.mask_met, self.value_db(verdict) - 10 * max(0.0, verdict.excess_db - TOLERANCE_DB / 4)

    def superdirectivity(self, weights: Complexes) -> float:
        """The power that the elements would radiate each alone, over what they radiate together."""
        alone = self._model.element_power * float(np.vdot(weights, weights).real)
        return alone / max(self._model.mean_power(weights), 1e-300)

    def cost_for_codes(self, ideal: Verdict) -> Power:
        """What the search over codes minimises, over the mainlobe's level, laid out for changes to one code."""
        limit = self.max_superdirectivity
        # Where the limit held the design back, errors are charged dearly, so that the walk does not drift past it.
        variance = max(self.error_variance, 0.25 / limit if self.superdirectivity(ideal.weights) > 0.9 * limit else 0)
        return _mean_power(self._model, variance)


def _mean_power(model: ArrayModel, error_variance: float) -> Power:
    loading = float(error_variance * model.element_power)
    if not (model.lattice and isinstance(model.elements, AlikeElements)):
        return Power.of_matrix(model.power_matrix, loading)
    x_wl, y_wl = (np.arange(1 - n, n) * d for n, d in zip(model.lattice.shape, model.lattice.pitch_wl, strict=True))
    by_lag = model.elements.mutual_power(np.hypot(x_wl[:, None], y_wl))
    return Power.of_lags(by_lag, model.lattice.places, model.ports.gains, loading)
