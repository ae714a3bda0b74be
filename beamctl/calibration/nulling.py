"""Measured nulls. The field that the model misses in a null is one complex unknown.

The power read under three known changes gives it, and a few steps of the codes cancel it. Those steps have errors of
their own, so the reading that follows joins the others, and the estimate and the codes are refined in turn.

A null's depth is its reading over the mainlobe's, with the final codes. The readings themselves show whether the meter
follows the direction or hears one fixed source. The steps keep the DRR limit and any exact levels, which are not read.

With the bench of tests/beamctl/calibration/test_nulling.py, seeds 0 to 29 and nulls asked at -50 dB:

    Nulls, in degrees           Computed, median   Measured: median, worst   Readings: median, most
    -33                         -35.2 dB           -62.3, -53.4 dB           9, 9
    -33, from a fixed source    -35.2 dB           -59.2, -53.1 dB           9, 9
    -33, 41, 58 (shallowest)    -32.0 dB           -54.9, -51.7 dB           23, 35
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import MeasurementError
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.models.adjustment import Adjustment, NullingPlan
from beamctl.synthesis.nudging import CHANNEL_ERROR, Nudger
from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.channels import Codes

#: Sets these codes, one for each channel, and gives the power in dB from (az, el).
Read = Callable[[Codes, float, float], float]

MAX_TRIES, MAX_TRIES_IN_VAIN = 8, 4
#: The search aims this far under a limit, as the mainlobe moves a little and may be lower at another point.
MARGIN_DB = 1.5
#: A noisy meter's figure is the mean power of so many readings, so that no lucky one counts as depth.
NOISY_READINGS = 6
#: A meter that reads the mainlobe less than this over a null hears one source, whatever direction it is given.
MIN_CONTRAST_DB = 10.0
#: The largest change that is made for a reading, from the mainlobe. A fixed source's scale needs it this large.
MAX_PROBE_DB = -25.0
ADVICE = "check that the source is on, steady and in the null's direction"


class Deepened(NamedTuple):
    #: One for each channel.
    codes: Codes
    readings: int
    #: From the mainlobe, for the first nulls of the adjustment: all of them, unless the source is fixed.
    depths_db: list[float]
    #: Why it stopped short, if it did.
    shortfall: str | None
    warnings: list[str]


@dataclass(eq=False)
class _Trial:
    codes: Codes
    weights: Complexes
    #: For each time that it was read, the amplitude in each null, on the meter's scale.
    amplitudes: list[Reals] = field(default_factory=list)

    @property
    def rms(self) -> Reals:
        return np.asarray(np.sqrt(np.mean(np.square(self.amplitudes), axis=0)))


def deepen(array: PhasedArray, adjustment: Adjustment, plan: NullingPlan, read: Read) -> Deepened:
    """Raises MeasurementError if the meter cannot read the nulls."""
    return _Nulling(array, adjustment, plan, read).run()


class _Nulling:
    """Fields are in the model's units. The meter reads `_scale` times their size."""

    def __init__(self, array: PhasedArray, adjustment: Adjustment, plan: NullingPlan, read: Read) -> None:
        self._array, self._plan, self._read = array, plan, read
        working = array.ports.working
        codes = Codes(np.array(plan.phase_codes)[working], np.array(plan.attenuator_codes)[working])
        self._nudger = Nudger(array.port_channels, codes, plan.max_drr)
        self._start = _Trial(codes, array.port_channels.weights(codes))
        self._trials = [self._start]
        self._readings, self._scale = 0, 1.0
        #: The nulls that are read. The rest are left to the model.
        self._heard = adjustment.nulls

        *lowest_deg, self._shape_db = plan.low_points[0]
        points = [tuple(lowest_deg), *((it.az, it.el) for it in (*adjustment.nulls, *adjustment.levels))]
        rows = array.model.responses(unit_vectors(*np.array(points).T))
        self._main_row, self._null_rows = rows[0], rows[1 : 1 + len(adjustment.nulls)]
        self._main = self._mainlobe(self._start)
        self._limits = self._main * _amplitude(np.array([null.level_db for null in adjustment.nulls]))
        # To first order, each level's size less the share of the mainlobe's that it should have.
        turned = rows * np.exp(-1j * np.angle(rows @ self._start.weights))[:, None]
        shares = _amplitude(np.array([level.level_db for level in adjustment.levels]))[:, None]
        tolerances = (10 ** (TOLERANCE_DB / 20) - 1) * shares * self._main
        self._level_rows = (
            turned[1 + len(adjustment.nulls) :] - shares * turned[0] / 10 ** (self._shape_db / 20)
        ) / tolerances

    def run(self) -> Deepened:
        start, main = self._start, self._read_mainlobe(self._start, points=1)
        self._measure(start)
        contrast_db = min(MIN_CONTRAST_DB, -self._heard[0].level_db / 2)
        is_fixed = bool(_db(main / start.rms.min()) < contrast_db)
        if is_fixed:
            self._hear_one_source()
        self._measure(start)
        if is_fixed:
            self._probe(np.full(1, self._main * 10 ** (MAX_PROBE_DB / 20)))
            self._scale = self._scale_from_probes()
        else:
            self._scale = main / self._main
        best = self._refined()

        self._confirm(best)
        main = self._read_mainlobe(best, points=len(self._plan.low_points))
        warnings = []
        if is_fixed and _db(main / best.rms[0]) < contrast_db + _db(1 + 3 * self._noise / best.rms[0]):
            main = self._scale * self._mainlobe(best)
            warnings.append(
                "the meter hears one source whatever the direction, so the mainlobe was not read: its level is "
                "worked out from the changes that were read in the null"
            )
        if len(self._heard) < len(self._limits):
            warnings.append("only nulls[0] was read; the earlier nulls are computed ones")
        depths_db = [_db(amplitude / main) for amplitude in best.rms]
        is_met = all(db <= null.level_db + TOLERANCE_DB for db, null in zip(depths_db, self._heard, strict=True))
        shortfall = None if is_met else self._shortfall(best)
        return Deepened(self._array.all_codes(best.codes), self._readings, depths_db, shortfall, warnings)

    def _hear_one_source(self) -> None:
        if self._plan.new_nulls > 1:
            raise MeasurementError(
                "the meter reads about the same in the mainlobe as in the nulls, so it cannot tell directions apart; "
                f"with a fixed source, measure one null, and {ADVICE}"
            )
        self._heard, self._start.amplitudes = self._heard[:1], [self._start.amplitudes[0][:1]]

    def _refined(self) -> _Trial:
        best, in_vain = self._start, 0
        for _ in range(MAX_TRIES):
            if self._is_deep(best) or in_vain == MAX_TRIES_IN_VAIN:
                break
            if len(self._trials) == 1:
                self._probe(np.minimum(best.rms / self._scale, self._main * 10 ** (MAX_PROBE_DB / 20)))
            self._measure(self._trial(best, -self._unmodelled(best), self._limits))
            last, best = best, min(self._trials, key=self._excess)
            in_vain = in_vain + 1 if best is last else 0
        return min(self._trials, key=self._excess)

    def _is_deep(self, trial: _Trial) -> bool:
        if self._excess(trial) <= 10 ** (-MARGIN_DB / 20):
            self._confirm(trial)
        return self._excess(trial) <= 10 ** (-MARGIN_DB / 20)

    def _confirm(self, trial: _Trial) -> None:
        while len(trial.amplitudes) < (NOISY_READINGS if self._noise > 0.03 * self._scale * self._limits.min() else 2):
            self._measure(trial)

    def _excess(self, trial: _Trial) -> float:
        """Of the worst null over its limit, as a ratio."""
        return float(np.max(trial.rms / self._limits[: len(self._heard)])) / self._scale

    def _probe(self, sizes: Reals) -> None:
        """Three changes a third of a turn apart, in every null at once."""
        start, count = self._start, len(self._heard)
        step = self._nudger.typical_step(start.codes) * np.sqrt(np.mean(np.abs(self._null_rows[:count]) ** 2, axis=1))
        sizes = np.maximum(sizes, np.maximum(step, 1e-9 * self._main))
        for turn in np.exp(2j * np.pi * np.arange(3) / 3):
            fields = self._null_rows @ start.weights
            fields[:count] += sizes * turn
            self._measure(self._trial(start, fields, np.concatenate([sizes / 2, self._limits[count:]])))

    def _trial(self, near: _Trial, fields: Complexes, tolerances: Reals) -> _Trial:
        """Codes for which the model has these fields in the nulls, and keeps the levels."""
        rows, targets = self._null_rows / tolerances[:, None], fields / tolerances
        codes = self._nudger.nudged(
            near.codes,
            np.concatenate([rows, -1j * rows, self._level_rows]),
            np.concatenate([targets.real, targets.imag, np.zeros(len(self._level_rows))]),
        )
        for trial in self._trials:
            if np.array_equal(trial.codes, codes):
                return trial
        self._trials.append(_Trial(codes, self._array.port_channels.weights(codes)))
        return self._trials[-1]

    def _unmodelled(self, near: _Trial) -> Complexes:
        """The field that the model misses in each null. A reading counts for less, the further its codes are."""
        weights = np.array([trial.weights for trial in self._trials])
        amplitudes = np.array([trial.rms for trial in self._trials]) / self._scale
        counts = np.array([len(trial.amplitudes) for trial in self._trials])
        missed = np.zeros(len(self._limits), np.complex128)
        for number, row in enumerate(self._null_rows[: len(self._heard)]):
            variances = CHANNEL_ERROR**2 / 2 * np.abs(weights - near.weights) ** 2 @ np.abs(row) ** 2
            variances += (self._noise / self._scale) ** 2 / counts + (self._limits[number] / 30) ** 2
            missed[number] = _trilaterated(weights @ row, amplitudes[:, number], np.sqrt(variances))
        return missed

    def _scale_from_probes(self) -> float:
        """The power is s^2 |change + rest|^2, which is linear in s^2, s^2 rest and s^2 |rest|^2."""
        changes = np.array([self._null_rows[0] @ (it.weights - self._start.weights) for it in self._trials])
        powers = np.array([trial.rms[0] for trial in self._trials]) ** 2
        terms = np.column_stack([np.abs(changes) ** 2, changes.real, changes.imag, np.ones(len(changes))])
        (square, *_), _, rank, _ = np.linalg.lstsq(terms, powers / powers[0])
        # A lower scale would put what was first read above the mainlobe.
        if rank < 4 or square * self._main**2 < 1:
            raise MeasurementError(f"the readings do not follow the array's codes; {ADVICE}")
        return math.sqrt(square * powers[0])

    def _shortfall(self, best: _Trial) -> str:
        """If the codes could cancel more than the meter shows, the meter is the limit."""
        within_reach = np.max((self._left_by_another_try(best) / self._limits)[: len(self._heard)])
        if self._noise < best.rms.max() / 8 and within_reach > self._excess(best) / 2:
            return "the parts' steps are too coarse to cancel more; ask for less depth or fewer nulls"
        return (
            "the readings stopped at the noise floor; raise the source's power or narrow the meter's bandwidth, and "
            f"{ADVICE}"
        )

    def _left_by_another_try(self, best: _Trial) -> Reals:
        """The rms field in each null, by the model."""
        missed = self._unmodelled(best)
        weights = self._trial(best, -missed, self._limits).weights
        doubt = CHANNEL_ERROR**2 * np.abs(self._null_rows) ** 2 @ np.abs(weights - best.weights) ** 2
        return np.asarray(np.sqrt(np.abs(self._null_rows @ weights + missed) ** 2 + doubt))

    @property
    def _noise(self) -> float:
        """The scatter of an amplitude between readings of the same codes, on the meter's scale."""
        repeated = [np.array(trial.amplitudes) for trial in self._trials if len(trial.amplitudes) > 1]
        squares = sum(float(np.sum((each - each.mean(axis=0)) ** 2)) for each in repeated)
        return math.sqrt(squares / sum(each[1:].size for each in repeated))

    def _mainlobe(self, trial: _Trial) -> float:
        return float(abs(self._main_row @ trial.weights)) * 10 ** (-self._shape_db / 20)

    def _read_mainlobe(self, trial: _Trial, points: int) -> float:
        low_points = self._plan.low_points[:points]
        return min(self._reading(trial, az, el) * 10 ** (-shape_db / 20) for az, el, shape_db in low_points)

    def _measure(self, trial: _Trial) -> None:
        trial.amplitudes.append(np.array([self._reading(trial, null.az, null.el) for null in self._heard]))

    def _reading(self, trial: _Trial, az_deg: float, el_deg: float) -> float:
        self._readings += 1
        return float(10 ** (self._read(self._array.all_codes(trial.codes), az_deg, el_deg) / 20))


def _trilaterated(known: Complexes, sizes: Reals, errors: Reals) -> complex:
    """The x for which |known + x| best fits the sizes, by Gauss-Newton from all round the surest reading's circle."""
    surest = errors.argmin()
    guesses = sizes[surest] * np.exp(2j * np.pi * np.arange(8) / 8) - known[surest]
    for _ in range(20):
        fields = known + guesses[:, None]
        outward = np.exp(1j * np.angle(fields)) / errors
        slopes = np.stack([outward.real, outward.imag], axis=-1)
        steps = np.linalg.pinv(slopes) @ ((sizes - np.abs(fields)) / errors)[..., None]
        guesses = guesses + 0.7 * (steps[:, 0, 0] + 1j * steps[:, 1, 0])
    misfits = np.sum(((np.abs(known + guesses[:, None]) - sizes) / errors) ** 2, axis=1)
    return complex(guesses[misfits.argmin()])


def _amplitude(levels_db: Reals) -> Reals:
    return np.asarray(10 ** (levels_db / 20))


def _db(ratio: float) -> float:
    return 20 * math.log10(ratio)
