"""How one set of weights stands against a mask, at the pattern's true extremes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamctl.array.channels import drr_of
from beamctl.array.directions import angles_deg
from beamctl.mask.mask import TOLERANCE_DB, Mask
from beamctl.mask.readouts import Readouts
from beamctl.mask.samples import Samples
from beamctl.models.result import Metrics, Violation
from beamctl_solvers.arrays import Complexes, Reals

#: A gain no further than this under its floor has reached it.
FLOOR_TOLERANCE_DB = 0.015


@dataclass(frozen=True)
class Verdict:
    """Each figure is the worst over the frequencies that were scanned."""

    mask: Mask
    weights: Complexes
    #: For each frequency of the band, the mainlobe's lowest field and lowest directivity. Infinite if not scanned.
    lowest_db: Reals
    gains_dbi: Reals
    extremes: Samples
    #: At each extreme: its level from the mainlobe's lowest point, and how far it is outside its bounds.
    levels_db: Reals
    excesses_db: Reals
    realised_gain_dbi: float | None = None
    #: Only once it is completed, as no search needs them.
    readouts: Readouts | None = None

    @property
    def gain_dbi(self) -> float:
        return float(min(self.gains_dbi.tolist()))

    @property
    def eirp_db(self) -> float:
        return float(self.lowest_db.min()) - 20 * math.log10(max(np.abs(self.weights).max(), 1e-300))

    @property
    def ripple_db(self) -> float:
        return float(self.levels_db[self.mask.is_main[self.extremes.parts]].max())

    @cached_property
    def excess_db(self) -> float:
        return max(0.0, float(self.excesses_db.max()))

    @property
    def sidelobe_margin_db(self) -> float:
        """Infinite if there are no sidelobe limits."""
        return -float(self.excesses_db[self.mask.is_sidelobe[self.extremes.parts]].max(initial=-math.inf))

    @property
    def firm_excess_db(self) -> float:
        """Of the ripple and the exact levels alone."""
        return float(self.excesses_db[~self.mask.is_sidelobe[self.extremes.parts]].max(initial=0))

    @property
    def shortfall_db(self) -> float:
        """Of the gain, under its floor."""
        floor_dbi = self.mask.beam.min_gain_dbi
        return 0.0 if floor_dbi is None else max(floor_dbi - self.gain_dbi, 0.0)

    @property
    def mask_met(self) -> bool:
        return self.excess_db <= TOLERANCE_DB and self.shortfall_db <= FLOOR_TOLERANCE_DB

    def metrics(self) -> Metrics:
        margin_db = self.sidelobe_margin_db
        return Metrics(
            gain_dbi=self.gain_dbi,
            mask_excess_db=self.excess_db,
            ripple_db=self.ripple_db,
            drr=drr_of(self.weights),
            realised_gain_dbi=self.realised_gain_dbi,
            eirp_db=self.eirp_db,
            sidelobe_margin_db=margin_db if margin_db < math.inf else None,
            **(self.readouts.metrics() if self.readouts else {}),
        )

    def warnings(self) -> list[str]:
        if not (lobe := self.readouts and self.readouts.grating_lobe):
            return []
        return [
            f"a grating lobe is in view at az {lobe.az_deg:z.1f}, el {lobe.el_deg:z.1f}, {lobe.level_db:z.1f} dB from "
            "the peak; the elements are too far apart for this direction"
        ]

    def violations(self) -> list[Violation]:
        """The worst point of each part that fails, worst first."""
        worst: dict[str, Violation] = {}
        failing = np.flatnonzero(self.excesses_db > TOLERANCE_DB)
        for index in failing[np.argsort(-self.excesses_db[failing])]:
            part = self.mask.parts[self.extremes.parts[index]]
            if part.name not in worst:
                name = "ripple_db" if part.role == "main" else part.name
                worst[part.name] = self._violation(name, self.excesses_db[index], index)
        if self.shortfall_db > FLOOR_TOLERANCE_DB:
            lowest = np.where(self.mask.is_main[self.extremes.parts], self.levels_db, np.inf).argmin()
            worst["min_gain_dbi"] = self._violation("min_gain_dbi", self.shortfall_db, int(lowest))
        return list(worst.values())

    def _violation(self, name: str, excess_db: float, index: int) -> Violation:
        az, el = angles_deg(self.extremes.directions[index])
        return Violation(region=name, excess_db=excess_db, az=az, el=el)
