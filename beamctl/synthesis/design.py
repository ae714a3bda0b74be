"""Weights, codes and every figure, for one beam on one array."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.mask.mask import Mask
from beamctl.models.beam import Beam
from beamctl.models.result import BeamResult, Metrics
from beamctl.synthesis.windows import on_its_lobes
from beamctl_solvers.arrays import Complexes


@dataclass(frozen=True, repr=False)
class Design:
    array: PhasedArray
    beam: Beam
    #: As the wire carries it.
    result: BeamResult

    @cached_property
    def mask(self) -> Mask:
        return Mask(on_its_lobes(self.beam, self.array.model), on_line=self.array.model.is_line)

    @property
    def metrics(self) -> Metrics:
        return self.result.metrics

    @cached_property
    def weights(self) -> Complexes:
        return np.asarray(np.array(self.result.weights) @ [1, 1j])

    @cached_property
    def continuous_weights(self) -> Complexes | None:
        """Scaled and turned as a whole, which changes no pattern, to lie nearest to the realised weights."""
        if self.result.continuous_weights is None:
            return None
        ideal = np.array(self.result.continuous_weights) @ [1, 1j]
        turn = np.exp(1j * np.angle(np.vdot(ideal, self.weights)))
        return np.asarray(ideal * turn * np.linalg.norm(self.weights) / np.linalg.norm(ideal))
