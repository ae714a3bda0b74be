"""A Kalman filter that learns the attitude's bias from the level of a satellite's signal.

Near its peak a beam loses d' K d dB at an offset d, so a reading is y = C - (a - s)' K (a - s): C is the level on the
peak, a the aim, and s the satellite's direction by the corrected attitude. The state is the corrections to heading,
pitch and roll, in radians, and C. The filter keeps the second-order terms, which matter as much as the first here.
"""

import math
from typing import NamedTuple

import numpy as np

from beamctl.tracking.frames import (
    LEVEL,
    Mount,
    Quaternion,
    Vector,
    cross,
    from_heading_pitch_roll,
    multiply,
)
from beamctl_solvers.arrays import Reals

#: How far the biases and the level wander in a second, rms.
BIAS_WALK_RAD, LEVEL_WALK_DB = math.radians(0.03), 0.3
TILT_PRIOR_RAD = math.radians(2)
UNKNOWN_LEVEL_DB = 30.0
#: A reading this far from what was expected is put down to a fade.
SURPRISE_SIGMAS = 3.0
#: The readings' noise is learnt over so many of them, from this first guess. It is never taken as less than the second.
NOISE_READINGS, NOISE_DB, LEAST_NOISE_DB = 100, 0.3, 0.2
#: Errors that keep step with the dither are no fade. They are summed over about so many readings; past this
#: chi-square, the direction is doubted by so much loss.
STEP_READINGS, STEP_CHI_SQUARE, STEP_LOSS_DB = 16, 18.0, 0.4
_DOWN: Vector = (0.0, 0.0, 1.0)


class Sighting(NamedTuple):
    """What was known when a reading was taken."""

    #: As the sensor gave it, with its rms error on each axis.
    attitude: Quaternion
    attitude_sigma_rad: float
    ned: Vector
    #: Where the beam pointed, in the array's frame.
    aim: Vector


def curvature_db(positions_wl: Reals) -> Reals:
    """K for equal amplitudes. Along a side of L wavelengths it is 1.448 (pi L)^2."""
    return np.asarray(10 / math.log(10) * math.tau**2 * np.cov(positions_wl.T, bias=True))


