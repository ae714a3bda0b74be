"""From a configuration to the model that solvers use."""

import numpy as np

from beamctl.array.elements import Cosine, Isotropic
from beamctl.array.layout import positions_wl
from beamctl.array.model import ArrayModel
from beamctl.models.array import ArrayConfig


def array_model(array: ArrayConfig) -> ArrayModel:
    elements = Cosine() if array.element == "cosine" else Isotropic()
    return ArrayModel(positions_wl(array), elements, np.arange(array.count), np.ones(array.count, np.complex128))
