"""Which of many satellites are in view. SGP4 runs on a slice of them at a time, so that a tick can afford one."""

import logging
import math
import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.extras import require
from beamctl.orbits import Orbit, Orbits, read_orbits
from beamctl.tracking.frames import Fix, Vector, ecef_m, ecef_to_ned, unit
from beamctl.tracking.targets import DAY_S, sgp4_model, sidereal_angle_rad

log = logging.getLogger(__name__)

SLICE_ORBITS = 128

_UNIX_JULIAN_DAY = 2_440_587.5
_EARTH_RATE_RAD_S = 7.292115e-5
#: Under an aircraft's horizon, and lower than any satellite that rises before the next survey.
_LOWEST_SINE = math.sin(math.radians(-6))

_catalogues_by_path: dict[str, "Catalogue"] = {}


class SatelliteInView(NamedTuple):
    """A satellite at one time, in the site's NED axes. It is taken to go on round a circle, which ranks it well."""

    orbit: Orbit
    unix_s: float
    #: Both from the Earth's centre.
    site_km: Vector
    place_km: Vector
    velocity_km_s: Vector

    def direction_ned(self, unix_s: float) -> Vector:
        (x, y, z), (vx, vy, vz), site = self.place_km, self.velocity_km_s, self.site_km
        rate = max(math.hypot(vx, vy, vz) / math.hypot(x, y, z), 1e-12)
        angle = rate * (unix_s - self.unix_s)
        kept, run_s = math.cos(angle), math.sin(angle) / rate
        return unit((kept * x + run_s * vx - site[0], kept * y + run_s * vy - site[1], kept * z + run_s * vz - site[2]))


class Catalogue:
    def __init__(self, orbits: Orbits) -> None:
        sgp4, usable = require("sgp4.api", "satcom"), orbits.usable
        if orbits.faults:
            log.warning("%s", orbits.describe_faults())
        self.count = len(usable)
        slices = [usable[start : start + SLICE_ORBITS] for start in range(0, self.count, SLICE_ORBITS)]
        self._slices = [(each, sgp4.SatrecArray(list(map(sgp4_model, each)))) for each in slices]

    @classmethod
    def of_file(cls, path: str, *, may_open: bool) -> "Catalogue":
        """Read afresh or, for a request, which must not make the daemon open a file, as it was last read."""
        path = os.path.normpath(path)
        if may_open:
            _catalogues_by_path[path] = cls(read_orbits(path))
        elif path not in _catalogues_by_path:
            raise InvalidRequestError(
                "target.constellation_file: is not the daemon's own, and a request cannot make it open a file; "
                "set constellation_file in its [tracking.target] and restart it, or send fewer orbits, as text"
            )
        return _catalogues_by_path[path]

    @property
    def slice_count(self) -> int:
        return len(self._slices)

    def in_view(self, slice_index: int, fix: Fix, unix_s: float, max_age_days: float) -> Iterator[SatelliteInView]:
        """Less those that are too old, or for which SGP4 fails."""
        orbits, models = self._slices[slice_index]
        faults, places, velocities = models.sgp4(np.array([_UNIX_JULIAN_DAY]), np.array([unix_s / DAY_S]))
        # In SGP4's frame the site is simply further east, by the sidereal angle.
        turned = fix._replace(lon_deg=fix.lon_deg + math.degrees(sidereal_angle_rad(unix_s)))
        to_ned = np.array([ecef_to_ned(turned, axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))])
        north, east, down = ecef_to_ned(fix, ecef_m(fix))
        site_km = north / 1000, east / 1000, down / 1000
        offsets = places[:, 0] @ to_ned - site_km
        is_up = -offsets[:, 2] > _LOWEST_SINE * np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        for index in np.flatnonzero(is_up & (faults[:, 0] == 0)).tolist():
            if abs(unix_s - orbits[index].epoch_unix_s) <= max_age_days * DAY_S:
                (x, y, z), (vx, vy, vz) = places[index, 0].tolist(), velocities[index, 0].tolist()
                over_ground = vx + _EARTH_RATE_RAD_S * y, vy - _EARTH_RATE_RAD_S * x, vz
                yield SatelliteInView(
                    orbits[index], unix_s, site_km, ecef_to_ned(turned, (x, y, z)), ecef_to_ned(turned, over_ground)
                )
