"""One way through: a request becomes weights, then codes, and the dense check's figures for them."""

import math
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from cachetools import LRUCache
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from beamctl.array.phased_array import PhasedArray
from beamctl.array.waves import Waves
from beamctl.mask.band import Tuned
from beamctl.mask.check import DenseCheck, mirror_warnings
from beamctl.mask.lobes import peak_deg
from beamctl.mask.shift import narrowed
from beamctl.mask.verdict import FLOOR_TOLERANCE_DB, Verdict
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl.models.result import BeamResult
from beamctl.synthesis import given, response_control, search, tapers, tolerate
from beamctl.synthesis.adjust import adjust
from beamctl.synthesis.design import Design
from beamctl.synthesis.objective import Objective
from beamctl.synthesis.quantise import quantise
from beamctl.synthesis.task import Found, Task
from beamctl.synthesis.windows import on_its_lobes
from beamctl_solvers import waves
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Codes
from beamctl_solvers.problem import Deadline, StopReason

#: Of the time to a deadline, what the continuous design may take before the search over codes.
DESIGN_SHARE_OF_TIME = 0.55
#: The share of a gap that is given up for a lobe in it, and the share more for each dB by which that lobe is too high.
GAP_STEP, GAP_STEP_PER_DB, GAP_TRIES = 0.1, 0.009, 6
MAX_RESULTS = 128
#: The array is kept at so many frequencies: all of a band's, as a rule.
MAX_TUNINGS = 24
MAX_CACHED_WEIGHTS = 1 << 16
SEED = np.random.SeedSequence(0)
COMPILED_WAVES = Waves(waves.plane_waves, waves.array_factor, waves.lattice_factor)


