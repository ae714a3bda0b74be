"""How wrong recent forecasts were, and so how wrong the present one may be."""

import math

import numpy as np

#: The horizons, in steps, at which forecasts are checked.
HORIZONS = (1, 2, 4, 8, 16)

#: What an unknown platform is taken to do until there are residuals.
UNKNOWN_RATE_DEG_S = 5.0
#: The window is the longer of so many steps and so many seconds.
_WINDOW = (60, 8.0)
_SETTLED = 20
_LATEST = 4
#: The share of the one-step error that is put down to the sensor's noise, and so is there in a fresh sample too.
_FRESH_SHARE = 0.5


class Residuals:
    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._window = max(_WINDOW[0], round(_WINDOW[1] / step_s))
        self._misses_deg = np.zeros((len(HORIZONS), self._window))
        self._counts = [0] * len(HORIZONS)
        self._bounds_deg: list[float] = []
        self._doubt_deg = 0.0
        self.add([])

    def add(self, misses_deg: list[float]) -> None:
        """Take one miss for each of the shortest horizons."""
        for index, miss_deg in enumerate(misses_deg):
            self._misses_deg[index, self._counts[index] % self._window] = miss_deg
            self._counts[index] += 1
        self._doubt_deg /= 2
        ordered = np.sort(self._misses_deg, axis=1)
        bounds = self._bounds_deg = []
        for index, count in enumerate(self._counts):
            if not count:
                # A steady acceleration makes the error grow with the square of the horizon.
                bounds.append(4 * bounds[-1] if bounds else UNKNOWN_RATE_DEG_S * self._step_s)
                continue
            # The k-th largest of n is passed by the next with a chance of k / (n + 1).
            bound = ordered.item(index, -max(1, (min(count, self._window) + 1) // 20))
            bound += self._doubt_deg * HORIZONS[index]
            if count < _SETTLED:
                bound += UNKNOWN_RATE_DEG_S * self._step_s * HORIZONS[index] / count**2
            # A percentile is slow to see that the going has turned rough.
            latest = [self._misses_deg.item(index, (count - back) % self._window) for back in range(1, _LATEST + 1)]
            bounds.append(max(bound, latest[0], 1.5 * sum(latest) / _LATEST, bounds[-1] if bounds else 0.0))

    def distrust(self, per_step_deg: float) -> None:
        """Allow for a forecast that has lost its history. The allowance halves at each step."""
        self._doubt_deg = 2 * per_step_deg
        self.add([])

    def bound_deg(self, steps: float) -> float:
        """About the 95th percentile of the error, so many steps ahead, up to the longest horizon."""
        bounds = self._bounds_deg
        if steps <= 1:
            return bounds[0] * (_FRESH_SHARE + (1 - _FRESH_SHARE) * steps)
        if steps >= HORIZONS[-1]:
            return bounds[-1]
        index = int(math.log2(steps))
        return bounds[index] + (bounds[index + 1] - bounds[index]) * (steps / HORIZONS[index] - 1)
