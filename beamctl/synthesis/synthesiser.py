"""One way through: a request becomes weights, then codes, and the dense check's figures for them."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from cachetools import LRUCache
from threadpoolctl import ThreadpoolController

from beamctl.array.assembly import array_model
from beamctl.array.channels import channel_tables
from beamctl.array.correction import corrected
from beamctl.array.failures import all_codes, all_weights
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.result import BeamResult
from beamctl.synthesis import adjusting, bound, control, search
from beamctl.synthesis.allowances import Allowances
from beamctl.synthesis.check import DenseCheck
from beamctl.synthesis.mask import Mask
from beamctl.synthesis.methods import METHODS
from beamctl.synthesis.quantisation import quantise
from beamctl.synthesis.task import Design, Task
from beamctl_solvers import jit
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Codes
from beamctl_solvers.problem import Deadline, StopReason
from beamctl_solvers.waves import plane_waves

#: Of the time to a deadline, what the continuous design may take before the search over codes.
DESIGN_SHARE_OF_TIME = 0.55
MAX_RESULTS = 128
MAX_CACHED_WEIGHTS = 1 << 16


class Synthesiser:
    """Solves beams for one array."""

    def __init__(self, config: Config, calibration: Calibration | None = None) -> None:
        self._config = config
        self._model = replace(corrected(array_model(config.array), calibration), plane_waves=plane_waves)
        self._channels = channel_tables(config) if config.hardware else None
        self._allowances = Allowances.of(config)
        self._threads = ThreadpoolController()
        self._results: LRUCache[str, BeamResult] = LRUCache(min(MAX_RESULTS, MAX_CACHED_WEIGHTS // config.array.count))

    def solve(self, beam: Beam) -> BeamResult:
        began_s = time.perf_counter()
        key = beam.model_dump_json(exclude={"deadline_ms"})
        result = self._results.get(key)
        if result is None:
            with self._threads.limit(limits=1):
                result = self._solved(beam)
            if result.stop_reason != StopReason.DEADLINE:
                self._results[key] = result
        return result.model_copy(update={"solve_ms": 1000 * (time.perf_counter() - began_s)})

    def adjust(self, job: AdjustmentJob) -> dict[str, Any]:
        """The fields of an `AdjustedBeam`, but for its sequence."""
        assert self._channels is not None
        began_s = time.perf_counter()
        with self._threads.limit(limits=1):
            task_for = partial(self._task, phase_only=job.beam is not None and job.beam.solver == "phase-only")
            task, design, codes, figures = adjusting.adjust(job, self._channels, task_for)
        return self._result(task, design, codes, began_s).model_dump() | figures

    def _solved(self, beam: Beam) -> BeamResult:
        began_s = time.perf_counter()
        if beam.upper_bound:
            bound.refuse_if_too_large(self._model)
        task = self._task(beam)
        method = control if beam.solver == control.NAME else search
        continuous = None
        if self._channels is None:
            codes, design = None, method.design(task)
        else:
            design = method.design(replace(task, deadline=task.deadline.share(DESIGN_SHARE_OF_TIME)))
            if beam.continuous:
                ideal = design.verdict.weights
                continuous = _pairs(all_weights(self._model, ideal / np.abs(ideal).max()))
            codes, design = quantise(task, self._channels.only(self._model.working), design)
        bound_dbi = bound.upper_bound_dbi(task, design.verdict, self._config) if beam.upper_bound else None
        if task.deadline.has_cut_work:
            design = design._replace(stop_reason=StopReason.DEADLINE)
        asked_for = {"upper_bound_dbi": bound_dbi, "continuous_weights": continuous}
        return self._result(task, design, codes, began_s).model_copy(update=asked_for)

    def _task(self, beam: Beam, *, phase_only: bool = False) -> Task:
        deadline = Deadline.after_ms(beam.deadline_ms)
        max_drr = 1.0 if phase_only else self._allowances.design_drr(beam.max_drr)
        if method := METHODS.get(beam.solver):
            max_drr = method.drr_limit(beam, max_drr)
        check = DenseCheck(self._model, Mask(beam))
        variance, code_drr = self._allowances.error_variance, self._allowances.code_drr(beam.max_drr, max_drr)
        return Task(beam, check, max_drr, variance, deadline, np.random.default_rng(0), code_drr)

    def _result(self, task: Task, design: Design, codes: Codes | None, began_s: float) -> BeamResult:
        verdict = design.verdict
        weights = verdict.weights if codes else verdict.weights / np.abs(verdict.weights).max()
        weights = all_weights(self._model, weights)
        if codes and self._channels:
            codes = all_codes(self._model, self._channels, codes)
        return BeamResult(
            weights=_pairs(weights),
            phase_codes=codes.phase.tolist() if codes else None,
            attenuator_codes=codes.attenuator.tolist() if codes else None,
            mask_met=verdict.mask_met,
            metrics=verdict.metrics(),
            violations=verdict.violations(task.check.mask),
            solver=design.solver,
            stop_reason=design.stop_reason.value,
            solve_ms=1000 * (time.perf_counter() - began_s),
        )


def _pairs(weights: Complexes) -> list[tuple[float, float]]:
    return list(zip(weights.real.tolist(), weights.imag.tolist(), strict=True))


def warm_up() -> None:
    """Compile the kernels, or load them, by solving a small beam in each way."""
    hardware = {"phase_bits": 4, "attenuator_bits": 4, "attenuator_step_db": 1}
    config = Config.model_validate({"array": {"geometry": "linear", "elements": 6}, "hardware": hardware})
    synthesiser = Synthesiser(config)
    beam = {"main": [{"az": [0, 10]}], "sidelobes": [{"az": [50, 90], "level_db": -10}], "effort": "fast"}
    for solver in ("auto", *METHODS):
        synthesiser.solve(Beam.model_validate(beam | {"solver": solver}))


def is_compiled() -> bool:
    return jit.is_cached()
