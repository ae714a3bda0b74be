"""The model of an array as it was measured."""

from dataclasses import replace

import numpy as np

from beamctl.array.model import ArrayModel
from beamctl.models.calibration import Calibration


def corrected(model: ArrayModel, calibration: Calibration | None) -> ArrayModel:
    """Each channel takes its measured gain, and dead ones stop counting as working."""
    if calibration is None:
        return model
    measured = (np.array(calibration.gains) @ [1, 1j])[model.working]
    live = measured != 0
    return replace(model, working=model.working[live], gains=(model.gains * measured)[live])
