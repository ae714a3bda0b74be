"""Whether a calibration is good enough for what a beam asks."""

import math

from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration


def design_warnings(calibration: Calibration | None, job: Beam | AdjustmentJob) -> list[str]:
    if calibration is None:
        return []
    if isinstance(job, Beam):
        levels_db = [side.level_db for side in job.sidelobes] + [point.level_db for point in job.levels]
        levels_db += [level_db for _, level_db in job.envelope or ()]
    else:
        levels_db = [point.level_db for point in job.adjustment.named.values()]
    return calibration.warnings_at(min(levels_db, default=math.inf))
