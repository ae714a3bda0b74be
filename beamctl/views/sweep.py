"""A sweep against the mask of the beam that was swept.

The mask moves with each step, so it appears mirrored, as the beam does. Each step rounds the phases afresh, so a beam
that met its mask may break it here.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.sweep import Sweep
from beamctl.mask.mask import TOLERANCE_DB, Mask
from beamctl.models.beam import Beam
from beamctl.synthesis.windows import on_its_lobes
from beamctl.views.measured import reference_db
from beamctl_solvers.arrays import Flags, Reals

#: A step this near to a pencil, in lobes, reads its gain to about 0.1 dB.
NEAR_LOBES = 0.1


@dataclass(frozen=True)
class SweepView:
    """By rising azimuth steered to. Levels are in dB from the lowest prediction in the mainlobe, or else the peak."""

    angles_deg: Reals
    predicted_db: Reals
    measured_db: Reals
    #: NaN where the mask is free, and throughout if there is no mask or the sweep misses the mainlobe.
    limit_db: Reals
    main: Flags
    #: What 0 dB is.
    datum: str
    #: How the readings were put on that scale, in a sentence.
    scale: str
    el_deg: Reals

    @property
    def is_map(self) -> bool:
        return bool(np.ptp(self.el_deg))

    def through_peak(self) -> "SweepView":
        """The cut at the elevation of the highest reading."""
        row = self.el_deg == self.el_deg[self.measured_db.argmax()]
        columns: dict[str, Any] = {name: each[row] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **columns)

    @property
    def over(self) -> Flags:
        return np.asarray(self.measured_db > self.limit_db + TOLERANCE_DB)


def sweep_view(array: PhasedArray, sweep: Sweep, beam: Beam | None) -> SweepView:
    az_deg, el_deg = np.array(sweep.steer_deg).T
    order = np.argsort(az_deg)
    predicted_db, measured_db = np.array(sweep.predicted_db)[order], np.array(sweep.measured_db)[order]
    limit_db, main = np.full(order.size, np.nan), np.zeros(order.size, np.bool_)
    if beam is not None:
        limit_db, main = _mask(array, beam, np.column_stack([az_deg, el_deg])[order], sweep.source_deg)
    if reference_db(array.config, array.calibration) is None:
        measured_db += predicted_db.max() - measured_db.max()
        scale = "Readings are shifted to match the prediction's peak, as the meter's reference is not known."
    else:
        source = f"calibration {sweep.calibration}" if sweep.calibration else "the simulator's own reference"
        scale = f"Readings and prediction share one scale, by {source}."
    if main.any():
        zero_db, datum = predicted_db[main].min(), "the mainlobe's lowest prediction"
    else:
        zero_db, datum, limit_db = predicted_db.max(), "the predicted peak", np.full(order.size, np.nan)
    levels_db = predicted_db - zero_db, measured_db - zero_db
    return SweepView(az_deg[order], *levels_db, limit_db, main, datum, scale, el_deg[order])


def _mask(array: PhasedArray, beam: Beam, steered_deg: Reals, source_deg: tuple[float, float]) -> tuple[Reals, Flags]:
    """Steering shifts a pattern in direction cosines, so each step puts another part of the mask on the source.

    A mask that reaches behind turns instead, as in `shifted`.
    """
    mask = Mask(on_its_lobes(beam, array.model), on_line=array.model.is_line)
    if beam.reaches_behind:
        seen = unit_vectors(*(np.add(beam.centre_deg, source_deg) - steered_deg).T)
        depth = seen[:, 2] ** 2
    else:
        cosines = (unit_vectors(*beam.centre_deg) + unit_vectors(*source_deg) - unit_vectors(*steered_deg.T))[:, :2]
        if array.model.is_line and mask.is_one_cut:
            cosines[:, 1] = np.sin(np.radians(beam.main[0].el))  # A fan is the same at every v.
        depth = 1 - (cosines**2).sum(axis=1)
        seen = np.column_stack([cosines, np.sqrt(np.abs(depth))])
    limit_db, main = mask.limits_db(seen)
    for point in (region for region in mask.beam.main if region.is_point):
        lobes = np.linalg.norm((seen - unit_vectors(*point.centre_deg)) * array.model.extent_wl, axis=1)
        main[lobes.argmin()] |= lobes.min() <= NEAR_LOBES
    return np.where(depth >= 0, limit_db, np.nan), main & (depth >= 0)
