"""The dense check: the only source of reported figures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamctl.array.channels import drr_of
from beamctl.array.directions import angles_deg, unit_vectors
from beamctl.array.model import ArrayModel
from beamctl.mask.areas import Areas
from beamctl.mask.lines import Cusps, Lines
from beamctl.mask.mask import TOLERANCE_DB, Mask
from beamctl.mask.readouts import Readouts, read_out
from beamctl.mask.samples import Samples
from beamctl.models.beam import Beam
from beamctl.models.region import Sidelobe
from beamctl.models.result import Metrics, Violation
from beamctl_solvers.arrays import Complexes, Reals

#: Powers are held above this, so that a true null gives a finite figure.
MIN_POWER = 1e-30
#: Weights that are all smaller than this are scaled up to be scored.
FAINT = 1e-4


@dataclass(frozen=True)
class Verdict:
    """How one set of weights stands against the mask, at the pattern's true extremes."""

    weights: Complexes
    gain_dbi: float
    ripple_db: float
    extremes: Samples
    #: At each extreme: its level from the mainlobe's lowest point, and how far it is outside its bounds.
    levels_db: Reals
    excesses_db: Reals
    realised_gain_dbi: float | None = None
    #: Only once it is `completed`, as no search needs them.
    readouts: Readouts | None = None

    @property
    def excess_db(self) -> float:
        return max(0.0, float(self.excesses_db.max()))

    @property
    def mask_met(self) -> bool:
        return self.excess_db <= TOLERANCE_DB

    def metrics(self) -> Metrics:
        figures = {"gain_dbi": self.gain_dbi, "mask_excess_db": self.excess_db, "ripple_db": self.ripple_db}
        return Metrics.model_validate(
            figures
            | {"drr": drr_of(self.weights), "realised_gain_dbi": self.realised_gain_dbi}
            | (self.readouts.metrics() if self.readouts else {})
        )

    def warnings(self) -> list[str]:
        if not (lobe := self.readouts and self.readouts.grating_lobe):
            return []
        return [
            f"a grating lobe is in view at az {lobe.az_deg:z.1f}, el {lobe.el_deg:z.1f}, {lobe.level_db:z.1f} dB from "
            "the peak; the elements are too far apart for this direction"
        ]

    def violations(self, mask: Mask) -> list[Violation]:
        """The worst point of each part that fails, worst first."""
        worst: dict[str, Violation] = {}
        failing = np.flatnonzero(self.excesses_db > TOLERANCE_DB)
        for index in failing[np.argsort(-self.excesses_db[failing])]:
            part = mask.parts[self.extremes.parts[index]]
            if part.name not in worst:
                az, el = angles_deg(self.extremes.directions[index])
                name = "ripple_db" if part.role == "main" else part.name
                worst[part.name] = Violation(region=name, excess_db=self.excesses_db[index], az=az, el=el)
        return list(worst.values())


