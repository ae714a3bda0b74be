"""Whether a calibration is good enough for what a beam asks."""

import math

from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration


def design_warnings(calibration: Calibration | None, job: Beam | AdjustmentJob) -> list[str]:
    if calibration is None:
        return []
    if isinstance(job, Beam):
        levels_db = [limit.level_db for limit in (*job.sidelobes, *job.levels)] + [db for _, db in job.envelope or ()]
    else:
        levels_db = [point.level_db for point in job.adjustment.named.values()]
    return calibration.warnings_at(min(levels_db, default=math.inf))
