"""Where a target is, seen from a place at a time."""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.extras import require
from beamctl.models.target import SingleTarget, TargetConfig
from beamctl.orbits import Orbit
from beamctl.tracking.frames import (
    Fix,
    Mount,
    Quaternion,
    Vector,
    cross,
    dot,
    ecef_to_ned,
    look_deg,
    ned_from_look,
    offset_ned_m,
    unit,
)

GEOSTATIONARY_RADIUS_M = 42_164_170.0
DAY_S = 86_400

#: How far a satellite is inside the interlocks' limits, given its direction in NED, the site and its skew offset.
Room = Callable[[Vector, Fix, float], float]

_J2000_UNIX_S = 946_728_000
_SGP4_ORIGIN_UNIX_S = -631_238_400  # 1949-12-31
_UP: Vector = (0.0, 0.0, -1.0)
_DECAYED = 6


class OrbitError(InvalidRequestError):
    """The elements give no position that can be trusted at this time."""


class LookAngles(NamedTuple):
    azimuth_deg: float
    elevation_deg: float
    range_km: float | None
    skew_deg: float


class Target(ABC):
    name: str
    #: From the Earth's axis to its polarisation, clockwise as seen from the ground.
    skew_offset_deg = 0.0

    @abstractmethod
    def direction_ned(self, fix: Fix, unix_s: float) -> Vector:
        """A unit vector, with no refraction. Raises OrbitError."""

    def range_km(self, fix: Fix, unix_s: float) -> float | None:
        return None

    def active(self, unix_s: float) -> "Target":
        """The target in force at a time: another object after each handover."""
        return self

    def choose(self, fix: Fix, unix_s: float, room_deg: Room) -> "Target":
        """The target to point at: the same object for as long as it is the same satellite. Raises OrbitError."""
        return self

    def highest(self, fix: Fix, unix_s: float) -> "Target":
        """Of a constellation, the satellite that stands highest."""
        return self

    def skew_in_array_deg(self, fix: Fix, ned: Vector, attitude: Quaternion, mount: Mount) -> float:
        """From the array's +y to the polarisation, both seen along the beam: clockwise is positive, -90 to 90."""
        return skew_deg(fix, ned, mount.to_ned(attitude, (0.0, 1.0, 0.0)), self.skew_offset_deg)

    def look(self, fix: Fix, unix_s: float) -> LookAngles:
        target, ned = self.active(unix_s), self.direction_ned(fix, unix_s)
        return LookAngles(*look_deg(ned), target.range_km(fix, unix_s), skew_deg(fix, ned, _UP, target.skew_offset_deg))


class FixedDirection(Target):
    def __init__(self, azimuth_deg: float, elevation_deg: float) -> None:
        self.name = f"azimuth {azimuth_deg:g}, elevation {elevation_deg:g}"
        self._direction = ned_from_look(azimuth_deg, elevation_deg)

    def direction_ned(self, fix: Fix, unix_s: float) -> Vector:
        return self._direction


class Satellite(Target):
    @abstractmethod
    def ecef_m(self, unix_s: float) -> Vector: ...

    def direction_ned(self, fix: Fix, unix_s: float) -> Vector:
        return unit(offset_ned_m(fix, self.ecef_m(unix_s)))

    def range_km(self, fix: Fix, unix_s: float) -> float:
        return math.hypot(*offset_ned_m(fix, self.ecef_m(unix_s))) / 1000


class Geostationary(Satellite):
    def __init__(self, lon_deg: float) -> None:
        east_deg, lon = math.remainder(lon_deg, 360), math.radians(lon_deg)
        self.name = f"geostationary at {abs(east_deg):g} {'W' if east_deg < 0 else 'E'}"
        self._ecef_m = GEOSTATIONARY_RADIUS_M * math.cos(lon), GEOSTATIONARY_RADIUS_M * math.sin(lon), 0.0

    def ecef_m(self, unix_s: float) -> Vector:
        return self._ecef_m