class DenseCheck:
    """Scores any weights against one beam's mask on one array."""

    def __init__(self, model: ArrayModel, beam: Beam) -> None:
        mask = Mask(beam, on_line=model.is_line)
        self.model, self.mask = model, mask
        self.areas = Areas(model, mask) if mask.areas else None
        self.lines = Lines(model, mask)
        self._cusps = Cusps(model, mask) if len(model.elements.edges) else None

    @property
    def main_directions(self) -> Reals:
        """The samples of the mainlobe's points, cuts and edges."""
        samples = self.lines.samples
        return samples.picked(self.mask.is_main[samples.parts]).directions

    def coarse_samples(self, per_lobe: float, per_main_lobe: float | None, area_stride: int) -> Samples:
        """So many to a lobe along lines, and every `area_stride`-th of the dense grid's each way in areas."""
        samples = self.lines.samples.picked(self.lines.thinned(per_lobe, per_main_lobe))
        return Samples.joined(samples, self.areas.thinned(area_stride)) if self.areas else samples

    @cached_property
    def weights_matter(self) -> bool:
        """False if only one element works, or none radiates into the mainlobe."""
        strongest = (np.abs(self.model.responses(each[None])).max() for each in self.main_directions)
        return self.model.ports.size > 1 and any(field**2 > MIN_POWER for field in strongest)

    def __call__(self, weights: Complexes) -> Verdict:
        """No figure depends on the weights' scale, which a descent on a hopeless mask can shrink under MIN_POWER."""
        largest = np.abs(weights).max()
        if 0 < largest < FAINT:
            return replace(self._verdict(weights / largest), weights=weights)
        return self._verdict(weights)

    def completed(self, verdict: Verdict) -> Verdict:
        """With the read-outs, and with the highest sidelobe held to a level that covers the gap."""
        if verdict.readouts is not None:
            return verdict
        weights = verdict.weights / max(np.abs(verdict.weights).max(), 1e-300)
        verdict = replace(verdict, readouts=(found := read_out(self.model, weights, self.main_directions)))
        parts = self.mask.parts
        covering = [n for n, part in enumerate(parts) if isinstance(part.region, Sidelobe) and part.region.covers_gap]
        # Cuts say nothing of lobes off their plane, unless all lobes are fans that are highest in it.
        sees_all = self.areas or (self.model.is_line and self.model.is_separable and not parts[0].region.el)
        if not (covering and sees_all and found and (lobe := found.highest_sidelobe)):
            return verdict
        direction = unit_vectors(lobe.az_deg, lobe.el_deg)
        if not np.isnan(self.mask.limits_db(direction)[0][0]):
            return verdict
        number = max(covering, key=lambda each: parts[each].level_db)
        power = abs(self.model.field(direction, weights)[0]) ** 2 / max(self.model.mean_power(weights), MIN_POWER)
        level_db = 10 * np.log10(max(power, MIN_POWER)) - verdict.gain_dbi
        return replace(
            verdict,
            extremes=Samples.joined(verdict.extremes, Samples(direction, np.array([number]))),
            levels_db=np.append(verdict.levels_db, level_db),
            excesses_db=np.append(verdict.excesses_db, level_db - parts[number].level_db),
        )

    def _verdict(self, weights: Complexes) -> Verdict:
        extremes, power = self.lines.extremes(weights)
        if self._cusps:
            sharp, sharp_power = self._cusps.extremes(weights)
            extremes, power = Samples.joined(extremes, sharp), np.concatenate([power, sharp_power])
        if self.areas:
            # The mainlobe's lowest point may be inside a cone, and lower than on its edge: then more peaks matter.
            edge_power = power[self.mask.is_main[extremes.parts]].min()
            inner, inner_power = self.areas.extremes(weights, edge_power)
            lowest = inner_power[self.mask.is_main[inner.parts]].min(initial=edge_power)
            if lowest < 0.8 * edge_power:
                inner, inner_power = self.areas.extremes(weights, lowest)
            extremes, power = Samples.joined(extremes, inner), np.concatenate([power, inner_power])

        bounds = self.mask.bounds(extremes)
        power_db = 10 * np.log10(np.maximum(power, MIN_POWER))
        lowest_db = float(power_db[bounds.main].min())
        levels_db = power_db - lowest_db
        over_db = levels_db - 20 * np.log10(bounds.upper)
        incident = self.model.incident_power(weights)
        return Verdict(
            weights=weights,
            gain_dbi=lowest_db - 10 * float(np.log10(max(self.model.mean_power(weights), MIN_POWER))),
            ripple_db=float(levels_db[bounds.main].max()),
            extremes=extremes,
            levels_db=levels_db,
            excesses_db=np.where((bounds.lower > 0) & ~bounds.main, np.abs(over_db), over_db),
            realised_gain_dbi=lowest_db - 10 * float(np.log10(incident)) if incident else None,
        )
