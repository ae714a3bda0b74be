"""What a set of codes should measure."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from beamctl.array.assembly import array_model
from beamctl.array.channels import channel_tables
from beamctl.array.correction import corrected
from beamctl.array.directions import unit_vectors
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl_solvers.arrays import Reals
from beamctl_solvers.channels import Codes


class Predictor:
    """With a calibration, its levels are on the scale of the meter that measured it."""

    def __init__(self, config: Config, calibration: Calibration | None = None) -> None:
        self._model = corrected(array_model(config.array), calibration)
        self._channels = channel_tables(config)
        self._reference_db = calibration.reference_db if calibration else 0.0

    def power_db(
        self, phase_codes: Sequence[int], attenuator_codes: Sequence[int], az_deg: ArrayLike, el_deg: ArrayLike
    ) -> Reals:
        weights = self._channels.weights(Codes(np.array(phase_codes), np.array(attenuator_codes)))
        field = self._model.field(unit_vectors(az_deg, el_deg), weights[self._model.working])
        return np.asarray(self._reference_db + 20 * np.log10(np.maximum(np.abs(field), 1e-15)))


def predicted_power_db(
    config: Config, phase_codes: Sequence[int], attenuator_codes: Sequence[int], az_deg: ArrayLike, el_deg: ArrayLike
) -> Reals:
    """20 log10 |field| towards each direction: what `measure` reads on a perfect simulated array."""
    return Predictor(config).power_db(phase_codes, attenuator_codes, az_deg, el_deg)
