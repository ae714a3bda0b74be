"""A beam's regions as one numbered list, with the bounds on each."""

import math

import numpy as np

from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl_solvers.arrays import Integers
from beamctl_solvers.problem import Bounds

#: The mask is met when nothing exceeds it by more than this.
TOLERANCE_DB = 0.1


class Mask:
    def __init__(self, beam: Beam) -> None:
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
        self.names = [part[0] for part in parts]
        self.regions = [part[1] for part in parts]
        self.bounds = Bounds(
            lower=np.array([part[2] for part in parts]),
            upper=np.array([part[3] for part in parts]),
            main=np.arange(len(parts)) < len(beam.main),
        )

    def bounds_of(self, regions: Integers) -> Bounds:
        """The bounds for samples that belong to the given regions."""
        return Bounds(self.bounds.lower[regions], self.bounds.upper[regions], self.bounds.main[regions])


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))
