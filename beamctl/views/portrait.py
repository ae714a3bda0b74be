"""All that is shown or exported of one solved beam."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.models.beam import Beam
from beamctl.models.messages import AdjustedBeam
from beamctl.models.region import Sidelobe
from beamctl.models.result import BeamResult, Violation
from beamctl.views.pattern import Cut, Figures, Map, Viewer
from beamctl_solvers.arrays import Complexes, Reals

#: A printed map is finer than a live one.
MAP_SIDE = 301


@dataclass(frozen=True)
class Portrait:
    viewer: Viewer
    beam: Beam
    result: BeamResult

    @classmethod
    def of_adjusted(cls, viewer: Viewer, result: AdjustedBeam) -> "Portrait":
        """Against the original mask and the adjustment together. The result's own figures are of the latter alone."""
        mask, held = result.original_mask, result.adjustment
        nulls = tuple(Sidelobe(az=null.az, el=null.el, level_db=null.level_db) for null in held.nulls)
        beam = mask.model_copy(update={"sidelobes": mask.sidelobes + nulls, "levels": mask.levels + held.levels})
        return cls(viewer, beam, result.model_copy(update=viewer.figures(_complex(result.weights), beam)._asdict()))

    @cached_property
    def figures(self) -> Figures:
        return Figures.of(self.result)

    @cached_property
    def weights(self) -> Complexes:
        return _complex(self.result.weights)

    @cached_property
    def continuous(self) -> Complexes | None:
        """Scaled and turned as a whole, which changes no pattern, to lie nearest to the realised weights."""
        if self.result.continuous_weights is None:
            return None
        ideal = _complex(self.result.continuous_weights)
        turn = np.exp(1j * np.angle(np.vdot(ideal, self.weights)))
        return np.asarray(ideal * turn * np.linalg.norm(self.weights) / np.linalg.norm(ideal))

    @cached_property
    def azimuth_cut(self) -> Cut:
        return self.viewer.cut(self.weights, self.beam, self.figures)

    @property
    def telling_cut(self) -> Cut:
        """For where there is room for one alone. A column's pattern changes only with elevation."""
        x_wl, y_wl, _ = self.viewer.model.extent_wl
        return self.viewer.cut(self.weights, self.beam, self.figures, "el") if x_wl < 1e-7 < y_wl else self.azimuth_cut

    @cached_property
    def cuts(self) -> list[Cut]:
        """Through the mainlobe: along azimuth and, beside a map, along elevation."""
        if self.map is None:
            return [self.azimuth_cut]
        return [self.azimuth_cut, self.viewer.cut(self.weights, self.beam, self.figures, "el")]

    @cached_property
    def map(self) -> Map | None:
        if self.viewer.is_one_cut(self.beam):
            return None
        return self.viewer.map(self.weights, self.beam, self.figures, MAP_SIDE)

    def continuous_dbi(self, cut: Cut) -> Reals | None:
        if self.continuous is None:
            return None
        return self.viewer.directivity_dbi(self.continuous, unit_vectors(*cut.az_el_deg))

    def level_dbi(self, violation: Violation) -> float:
        return float(self.viewer.directivity_dbi(self.weights, unit_vectors(violation.az, violation.el))[0])


def _complex(pairs: list[tuple[float, float]]) -> Complexes:
    return np.asarray(np.array(pairs) @ [1, 1j])
