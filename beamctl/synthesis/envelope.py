"""An envelope's geometry: its level towards any direction, and the circles or cuts at which its slope changes."""

import math
from itertools import pairwise

import numpy as np

from beamctl.models.envelope import Rows
from beamctl.models.region import Region, unit_vector
from beamctl.synthesis.arcs import BORESIGHT, Arc, circle
from beamctl_solvers.arrays import Integers, Reals

#: A sample's limit is the nearest of levels this far apart.
GRADE_DB = 0.002


class EnvelopeShape:
    def __init__(self, rows: Rows, centre_deg: tuple[float, float]) -> None:
        self._centre_deg, self._axis = centre_deg, np.array(unit_vector(*centre_deg))
        self._angles_deg, self._levels_db = np.array(rows).T
        count = round(np.ptp(self._levels_db) / GRADE_DB) + 1
        self.grades_db: Reals = self._levels_db.min() + GRADE_DB * np.arange(count)

    def level_db(self, directions: Reals) -> Reals:
        off_axis_deg = np.degrees(np.arccos((directions @ self._axis).clip(-1, 1)))
        return np.asarray(np.interp(off_axis_deg, self._angles_deg, self._levels_db))

    def grades(self, directions: Reals) -> Integers:
        return np.asarray(np.rint((self.level_db(directions) - self.grades_db[0]) / GRADE_DB), np.int64)

    def rings(self) -> list[Arc]:
        """The circles on which the envelope bends upwards. A pattern can come nearest to it there without a peak."""
        slopes = np.append(np.diff(self._levels_db) / np.diff(self._angles_deg), 0)
        bends_rad = np.radians(self._angles_deg[1:][np.diff(slopes) > 0])
        return [arc for angle in bends_rad if (arc := circle(self._axis, math.cos(angle)).within(BORESIGHT, 0))]

    def cuts(self) -> list[Region]:
        """For a line of elements: the cut through the centre, on both sides, in one piece for each row."""
        az, el = self._centre_deg
        sines = np.sin(np.radians(self._angles_deg) / 2) / math.cos(math.radians(el))
        offsets_deg = [*np.degrees(2 * np.arcsin(sines[sines < 1])).tolist(), 180.0]
        spans = [sorted((az + side * near, az + side * far)) for side in (-1, 1) for near, far in pairwise(offsets_deg)]
        return [
            Region(az=(max(low, -90.0), min(high, 90.0)), el=el) for low, high in spans if low <= 90 and high >= -90
        ]