class Orbiting(Satellite):
    def __init__(self, orbit: Orbit, max_age_days: float, ut1_minus_utc_s: float) -> None:
        self.orbit, self.name, self._epoch_unix_s = orbit, orbit.name, orbit.epoch_unix_s
        self._max_age_days, self._ut1_minus_utc_s = max_age_days, ut1_minus_utc_s
        self._model = sgp4_model(orbit)
        self._lifetime_days = self._first_failure_days(max_age_days)
        self._teme_km(orbit.epoch_unix_s)

    def ecef_m(self, unix_s: float) -> Vector:
        x, y, z = self._teme_km(unix_s)
        angle = sidereal_angle_rad(unix_s + self._ut1_minus_utc_s)
        cosine, sine = math.cos(angle), math.sin(angle)
        return 1000 * (cosine * x + sine * y), 1000 * (cosine * y - sine * x), 1000 * z

    def _first_failure_days(self, days: float) -> float:
        """Long after a decay SGP4 gives positions again, with no error. It fails over a wide span between."""
        failed_days = math.inf
        while days > 0.01 and self._model.method == "n":  # near the Earth, where there is drag
            if self._model.sgp4_tsince(days * 1440)[0]:
                failed_days = days
            days *= 0.7
        return failed_days

    def _teme_km(self, unix_s: float) -> Vector:
        age_days = (unix_s - self._epoch_unix_s) / DAY_S
        if not abs(age_days) <= self._max_age_days:
            raise OrbitError(
                f"the elements of {self.name} are {abs(age_days):.1f} days {'old' if age_days > 0 else 'in the future'}"
                f", past max_age_days = {self._max_age_days:g}; get current ones, or check the clock"
            )
        fault, (x, y, z), _ = self._model.sgp4_tsince(age_days * 1440)
        if age_days > self._lifetime_days:
            fault = fault or _DECAYED
        if fault or not math.isfinite(x + y + z):
            cause = "it has decayed" if fault == _DECAYED else f"SGP4 error {fault}"
            raise OrbitError(f"the elements of {self.name} give no position ({cause}); get current ones")
        return x, y, z


class Schedule(Target):
    """A first target, then each of the others from its time on."""

    def __init__(self, targets: list[Target], handovers_unix_s: list[float]) -> None:
        self.name, self._targets, self._handovers_unix_s = targets[0].name, targets, handovers_unix_s

    def active(self, unix_s: float) -> Target:
        return self._targets[bisect.bisect_right(self._handovers_unix_s, unix_s)]

    def choose(self, fix: Fix, unix_s: float, room_deg: Room) -> Target:
        return self.active(unix_s).choose(fix, unix_s, room_deg)

    def direction_ned(self, fix: Fix, unix_s: float) -> Vector:
        return self.active(unix_s).direction_ned(fix, unix_s)


def build_target(config: TargetConfig, *, may_open_files: bool = True) -> Target:
    """For a target that came in a message, `may_open_files` must be False."""
    targets = []
    for each in config, *config.handovers:
        targets.append(_single(each, may_open_files))
        targets[-1].skew_offset_deg = each.skew_offset_deg
    return Schedule(targets, [each.unix_s for each in config.handovers]) if config.handovers else targets[0]


def _single(config: SingleTarget, may_open_files: bool) -> Target:
    if config.constellation or config.constellation_file:
        from beamctl.tracking.constellation import Constellation  # These bring NumPy, which `look` does without.
        from beamctl.tracking.sky import Catalogue

        if orbits := config.orbits():
            return Constellation(Catalogue(orbits), config)
        assert config.constellation_file
        return Constellation(Catalogue.of_file(config.constellation_file, may_open=may_open_files), config)
    if orbit := config.orbit():
        return Orbiting(orbit, config.max_age_days, config.ut1_minus_utc_s)
    if config.satellite_lon_deg is not None:
        return Geostationary(config.satellite_lon_deg)
    assert config.azimuth_deg is not None
    assert config.elevation_deg is not None
    return FixedDirection(config.azimuth_deg, config.elevation_deg)


def sgp4_model(orbit: Orbit) -> Any:
    sgp4 = require("sgp4.api", "satcom")
    model = sgp4.Satrec()
    # The catalogue number and the mean motion's derivatives play no part in SGP4, so they are left at 0.
    model.sgp4init(
        *(sgp4.WGS72, "i", 0, (orbit.epoch_unix_s - _SGP4_ORIGIN_UNIX_S) / DAY_S, orbit.bstar, 0.0, 0.0),
        orbit.eccentricity,
        *map(math.radians, (orbit.perigee_deg, orbit.inclination_deg, orbit.mean_anomaly_deg)),
        orbit.revolutions_per_day * math.tau / 1440,
        math.radians(orbit.ascending_node_deg),
    )
    return model


def skew_deg(fix: Fix, direction: Vector, start: Vector = _UP, offset_deg: float = 0.0) -> float:
    """From `start` to the Earth's axis and on by the offset, seen along the beam: clockwise is positive, -90 to 90."""
    end = ecef_to_ned(fix, (0.0, 0.0, 1.0))
    sine = dot(direction, cross(start, end))
    cosine = dot(start, end) - dot(start, direction) * dot(end, direction)
    return math.remainder(math.degrees(math.atan2(sine, cosine)) + offset_deg, 180)


def sidereal_angle_rad(ut1_unix_s: float) -> float:
    """Greenwich mean sidereal time in the 1982 model, which defines the frame of SGP4's output."""
    days = (ut1_unix_s - _J2000_UNIX_S) / DAY_S
    return math.radians((280.46061837 + 360.98564736629 * days + 0.000387933 * (days / 36_525) ** 2) % 360)
