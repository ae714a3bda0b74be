"""Simulated ships, cars and aircraft, whose true pose is known at any time.

Each angle is a sum of sinusoids with random frequencies and phases, drawn from a few bands. The figures are plausible
ones for trying the tracker, and follow no standard's motion profile.
"""

import math
import random
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from beamctl.tracking.frames import Fix, Quaternion, from_heading_pitch_roll, from_rotation_vector, multiply
from beamctl.tracking.pose import Sample

if TYPE_CHECKING:
    from beamctl.models.platform import Severity, Vehicle

_HEADING, _PITCH, _ROLL = range(3)
_WAVES_PER_BAND = 12
_SCALES = {"calm": 0.05, "moderate": 0.35, "rough": 1.0}
_EARTH_RADIUS_M = 6_371_000.0
_GRAVITY_M_S2 = 9.81
#: The route is a circle, so that a simulation that runs for days keeps its satellite in view.
_LAP_S = 3600.0


class _Band(NamedTuple):
    axis: int
    rough_rms_deg: float
    shortest_period_s: float
    longest_period_s: float


class _Kind(NamedTuple):
    start: Fix
    speed_m_s: float
    banks: bool
    bands: tuple[_Band, ...]


_KINDS = {
    "ship": _Kind(
        Fix(20.0, -25.0, 15.0),
        6.0,
        False,
        (_Band(_HEADING, 5, 60, 200), _Band(_HEADING, 2, 7, 14), _Band(_PITCH, 4, 5, 9), _Band(_ROLL, 10, 7, 13)),
    ),
    "car": _Kind(
        Fix(28.3, -16.6, 500.0),
        20.0,
        False,
        (
            _Band(_HEADING, 40, 12, 60),
            _Band(_PITCH, 4, 10, 40),
            _Band(_PITCH, 1.5, 0.6, 2),
            _Band(_PITCH, 0.05, 0.08, 0.2),
            _Band(_ROLL, 3, 4, 15),
            _Band(_ROLL, 1.5, 0.5, 1.5),
            _Band(_ROLL, 0.05, 0.08, 0.2),
        ),
    ),
    "aircraft": _Kind(
        Fix(25.0, -20.0, 10_000.0),
        230.0,
        True,
        (
            _Band(_HEADING, 12, 60, 200),
            _Band(_PITCH, 3, 30, 90),
            _Band(_PITCH, 0.7, 1.5, 5),
            _Band(_ROLL, 2, 2, 8),
        ),
    ),
}


class Motion:
    def __init__(
        self, vehicle: "Vehicle" = "ship", severity: "Severity" = "moderate", seed: int = 0, start: Fix | None = None
    ) -> None:
        self._kind = _KINDS[vehicle]
        self._start = start or self._kind.start
        self._seed = seed
        generator = np.random.default_rng(seed)
        bands = np.repeat(np.array(self._kind.bands), _WAVES_PER_BAND, axis=0)
        axes, rms_deg, shortest_s, longest_s = bands.T
        self._frequencies_rad_s = 2 * np.pi * generator.uniform(1 / longest_s, 1 / shortest_s)
        self._phases_rad = generator.uniform(0, 2 * np.pi, len(bands))
        amplitudes_deg = _SCALES[severity] * rms_deg * math.sqrt(2 / _WAVES_PER_BAND)
        self._amplitudes_deg = amplitudes_deg * (axes == np.arange(3)[:, None])

    def attitude(self, time_s: float) -> Quaternion:
        phases_rad = self._frequencies_rad_s * time_s + self._phases_rad
        heading_deg, pitch_deg, roll_deg = (self._amplitudes_deg @ np.sin(phases_rad)).tolist()
        if self._kind.banks:
            turn_deg_s = self._amplitudes_deg[_HEADING] @ (self._frequencies_rad_s * np.cos(phases_rad)) + 360 / _LAP_S
            roll_deg += math.degrees(math.atan(self._kind.speed_m_s * math.radians(turn_deg_s) / _GRAVITY_M_S2))
        return from_heading_pitch_roll(heading_deg + 360 * time_s / _LAP_S, pitch_deg, roll_deg)

    def fix(self, time_s: float) -> Fix:
        lat_deg, lon_deg, height_m = self._start
        course_rad = math.tau * time_s / _LAP_S
        radius_deg = math.degrees(self._kind.speed_m_s * _LAP_S / math.tau / _EARTH_RADIUS_M)
        east_deg = radius_deg * (1 - math.cos(course_rad)) / max(math.cos(math.radians(lat_deg)), 0.01)
        lat_deg = max(-90.0, min(90.0, lat_deg + radius_deg * math.sin(course_rad)))
        return Fix(lat_deg, (lon_deg + east_deg + 180) % 360 - 180, height_m)

    def sample(self, time_s: float, noise_deg: float = 0.0) -> Sample:
        """What a sensor reports, with this much noise about each axis. The same time always gives the same sample."""
        noise, sigma_rad = random.Random(hash((self._seed, time_s))), math.radians(noise_deg)
        error = from_rotation_vector((noise.gauss(0, sigma_rad), noise.gauss(0, sigma_rad), noise.gauss(0, sigma_rad)))
        return Sample(time_s, self.fix(time_s), multiply(self.attitude(time_s), error))

    def samples(self, rate_hz: float, duration_s: float, noise_deg: float = 0.0) -> Iterator[Sample]:
        return (self.sample(index / rate_hz, noise_deg) for index in range(round(duration_s * rate_hz)))
