"""What a set of codes should measure."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from beamctl.array.assembly import array_model
from beamctl.array.channels import channel_tables
from beamctl.array.directions import unit_vectors
from beamctl.models.config import Config
from beamctl_solvers.arrays import Reals
from beamctl_solvers.channels import Codes


def predicted_power_db(
    config: Config, phase_codes: Sequence[int], attenuator_codes: Sequence[int], az_deg: ArrayLike, el_deg: ArrayLike
) -> Reals:
    """20 log10 |field| towards each direction: what `measure` reads on a perfect simulated array."""
    model = array_model(config.array)
    weights = channel_tables(config).weights(Codes(np.array(phase_codes), np.array(attenuator_codes)))
    field = model.field(unit_vectors(az_deg, el_deg), weights[model.working])
    return np.asarray(20 * np.log10(np.maximum(np.abs(field), 1e-15)))
