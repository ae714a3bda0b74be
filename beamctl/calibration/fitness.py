"""Whether a calibration is good enough for what a beam asks."""

import math

from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration


def design_warnings(calibration: Calibration | None, job: Beam | AdjustmentJob) -> list[str]:
    if calibration is None:
        return []
    limits = (*job.sidelobes, *job.levels) if isinstance(job, Beam) else job.adjustment.named.values()
    return calibration.warnings_at(min((limit.level_db for limit in limits), default=math.inf))
