"""A bank of models of the rate of turn about each body axis, of which the best of late is used.

The models are a constant rate, no motion, and autoregressions of several orders fitted by least squares with a fading
memory. Each comes in two forms, because uneven times have two causes. If the sensor samples unevenly, a rate is the
turn over the time between stamps. If it samples steadily and only the arrival jitters, it is the turn over a step.
"""

import numpy as np

from beamctl_solvers.arrays import Reals

LAGS = 8
#: How many steps a forecast covers.
REACH = 16

_FITTED_ORDERS = (2, 4, LAGS)
_ORDERS = np.array([1, 0, *_FITTED_ORDERS])
_USED = (np.arange(LAGS) < np.array(_FITTED_ORDERS)[:, None]).astype(float)
_AXES = np.arange(3)
_RIDGE = 1e-7
_TINY_RAD_S = 1e-7
_REFIT_S = 0.2
# Memories are the longer of so many steps and so many seconds.
_FIT_MEMORY = (150, 20.0)
_SCORE_MEMORY = (25, 2.0)
#: No forecast turns faster than this many times the recent peak, so none can diverge.
_HEADROOM = 2.0


class RateModels:
    def __init__(self, step_s: float) -> None:
        # Indexed by form, then model, then axis, then lag (newest first), as far as each applies.
        self._rates = np.zeros((2, 3, LAGS))
        self._moments = np.zeros((2, 3, LAGS + 1, LAGS + 1))
        self._weights = np.zeros((2, len(_ORDERS), 3, LAGS))
        self._weights[:, 0, :, 0] = 1
        self._scores = np.zeros((2, len(_ORDERS), 3))
        self._peak = np.zeros(3)
        self._known = self._rows = 0
        self._fit_fade = 1 - 1 / max(_FIT_MEMORY[0], _FIT_MEMORY[1] / step_s)
        self._score_fade = 1 - 1 / max(_SCORE_MEMORY[0], _SCORE_MEMORY[1] / step_s)
        self._refit_rows = max(1, round(_REFIT_S / step_s))

    def learn(self, turn_rad: Reals, elapsed_s: float, step_s: float) -> None:
        """Score every model on a turn that it has not seen, and then fit to it."""
        rates = turn_rad / np.array([[elapsed_s], [step_s]])
        if self._known:
            misses = np.abs((self._weights * self._rates[:, None]).sum(axis=-1) - rates[0])
            # Misses and rows are both taken in proportion, so that one wild sample counts for no more than any other.
            self._scores = self._score_fade * self._scores + misses / (misses.sum(axis=(0, 1)) + _TINY_RAD_S)
        if self._known >= LAGS:
            row = np.concatenate([self._rates, rates[..., None]], axis=-1)
            row /= np.sqrt((row * row).sum(axis=-1, keepdims=True)) + _TINY_RAD_S
            self._moments = self._fit_fade * self._moments + row[..., :, None] * row[..., None, :]
            self._rows += 1
            if self._rows % self._refit_rows == 0:
                self._fit()
        self.remember(rates)

    def remember(self, rates_rad_s: Reals) -> None:
        """Add a step to the history without learning from it."""
        self._rates[..., 1:] = self._rates[..., :-1]
        self._rates[..., 0] = rates_rad_s
        self._peak = np.maximum(self._score_fade * self._peak, np.abs(self._rates[0, :, 0]))
        self._known += 1

    def forget_history(self) -> None:
        """After a long gap the fits still hold, but the rates before it say nothing."""
        self._rates[:] = 0
        self._known = 0

    def forecast(self) -> Reals:
        """The rates over the coming steps, by step and axis."""
        usable = (self._known >= _ORDERS) & ((_ORDERS <= 1) | (self._rows >= 2 * _ORDERS))
        best = np.where(usable[:, None], self._scores, np.inf).reshape(-1, 3).argmin(axis=0)
        form, model = np.divmod(best, len(_ORDERS))
        weights = self._weights[form, model, _AXES, ::-1]
        rates = np.empty((3, LAGS + REACH))
        rates[:, :LAGS] = self._rates[form, _AXES, ::-1]
        for step in range(REACH):
            rates[:, LAGS + step] = np.vecdot(weights, rates[:, step : LAGS + step])
        limit = _HEADROOM * self._peak
        return np.minimum(np.maximum(rates[:, LAGS:].T, -limit), limit)

    @property
    def latest_rad_s(self) -> Reals:
        return self._rates[0, :, 0]

    @property
    def peak_rad_s(self) -> float:
        return float(np.sqrt(self._peak @ self._peak))

    def _fit(self) -> None:
        used = _USED[:, None]
        moments = self._moments[:, None]
        normal = moments[..., :LAGS, :LAGS] * used[..., :, None] * used[..., None, :]
        # The ridge holds a young fit near the constant rate, and fades as rows gather.
        ridge = _RIDGE + 0.1 / self._rows**2
        right = moments[..., :LAGS, LAGS] * used
        right[..., 0] += ridge
        self._weights[:, 2:] = np.linalg.solve(normal + ridge * np.eye(LAGS), right[..., None])[..., 0]
