"""Design for a tolerance: hold |F| + k s |w| under each limit, where s is the errors' rms, and set k by simulation."""

import math
from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.mask.check import DenseCheck
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.tolerance import Errors, Simulation
from beamctl.mask.verdict import Verdict
from beamctl.models.beam import Tolerance
from beamctl.models.calibration import Calibration
from beamctl.models.result import Violation
from beamctl.synthesis.task import Found, Task
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Codes

#: Of the failures that the confidence allows: the share that a design aims for, and the shares that it settles for.
AIM, MOST, LEAST = 0.55, 0.8, 0.15
#: Enough arrays are simulated for so many to fail at the confidence asked: in design, and for the figure reported.
DESIGN_FAILURES, REPORT_FAILURES = 50, 100
DESIGN_SEED, REPORT_SEED = 1, 2
MIN_DRAWS = 1000
MAX_TRIES = 5


class Odds(NamedTuple):
    probability: float
    #: None if the mask holds as often as was asked.
    violation: Violation | None
    warnings: list[str]


def errors_of(tolerance: Tolerance, calibration: Calibration | None) -> Errors:
    if not tolerance.from_calibration:
        return Errors(tolerance.phase_error_deg, tolerance.gain_error_db)
    if calibration is None:
        raise InvalidRequestError(
            "tolerance.from_calibration: no calibration is in use; calibrate first, or give the errors as numbers"
        )
    return Errors(
        math.hypot(tolerance.phase_error_deg, calibration.phase_error_deg),
        math.hypot(tolerance.gain_error_db, calibration.gain_error_db),
    )


def design(task: Task, errors: Errors, designed: Callable[[Task, Complexes | None], Found]) -> Found:
    """The best design that passes its simulation or, if none does, the one that fails it least."""
    assert task.beam.tolerance
    allowed, check = 1 - task.beam.tolerance.confidence, task.check
    # Each lobe that touches its limit fails when the error's part in line with it, of rms s / sqrt 2, passes k s.
    lobes = float(np.prod(np.maximum(1.4 * check.model.extent_wl[:2], 1))) * len(check.watched[:2])
    sigmas = (
        0.0 if task.objective.name == "sidelobes" else max(-NormalDist().inv_cdf(AIM * allowed / (1.5 * lobes)), 0.5)
    )
    ends, start = list[tuple[float, Found]](), None
    for _ in range(MAX_TRIES):
        found = designed(replace(task, check=check.with_noise_margin(sigmas * errors.rms / math.sqrt(2))), start)
        has_room = found.verdict.mask_met
        found = found._replace(verdict=check(found.verdict.weights, found.codes))
        failing = _failing(check, found, errors, allowed)
        ends.append((max(failing, MOST * allowed), found))
        is_enough = failing <= MOST * allowed
        if (
            task.deadline.passed
            or (is_enough and (failing >= LEAST * allowed or len(ends) > 1 or not sigmas))
            or not (is_enough or has_room)
        ):
            break
        if (
            is_enough and has_room and found.codes is not None
        ):  # Codes touch their limits at fewer lobes, at little cost.
            break
        rate = -math.log1p(-min(max(failing, 0.5 / _draws(allowed)), 0.999))
        sigmas = math.sqrt(max(sigmas**2 + 2 * math.log(rate / (AIM * allowed)), 0.25))
        start = found.verdict.weights if found.continuous is None else found.continuous
    return min(ends, key=lambda end: (end[0], not end[1].verdict.mask_met, -task.objective.value_db(end[1].verdict)))[1]


def holds(task: Task, found: Found, errors: Errors) -> bool:
    """Whether it passes the simulation that `design` goes by."""
    assert task.beam.tolerance
    allowed = 1 - task.beam.tolerance.confidence
    return _failing(task.check, found, errors, allowed) <= MOST * allowed


def _failing(check: DenseCheck, found: Found, errors: Errors, allowed: float) -> float:
    return 1 - Simulation(check, found.verdict, found.codes, errors).probability(_draws(allowed), DESIGN_SEED)


def _draws(allowed: float) -> int:
    return max(MIN_DRAWS, math.ceil(DESIGN_FAILURES / allowed))


def odds(check: DenseCheck, verdict: Verdict, codes: Codes | None, errors: Errors, confidence: float) -> Odds:
    """From arrays that the design never saw. If the confidence is not reached, what would reach it."""
    simulation = Simulation(check, verdict, codes, errors)
    draws = max(2 * MIN_DRAWS, math.ceil(REPORT_FAILURES / (1 - confidence)))
    excesses_db = simulation.excesses_db(draws, REPORT_SEED)
    probability = float(np.mean(excesses_db <= TOLERANCE_DB))
    if probability >= confidence:
        return Odds(probability, None, [])
    rise_db = math.ceil(10 * max(float(np.quantile(excesses_db, confidence)), TOLERANCE_DB)) / 10
    advice = f"it would with every limit {rise_db:g} dB higher"
    holding, failing = 0.0, 1.0
    for _ in range(6 if verdict.excess_db <= TOLERANCE_DB else 0):
        scale = (holding + failing) / 2
        holds = simulation.probability(draws // 2, REPORT_SEED, scale) >= confidence
        holding, failing = (scale, failing) if holds else (holding, scale)
    if holding:
        phase_deg, gain_db = errors.times(holding)
        advice += f", or with errors of {phase_deg:.2g} degrees and {gain_db:.2g} dB"
    az, el = check.mask.beam.centre_deg
    warning = (
        f"the mask holds on {probability:.1%} of arrays with these errors, and not on {100 * confidence:g}%; {advice}"
    )
    return Odds(probability, Violation(region="tolerance", excess_db=rise_db, az=az, el=el), [warning])