class Synthesiser:
    """Solves and scores beams for one array."""

    def __init__(self, array: PhasedArray) -> None:
        self.array, self._model = array, replace(array.model, waves=COMPILED_WAVES)
        self._tuned = lru_cache(MAX_TUNINGS)(self._tune)
        self._threads = ThreadpoolController()
        self._results: LRUCache[str, BeamResult] = LRUCache(
            min(MAX_RESULTS, MAX_CACHED_WEIGHTS // array.ports.channel_count)
        )

    def solve(self, beam: Beam) -> BeamResult:
        began_s = time.perf_counter()
        key = beam.model_dump_json(exclude={"deadline_ms"})
        result = self._results.get(key)
        if result is None:
            with self._one_thread():
                result = self._solved(beam)
            if result.stop_reason != StopReason.DEADLINE:
                self._results[key] = result
        return result.model_copy(update={"solve_ms": 1000 * (time.perf_counter() - began_s)})

    def score(self, beam: Beam | None, weights: ArrayLike) -> Design:
        """Anyone's weights, as they are. With no beam, the mainlobe is their pattern's peak."""
        return self._given(beam, *given.port_weights(self.array, weights))

    def quantised(self, weights: ArrayLike, beam: Beam | None = None, *, correct: bool = False) -> Design:
        """The nearest codes to anyone's weights, scored. `correct` first takes the calibration's errors out."""
        wanted, dropped = given.port_weights(self.array, weights)
        if correct:
            wanted = given.corrected(self.array, wanted)
        codes, clipped = given.rounded(self.array, wanted, beam.max_drr if beam else None)
        return self._given(beam, self.array.port_channels.weights(codes), dropped + clipped, codes)

    def adjust(self, job: AdjustmentJob) -> dict[str, Any]:
        """The fields of an `AdjustedBeam`, but for its sequence."""
        began_s = time.perf_counter()
        with self._one_thread():
            task_for = partial(self.task, phase_only=job.beam is not None and job.beam.solver == "phase-only")
            task, found, figures = adjust(job, self.array, task_for)
        return self._result(task.beam, task.check, found, began_s).model_dump() | figures

    def _one_thread(self) -> AbstractContextManager[object]:
        """More BLAS threads would only spin, and their sums could follow the number of cores."""
        is_limited = all(library.num_threads == 1 for library in self._threads.lib_controllers)
        return nullcontext() if is_limited else self._threads.limit(limits=1)

    def _given(self, beam: Beam | None, weights: Complexes, warnings: list[str], codes: Codes | None = None) -> Design:
        began_s = time.perf_counter()
        if beam is None:
            az, el = peak_deg(self._model, weights) or (0.0, 0.0)
            beam = Beam(main=(Region(az=az, el=el),))
        check = self._check(beam)
        found = Found(check(weights, codes), StopReason.CONVERGED, codes, solver="given", warnings=tuple(warnings))
        return Design(self.array, beam, self._result(beam, check, found, began_s))

    def _solved(self, beam: Beam) -> BeamResult:
        began_s, asked_for = time.perf_counter(), dict[str, object]()
        if beam.upper_bound:
            from beamctl.synthesis import bound  # It loads SciPy's linear algebra, which no other request needs.

            bound.refuse_if_too_large(self._model)
        search.refuse_what_the_solver_cannot_take(beam)
        task = self.task(beam, phase_only=beam.solver == "phase-only")
        found = tapers.design(task, self.array, self.task) if beam.taper else self._with_no_lobe_in_the_gap(task)
        if found.codes is None:
            asked_for["weights"] = self._pairs(_scaled_to_one(found.verdict.weights))
        if beam.continuous and found.continuous is not None:
            asked_for["continuous_weights"] = self._pairs(_scaled_to_one(found.continuous))
        if beam.upper_bound:
            asked_for["upper_bound_dbi"] = bound.upper_bound_dbi(task, found.verdict, self.array.config)
        if task.deadline.has_cut_work:
            found = found._replace(stop_reason=StopReason.DEADLINE)
        return self._result(beam, task.check, found, began_s).model_copy(update=asked_for)

    def _with_no_lobe_in_the_gap(self, task: Task) -> Found:
        """The highest directivity puts a lobe in any gap that has room for one, so the gap narrows until none fits."""
        tries: list[Found] = []
        share, too_wide, too_narrow, start = 0.0, 0.0, 1.0, None
        for _ in range(GAP_TRIES):
            trial = task
            if share:
                check = self._check(beam := narrowed(task.beam, share))
                trial = replace(task, beam=beam, check=check)
            found = self._tolerant(trial, start)
            if start is not None and not (found.verdict.mask_met or task.check.mask.is_pencil):
                found = self._tolerant(trial)  # A wide beam may have another optimum that fits.
            verdict = task.check.completed(
                task.check(found.verdict.weights, found.codes) if share else found.verdict, found.codes
            )
            tries.append(found._replace(verdict=verdict))
            if verdict.mask_met and not self._fails_only_in_the_gap(task, found, tries[-1]):
                return tries[-1]
            if task.deadline.passed or not (share or found.verdict.mask_met):
                break
            if found.verdict.mask_met:
                too_wide, start = share, found.verdict.weights
            elif too_narrow < 1:
                break
            else:
                too_narrow = share
            share = min(too_wide + GAP_STEP + GAP_STEP_PER_DB * verdict.excess_db, (too_wide + too_narrow) / 2)
        return max(tries, key=lambda found: task.objective.rank(found.verdict))

    def _fails_only_in_the_gap(self, task: Task, designed: Found, completed: Found) -> bool:
        """Under its tolerance. A lobe there may meet the mask with no room for errors."""
        if task.beam.tolerance is None or not any(side.covers_gap for side in task.beam.sidelobes):
            return False
        errors = tolerate.errors_of(task.beam.tolerance, self.array.calibration)
        if tolerate.holds(task, completed, errors):
            return False
        return tolerate.holds(
            task, designed._replace(verdict=task.check(designed.verdict.weights, designed.codes)), errors
        )

    def _tolerant(self, task: Task, start: Complexes | None = None) -> Found:
        if task.beam.tolerance is None:
            return self._designed(task, start)
        errors = tolerate.errors_of(task.beam.tolerance, self.array.calibration)
        return tolerate.design(
            task, errors, lambda each, nearer: self._designed(each, start if nearer is None else nearer)
        )

    def _designed(self, task: Task, start: Complexes | None = None) -> Found:
        """`start` has weights that are near the answer already."""
        design = response_control.design if task.beam.solver == response_control.NAME else search.design
        if start is not None and task.beam.solver in ("auto", "lagrangian"):
            design = partial(search.polish, weights=start)
        if self.array.config.hardware is None:
            found = design(task)
        else:
            ideal = design(replace(task, deadline=task.deadline.share(DESIGN_SHARE_OF_TIME)))
            found = quantise(task, self.array.port_channels, ideal)
        if found.verdict.shortfall_db > FLOOR_TOLERANCE_DB and task.objective.name != "directivity":
            # The highest gain that meets the mask either reaches the floor, or shows how far out of reach it is.
            return self._designed(
                replace(task, objective=Objective(task.check, task.objective.error_variance, "directivity"))
            )
        return found

    def _tune(self, frequency_ratio: float) -> Tuned:
        if frequency_ratio == 1:
            return Tuned(self._model)
        array = self.array.at(frequency_ratio)
        has_own_states = self.array.config.hardware is not None and array.channels is not self.array.channels
        return Tuned(replace(array.model, waves=COMPILED_WAVES), array.port_channels if has_own_states else None)

    def _check(self, beam: Beam) -> DenseCheck:
        return DenseCheck(self._model, on_its_lobes(beam, self._model), self._tuned)

    def task(self, beam: Beam, *, phase_only: bool = False) -> Task:
        deadline, limits = Deadline.after_ms(beam.deadline_ms), self.array.limits
        max_drr = 1.0 if phase_only else limits.design_drr(beam.max_drr)
        check = self._check(beam)
        objective, code_drr = Objective(check, limits.error_variance), limits.code_drr(beam.max_drr, max_drr)
        return Task(beam, check, objective, max_drr, deadline, np.random.Generator(np.random.PCG64(SEED)), code_drr)

    def _result(self, beam: Beam, check: DenseCheck, found: Found, began_s: float) -> BeamResult:
        verdict, codes = check.completed(found.verdict, found.codes), found.codes and self.array.all_codes(found.codes)
        violations, warnings = verdict.violations(), [*found.warnings, *verdict.warnings()]
        figures = {
            "null_depth_db": tapers.null_depth_db(beam, self._model, verdict),
            "eirp_dbw": self._eirp_dbw(verdict, found),
        }
        warnings += mirror_warnings(check.model, check.mask)
        if beam.band:
            warnings += self.array.band_warnings(beam.band)
        if beam.tolerance:
            errors = tolerate.errors_of(beam.tolerance, self.array.calibration)
            odds = tolerate.odds(check, verdict, found.codes, errors, beam.tolerance.confidence)
            figures["mask_probability"] = odds.probability
            violations += [odds.violation] if odds.violation else []
            warnings += odds.warnings
        return BeamResult(
            weights=self._pairs(verdict.weights),
            phase_codes=codes.phase.tolist() if codes else None,
            attenuator_codes=codes.attenuator.tolist() if codes else None,
            mask_met=not violations,
            metrics=verdict.metrics().model_copy(update=figures),
            violations=violations,
            solver=found.solver,
            stop_reason=found.stop_reason.value,
            solve_ms=1000 * (time.perf_counter() - began_s),
            warnings=warnings,
        )

    def _eirp_dbw(self, verdict: Verdict, found: Found) -> float | None:
        hardware, model = self.array.config.hardware, self._model
        if hardware is None or hardware.channel_power_dbw is None:
            return None
        field_db = verdict.eirp_db
        if found.codes is not None:  # They may not use a channel's full power.
            phase, attenuator, _ = self.array.port_channels
            field_db = float(verdict.lowest_db.min()) - 20 * math.log10(np.abs(phase).max() * np.abs(attenuator).max())
        # An ideal pattern peaks at 1. Its gain is what makes a lossless port radiate all that it is given.
        lossless = model.element_power / np.mean(np.abs(model.ports.gains) ** 2)
        if model.elements.is_realised:
            lossless = model.ports.element_counts.max()
        return hardware.channel_power_dbw + field_db - 10 * math.log10(lossless)

    def _pairs(self, port_weights: Complexes) -> list[tuple[float, float]]:
        weights = self.array.ports.by_channel(port_weights)
        return list(zip(weights.real.tolist(), weights.imag.tolist(), strict=True))


def _scaled_to_one(weights: Complexes) -> Complexes:
    return np.asarray(weights / np.abs(weights).max())
