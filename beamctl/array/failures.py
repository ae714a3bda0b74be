"""From the working channels, which are all that solvers see, back to one entry for each element."""

import numpy as np

from beamctl.array.model import ArrayModel
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels, Codes


def all_weights(model: ArrayModel, weights: Complexes) -> Complexes:
    result = np.zeros(len(model.positions_wl), np.complex128)
    result[model.working] = weights
    return result


def all_codes(model: ArrayModel, channels: Channels, codes: Codes) -> Codes:
    """A failed channel rests at phase code 0 and the greatest loss, in case it still passes something."""
    weakest = np.abs(channels.attenuator).argmin(axis=1)[channels.table]
    result = Codes(np.zeros_like(weakest), weakest)
    result.phase[model.working], result.attenuator[model.working] = codes
    return result
