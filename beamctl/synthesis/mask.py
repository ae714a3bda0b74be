"""A beam's regions as one numbered list, with the bounds on each.

An envelope's limit varies within its regions. Numbers past the last region's stand for its levels, and `graded` gives
those to its samples, so that a sample's number always tells its bounds.
"""

import math

import numpy as np

from beamctl.array.model import ArrayModel
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl.synthesis.arcs import Arc
from beamctl.synthesis.envelope import EnvelopeShape
from beamctl.synthesis.samples import Samples
from beamctl_solvers.arrays import Integers, Reals
from beamctl_solvers.problem import Bounds

#: The mask is met when nothing exceeds it by more than this.
TOLERANCE_DB = 0.1


class Mask:
    def __init__(self, beam: Beam, *, on_line: bool = False) -> None:
        self._beam = beam
        self.is_pencil = len(beam.main) == 1 and beam.main[0].is_point
        ripple = math.inf if beam.ripple_db is None or self.is_pencil else _amplitude(beam.ripple_db)
        parts: list[tuple[str, Region, float, float]] = [
            *((f"main[{i}]", main, 1.0, ripple) for i, main in enumerate(beam.main)),
            *((f"sidelobes[{i}]", side, 0.0, _amplitude(side.level_db)) for i, side in enumerate(beam.sidelobes)),
            *(
                (f"levels[{i}]", it.region, _amplitude(it.level_db), _amplitude(it.level_db))
                for i, it in enumerate(beam.levels)
            ),
        ]
        self._first_enveloped, self._envelope, grades = len(parts), None, np.zeros(0)
        if beam.envelope and beam.enveloped:
            self._envelope = EnvelopeShape(beam.envelope, beam.centre_deg)
            # With `slack` taken out of the pattern, the limit is 1 throughout.
            parts += [("envelope", it, 0.0, 1.0) for it in (self._envelope.cuts() if on_line else [beam.enveloped])]
            grades = 10 ** (self._envelope.grades_db / 20)
        self.names = [part[0] for part in parts]
        self.regions = [part[1] for part in parts]
        self.bounds = Bounds(
            lower=np.append([part[2] for part in parts], np.zeros_like(grades)),
            upper=np.append([part[3] for part in parts], grades),
            main=np.arange(len(parts) + grades.size) < len(beam.main),
        )

    def on(self, model: ArrayModel) -> "Mask":
        """A fan fills every cone about its centre, so on a line of elements an envelope holds along a cut."""
        return Mask(self._beam, on_line=True) if self._envelope and model.is_line else self

    def name(self, number: int) -> str:
        return self.names[number] if number < len(self.names) else "envelope"

    def bounds_of(self, regions: Integers) -> Bounds:
        """The bounds for samples that belong to the given regions."""
        return Bounds(self.bounds.lower[regions], self.bounds.upper[regions], self.bounds.main[regions])

    def graded(self, samples: Samples) -> Samples:
        if self._envelope is None:
            return samples
        grades = len(self.regions) + self._envelope.grades(samples.directions)
        return samples._replace(regions=np.where(samples.regions >= self._first_enveloped, grades, samples.regions))

    def slack(self, regions: Integers | int, directions: Reals) -> Reals | float:
        """The envelope's amplitude in its regions, and 1 in others. A pattern over this peaks where it is worst."""
        enveloped = np.asarray(regions) >= self._first_enveloped
        if self._envelope is None or not enveloped.any():
            return 1.0
        return np.where(enveloped, 10 ** (self._envelope.level_db(directions) / 20), 1.0)

    def rings(self) -> list[tuple[int, Arc]]:
        """Circles inside the envelope's area that must be searched as its edges are, with that area's number."""
        if self._envelope is None or self.regions[-1].beyond is None or self.names[-1] != "envelope":
            return []
        return [(self._first_enveloped, ring) for ring in self._envelope.rings()]


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))
