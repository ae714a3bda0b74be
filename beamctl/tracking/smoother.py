"""Takes a sensor's noise out of its samples, where they come fast enough for that to help.

A bank of constant-acceleration Kalman filters, alike but for their bandwidth, runs on each body axis. The one that has
best foretold the samples of late has the right balance of noise and lag, so neither needs to be configured.

A filter calls whatever it cannot foretell noise, a swell or a vibration included. So the noise is also measured
without the filters, and an axis is smoothed only where the two agree.
"""

import math
from collections import deque
from itertools import accumulate
from statistics import median

import numpy as np

from beamctl.tracking.frames import LEVEL, Quaternion, Vector, from_rotation_vector, multiply, turn_between_rad
from beamctl_solvers.arrays import Reals

_BANDWIDTHS_RAD_S = np.geomspace(0.1, 150, 19)
_JERK = (_BANDWIDTHS_RAD_S**6)[:, None, None]
#: Of angle, rate and acceleration at a first sample. Covariances are in units of the noise's variance.
_FIRST_COVARIANCE = np.diag([1.0, 1e6, 1e6])
#: White jerk over a time t adds t ** _POWERS / _DIVISORS to the covariance.
_POWERS = np.array([[5, 4, 3], [4, 3, 2], [3, 2, 1]])
_DIVISORS = np.array([[20, 8, 6], [8, 3, 2], [6, 2, 1]])
#: The scores' memory is the longer of so many samples and so many seconds.
_MEMORY = (60, 2.0)
_SETTLED = 20
_MAX_GAP_S = 2.0
#: A filter that takes more of each sample than this finds more motion than noise, and the sample is left as it is.
_MAX_GAIN = 0.6
#: No sample is moved by more than so many standard deviations, so a sudden turn is not smoothed away.
_MAX_SHIFT = 3.0
#: Vehicles rock at up to about 2 Hz. With under four samples to such a cycle, nothing tells that from noise.
_MAX_INTERVAL_S = 0.13
#: By Stein's estimate of risk, a filter does harm once the variance that it calls noise is twice the true one.
_MAX_NOISE_RATIO = 1.5
_DIFFERENCE_ORDER = 4
#: Samples closer than this would overflow a divided difference.
_FINEST_S = 1e-6


class _Differences:
    """Measures white noise by a high divided difference of the samples, which all but cancels smooth motion."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, Vector]] = deque(maxlen=_DIFFERENCE_ORDER)

    @property
    def interval_s(self) -> float:
        return median(elapsed_s for elapsed_s, _ in self._steps)

    def restart(self) -> None:
        self._steps.clear()

    def add(self, elapsed_s: float, turn_rad: Vector) -> None:
        self._steps.append((max(elapsed_s, _FINEST_S), turn_rad))

    def noise_rad(self) -> Reals:
        """For each axis, a draw that has the noise's own variance."""
        times_s = [0.0, *accumulate(elapsed_s for elapsed_s, _ in self._steps)]
        weights = [1 / math.prod(time_s - other_s for other_s in times_s if other_s != time_s) for time_s in times_s]
        # A turn is in every later angle, and the weights sum to zero.
        shares = np.array(list(accumulate(weights[:-1]))) / math.hypot(*weights)
        noise_rad: Reals = shares @ np.array([turn for _, turn in self._steps])
        return noise_rad


class Smoother:
    def __init__(self) -> None:
        #: The rms angle of the noise that is being taken out, and about the 95th percentile of what is left of it.
        self.noise_deg = self.error_deg = 0.0
        # By filter, then angle, rate and acceleration, then axis. Angles are from the newest sample.
        self._states = np.zeros((len(_BANDWIDTHS_RAD_S), 3, 3))
        self._covariances = np.zeros_like(self._states)
        self._scores_rad2 = np.zeros((len(_BANDWIDTHS_RAD_S), 3))
        self._differences, self._white_rad2 = _Differences(), np.zeros(3)
        self._scored = self._known = 0
        self._last_s, self._last, self._shift = -math.inf, LEVEL, LEVEL

    def restart(self) -> None:
        """The next sample does not follow on from the last. What is known of the noise still holds."""
        self._last_s = -math.inf

    def smoothed(self, time_s: float, attitude: Quaternion) -> Quaternion:
        elapsed_s = time_s - self._last_s
        if elapsed_s > _MAX_GAP_S:
            self._states[:], self._covariances[:] = 0, _FIRST_COVARIANCE
            self._known, self._shift, self.error_deg = 0, LEVEL, 2 * self.noise_deg
            self._differences.restart()
        elif elapsed_s > 0:
            self._update(elapsed_s, attitude)
        self._last_s, self._last = time_s, attitude
        return multiply(attitude, self._shift)

    def _update(self, elapsed_s: float, attitude: Quaternion) -> None:
        motion = np.array([[1, elapsed_s, elapsed_s * elapsed_s / 2], [0, 1, elapsed_s], [0, 0, 1]])
        states = motion @ self._states
        turn_rad = turn_between_rad(self._last, attitude)
        states[:, 0] -= turn_rad
        self._differences.add(elapsed_s, turn_rad)
        # One more power of the time makes a filter's bandwidth the same at any rate of samples.
        spread = motion @ self._covariances @ motion.T + _JERK * (elapsed_s * elapsed_s**_POWERS / _DIVISORS)
        gains = spread[:, :, :1] / (spread[:, :1, :1] + 1)
        self._states = states - gains * states[:, :1]
        self._covariances = spread - gains * spread[:, :1]
        self._known += 1
        if self._known >= _DIFFERENCE_ORDER:
            self._scored += 1
            weight = 1 / min(self._scored, max(_MEMORY[0], _MEMORY[1] / elapsed_s))
            self._scores_rad2 += weight * (states[:, 0] ** 2 - self._scores_rad2)
            self._white_rad2 += weight * (self._differences.noise_rad() ** 2 - self._white_rad2)
        if self._scored >= _SETTLED:
            self._choose(gains[:, 0, 0].tolist())

    def _choose(self, gains: list[float]) -> None:
        shift_rad, noise_rad2, left_rad2 = [0.0, 0.0, 0.0], 0.0, 0.0
        is_fast = self._differences.interval_s <= _MAX_INTERVAL_S
        for axis, best in enumerate(self._scores_rad2.argmin(axis=0).tolist()):
            gain, score_rad2 = gains[best], self._scores_rad2.item(best, axis)
            # A Kalman filter's misses are the noise and its own error, which its gain tells apart.
            claimed_rad2 = (1 - gain) * score_rad2
            if is_fast and 0 < gain <= _MAX_GAIN and claimed_rad2 <= _MAX_NOISE_RATIO * self._white_rad2.item(axis):
                limit_rad = _MAX_SHIFT * math.sqrt(score_rad2)
                shift_rad[axis] = max(-limit_rad, min(self._states.item(best, 0, axis), limit_rad))
                noise_rad2 += claimed_rad2
                left_rad2 += gain * claimed_rad2
        self._shift = from_rotation_vector((shift_rad[0], shift_rad[1], shift_rad[2]))
        self.noise_deg, self.error_deg = math.degrees(math.sqrt(noise_rad2)), 2 * math.degrees(math.sqrt(left_rad2))