class BiasFilter:
    def __init__(self, mount: Mount, heading_prior_rad: float) -> None:
        self._mount = mount
        self._tilt_axes = mount.to_array(LEVEL, (0.0, 1.0, 0.0)), mount.to_array(LEVEL, (1.0, 0.0, 0.0))
        self._prior = np.diag([heading_prior_rad, TILT_PRIOR_RAD, TILT_PRIOR_RAD]) ** 2
        self._state, self._covariance = np.zeros(4), np.zeros((4, 4))
        self._covariance[:3, :3], self._covariance[3, 3] = self._prior, UNKNOWN_LEVEL_DB**2
        self._turn = self._tilt = LEVEL
        self._time_s: float | None = None
        self._noise_variance = NOISE_DB**2
        self._in_step, self._in_step_weight = np.zeros(3), 0.0
        self.curvature_db: Reals = np.eye(3)

    @property
    def level_db(self) -> float:
        """On the beam's peak."""
        return float(self._state[3])

    @property
    def bias_deg(self) -> Vector:
        """What the sensor adds to heading, pitch and roll. A part that turns about the line of sight is unknown."""
        heading, pitch, roll = np.degrees(-self._state[:3]).tolist()
        return heading, pitch, roll

    def corrected(self, attitude: Quaternion) -> Quaternion:
        return multiply(multiply(self._turn, attitude), self._tilt)

    def uncertainty(self, attitude: Quaternion, direction: Vector, now_s: float) -> tuple[float, float]:
        """The rms error of a direction in radians, and the mean loss in dB that it brings. `attitude` is corrected."""
        slopes = self._slopes(attitude, direction)
        spread = slopes @ self._covariance[:3, :3] @ slopes.T
        walked = 0.0 if self._time_s is None else 2 * BIAS_WALK_RAD**2 * max(now_s - self._time_s, 0.0)
        return math.sqrt(spread.trace() + walked), float(np.vdot(spread, self.curvature_db))

    def doubt(self, sigma_rad: float) -> None:
        """Each bias may just have changed by about this much."""
        self._covariance[:3, :3] += sigma_rad**2 * np.eye(3)

    def forget_level(self) -> None:
        self._covariance[3, :] = self._covariance[:, 3] = 0.0
        self._covariance[3, 3] = UNKNOWN_LEVEL_DB**2
        self._in_step, self._in_step_weight = np.zeros(3), 0.0

    def seed(self, time_s: float, seen: Sighting, level_db: float, sigma_rad: float) -> None:
        """The satellite was found within `sigma_rad` of the aim. What was learnt is kept, if it agrees."""
        self._walk(time_s)
        self.forget_level()
        self._state[3], start = level_db, self._state[:3].copy()
        covariance = self._covariance[:3, :3]
        for step in range(4):  # A bias of ten degrees is not linear.
            direction, slopes = self._predicted(seen)
            miss = seen.aim - direction + slopes @ (self._state[:3] - start)
            spread = slopes @ covariance @ slopes.T + sigma_rad**2 * np.eye(3)
            if step == 0 and miss @ np.linalg.solve(spread, miss) > SURPRISE_SIGMAS**2:
                covariance += self._prior
                continue
            gain = covariance @ np.linalg.solve(spread, slopes).T
            self._state[:3] = start + gain @ miss
            self._turn_to_state()
        covariance -= gain @ slopes @ covariance

    def update(self, time_s: float, seen: Sighting, level_db: float) -> None:
        self._walk(time_s)
        covariance, (direction, slopes) = self._covariance, self._predicted(seen)
        offset = seen.aim - direction
        pull, doubt = self.curvature_db @ offset, self.curvature_db @ slopes @ covariance[:3, :3] @ slopes.T
        error_db = level_db - (self._state[3] - offset @ pull - doubt.trace())
        row = np.append(2 * pull @ slopes, 1.0)
        noise = self._noise_variance + 2 * np.vdot(doubt, doubt.T) + 4 * pull @ pull * seen.attitude_sigma_rad**2
        variance = row @ covariance @ row + noise
        sigmas = min(max(error_db / math.sqrt(variance), -SURPRISE_SIGMAS), SURPRISE_SIGMAS)
        learnt = self._noise_variance * (1 + (sigmas**2 - 1) / NOISE_READINGS)
        self._noise_variance = max(learnt, LEAST_NOISE_DB**2)
        if abs(sigmas) == SURPRISE_SIGMAS:
            covariance[3, 3] += error_db**2
            variance += error_db**2
        gain = covariance @ row / variance
        self._state += gain * error_db
        covariance -= np.outer(gain, gain) * variance
        self._turn_to_state()
        self._notice_a_step(pull, sigmas)

    def _notice_a_step(self, pull: Reals, sigmas: float) -> None:
        """A compass that jumps lowers the level as a fade does, but the dither then shows a slope."""
        keep = 1 - 1 / STEP_READINGS
        self._in_step = keep * self._in_step + sigmas * pull / max(float(np.linalg.norm(pull)), 1e-12)
        self._in_step_weight = keep**2 * self._in_step_weight + 0.5
        if self._in_step @ self._in_step > STEP_CHI_SQUARE * self._in_step_weight:
            self.doubt(math.sqrt(STEP_LOSS_DB / self.curvature_db.trace()))
            self._covariance[3, 3] += STEP_LOSS_DB**2
            self._in_step, self._in_step_weight = np.zeros(3), 0.0

    def _walk(self, time_s: float) -> None:
        elapsed_s = 0.0 if self._time_s is None else time_s - self._time_s
        if elapsed_s >= 0:
            self._covariance += np.diag([BIAS_WALK_RAD**2] * 3 + [LEVEL_WALK_DB**2]) * elapsed_s
            self._time_s = time_s

    def _predicted(self, seen: Sighting) -> tuple[Reals, Reals]:
        attitude = self.corrected(seen.attitude)
        direction = self._mount.to_array(attitude, seen.ned)
        return np.array(direction), self._slopes(attitude, direction)

    def _slopes(self, attitude: Quaternion, direction: Vector) -> Reals:
        """How a direction moves with each correction, which is a column."""
        axes = self._mount.to_array(attitude, _DOWN), *self._tilt_axes
        return np.array([cross(direction, axis) for axis in axes]).T

    def _turn_to_state(self) -> None:
        heading_deg, pitch_deg, roll_deg = np.degrees(self._state[:3]).tolist()
        self._turn = from_heading_pitch_roll(heading_deg, 0, 0)
        self._tilt = from_heading_pitch_roll(0, pitch_deg, roll_deg)
