"""What a solve maximises, as each stage needs to see it: the mainlobe's lowest directivity, its lowest EIRP, or the
least room under the sidelobe limits.
"""

import numpy as np

from beamctl.array.elements import AlikeElements
from beamctl.array.model import ArrayModel
from beamctl.mask.check import DenseCheck
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.verdict import Verdict
from beamctl.models.beam import ObjectiveName
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.landscape import Power
from beamctl_solvers.problem import Goal

MIN_SUPERDIRECTIVITY_LIMIT = 2.5
#: Widely spaced elements cancel somewhat whatever the weights, so the limit is this far above a plain pencil's.
HEADROOM = 1.5
#: Under the other objectives a little directivity still counts, which settles what they leave free.
GOALS = {
    "directivity": Goal(),
    "eirp": Goal(power_share=0.002, peak_share=1.0),
    "sidelobes": Goal(power_share=0.002, lowers_limits=True),
}
#: Solvers aim this far above a floor under the gain.
FLOOR_MARGIN_DB = 0.004


class Objective:
    """Weights that mostly cancel are barred: the hardware's errors do not cancel, so they would swamp the beam."""

    def __init__(self, check: DenseCheck, error_variance: float, name: ObjectiveName | None = None) -> None:
        self._model, main = check.model, check.main_directions
        self.name: ObjectiveName = name or check.mask.beam.objective or "directivity"
        self._floor_dbi = check.mask.beam.min_gain_dbi
        #: The variance of the weights' relative errors, those of quantisation included.
        self.error_variance = error_variance
        pencils = check.model.responses(main.take([0, len(main) // 2, -1], axis=0)).conj()
        self.max_superdirectivity = max(MIN_SUPERDIRECTIVITY_LIMIT, HEADROOM * max(map(self.superdirectivity, pencils)))

    def goal(self, unseen_loss_db: float = 0.0) -> Goal:
        """For a descent, whose samples show a gain that is higher than the true one by `unseen_loss_db`."""
        if self._floor_dbi is None or self.name == "directivity":
            return GOALS[self.name]
        return GOALS[self.name]._replace(max_power=10 ** (-(self._floor_dbi + unseen_loss_db + FLOOR_MARGIN_DB) / 10))

    def value_db(self, verdict: Verdict) -> float:
        if self.name == "sidelobes":
            return verdict.sidelobe_margin_db
        return verdict.eirp_db if self.name == "eirp" else verdict.gain_dbi

    def excess_db(self, verdict: Verdict) -> float:
        """Over the limits that the value is not made of. A dB under the gain's floor counts as ten."""
        excess_db = verdict.firm_excess_db if self.name == "sidelobes" else verdict.excess_db
        return excess_db if self.name == "directivity" else max(excess_db, 10 * verdict.shortfall_db)

    def rank(self, verdict: Verdict) -> tuple[bool, float]:
        """Higher is better: a met mask first, then the value, of which 10 dB are worth 1 dB of excess."""
        is_met = verdict.excess_db <= TOLERANCE_DB if self.name == "directivity" else verdict.mask_met
        return is_met, self.value_db(verdict) - 10 * max(0.0, self.excess_db(verdict) - TOLERANCE_DB / 4)

    def balance(self, check: DenseCheck, verdict: Verdict, *, may_relax: bool = True) -> float:
        """Sets how solvers weigh each frequency, from weights near the answer. Gives the largest change in dB."""
        seen = np.flatnonzero(np.isfinite(verdict.lowest_db))
        ratios, power_db = np.array(check.frequencies), verdict.lowest_db[seen] - verdict.gains_dbi[seen]
        rising, before = np.argsort(ratios[seen]), np.array([check.scales, check.headrooms])
        if self.name != "eirp":
            check.scales[:] = 10 ** (np.interp(ratios, ratios[seen][rising], (power_db[0] - power_db)[rising]) / 20)
        lowest = check.scales[seen] * 10 ** (verdict.lowest_db[seen] / 20)
        check.headrooms[seen] = np.minimum(lowest / lowest.min(), np.inf if may_relax else check.headrooms[seen])
        return float(np.abs(20 * np.log10([check.scales, check.headrooms] / before))[:, check.watched].max())

    def superdirectivity(self, weights: Complexes) -> float:
        """The power that the elements would radiate each alone, over what they radiate together."""
        alone = self._model.element_power * float(np.vdot(weights, weights).real)
        return alone / max(self._model.mean_power(weights), 1e-300)

    def power_for_codes(self, ideal: Verdict) -> Power:
        """The mean power, laid out for changes to one code."""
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
