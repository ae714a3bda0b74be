"""The `calibrate` operation. A run has a thread of its own, and asks the loop for each step that touches the array."""

import logging
import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.experiment import Experiment
from beamctl.calibration.fitness import design_warnings
from beamctl.daemon.control.commands import Measure, Requester, Then
from beamctl.daemon.control.controller import CALIBRATION, Controller
from beamctl.daemon.features.bench_run import BenchRun
from beamctl.daemon.features.deepening import Deepener
from beamctl.daemon.lane import reportable
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.solver import Solver
from beamctl.daemon.wire.listener import Call
from beamctl.errors import BeamctlError, InvalidRequestError, MeasurementError, SupersededError
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration, MeterConfig
from beamctl.models.config import Config
from beamctl.models.requests import CalibrateRequest
from beamctl.storage.atomic import staged, sync_folder
from beamctl.storage.calibration import FILE_NAME, FORMAT, load_calibration
from beamctl.synthesis.steer import Steering
from beamctl.system import patiently
from beamctl_drivers.contract import Codes

log = logging.getLogger(__name__)

KEPT = "the calibration in use is unchanged"


class Calibrator:
    """Holds the calibration in use, and measures new ones. Its `deepener` measures nulls with the same meter."""

    def __init__(
        self, config: Config, state_dir: Path, loop: Loop, controller: Controller, solver: Solver, measure: Measure
    ) -> None:
        self._config, self._path = config, state_dir / FILE_NAME
        self._loop, self._controller, self._solver = loop, controller, solver
        self._table = config.meter or MeterConfig()
        self.measure = measure
        self.deepener = Deepener(self._table, loop, controller, solver, measure)
        self.active: Calibration | None = None
        if os.path.lexists(self._path):  # A link to a file that has gone is a calibration refused, not none.
            self._load()

    def calibrate(self, request: CalibrateRequest, call: Call) -> None:
        run = BenchRun(self._loop, call, "calibration")
        self._controller.reserve(partial(self._cancel, run))
        threading.Thread(target=self._work, args=(run, request), name="calibration", daemon=True).start()

    def warnings_for(self, job: Beam | AdjustmentJob) -> list[str]:
        return self._controller.warnings if self.active is None else design_warnings(self.active, job)

    def _load(self) -> None:
        try:
            saved = load_calibration(self._path, self._config)
            if saved.driver != self._config.driver.kind:
                raise InvalidRequestError(
                    f"{self._path}: was measured through the driver {saved.driver!r}, not "
                    f"{self._config.driver.kind!r}; run `beamctl calibrate`, or use another --state-dir"
                )
        except BeamctlError as error:
            log.warning("running uncalibrated: %s", error)
            self._controller.refuse_calibration(str(error))
        else:
            self._adopt(saved, Steering(PhasedArray(self._config, saved)))

    def _adopt(self, calibration: Calibration, steering: Steering) -> None:
        self.active = self._solver.calibration = calibration
        self._controller.use_calibration(calibration, steering)
        for warning in calibration.warnings_at():
            log.warning("%s", warning)
        log.info("using calibration %s; dead elements: %s", calibration.id, calibration.dead_elements or "none")

    def _work(self, run: BenchRun, request: CalibrateRequest) -> None:
        """On the run's thread, as are `_readings` and `_store`."""
        table = self._table
        az_deg = table.source_az_deg if request.az is None else request.az
        el_deg = table.source_el_deg if request.el is None else request.el
        try:
            per_element = request.readings_per_element or table.readings_per_element
            experiment = Experiment(self._config, az_deg, el_deg, per_element)
            powers_db = self._readings(run, experiment, partial(self.measure, az_deg, el_deg))
            run.ask(partial(self._controller.mute, reason=CALIBRATION))
            calibration = experiment.conclude(powers_db)
            self._store(run, calibration)
        except Exception as error:
            self._loop.post(partial(self._abandon, run, reportable(error)))
        else:
            self._loop.post(partial(run.call.reply, calibration.with_warnings()))

    def _readings(self, run: BenchRun, experiment: Experiment, read: Callable[[Requester], None]) -> list[float]:
        run.ask(read)  # A missing meter shows before the array is touched.
        powers_db: list[float] = []
        for phase, attenuator in experiment.settings:
            progress = {"readings": len(powers_db), "total": len(experiment.settings)}
            held = run.ask(partial(self._probe, run, Codes(phase.tolist(), attenuator.tolist()), progress))
            if self._table.kind == "driver":
                run.cancelled.wait(self._table.settle_s)
            reading = run.ask(read)
            if reading["sequence"] != held["sequence"]:
                raise MeasurementError("the device lost its state during a reading; calibrate again")
            powers_db.append(reading["power_db"])
        return powers_db

    def _probe(self, run: BenchRun, codes: Codes, progress: dict[str, int], requester: Requester) -> None:
        run.has_moved_array = True
        self._controller.probe(codes, progress, requester)

    def _store(self, run: BenchRun, calibration: Calibration) -> None:
        steering = Steering(PhasedArray(self._config, calibration))

        def commit(ready: Path, requester: Requester) -> None:
            """One step of the loop, so that a mute comes wholly before it or wholly after."""
            try:
                patiently(lambda: ready.replace(self._path))
            except OSError as error:
                raise self._unstorable(error) from None
            self._controller.release()
            self._adopt(calibration, steering)
            requester.reply({})

        try:
            with staged(self._path, FORMAT.encode(calibration.model_dump())) as ready:
                run.ask(partial(commit, ready))
        except OSError as error:
            raise self._unstorable(error) from None
        try:
            sync_folder(self._path.parent)
        except OSError as error:
            log.warning("the calibration may not outlast a power cut: %s", error)

    def _unstorable(self, error: OSError) -> BeamctlError:
        return BeamctlError(f"{self._path} cannot be written ({error.strerror}); mend that and calibrate again")

    def _cancel(self, run: BenchRun) -> None:
        run.cancelled.set()
        self._end(run, SupersededError("a mute cancelled the calibration"))

    def _abandon(self, run: BenchRun, error: BeamctlError) -> None:
        if run.cancelled.is_set():
            return
        if run.has_moved_array:
            self._controller.mute(Then(lambda _: self._end_unless_cancelled(run, error)), CALIBRATION)
        else:
            self._end(run, error)

    def _end_unless_cancelled(self, run: BenchRun, error: BeamctlError) -> None:
        if not run.cancelled.is_set():
            self._end(run, error)

    def _end(self, run: BenchRun, error: BeamctlError) -> None:
        self._controller.release()
        self._controller.note("calibration")
        run.call.fail(type(error)(f"{error} ({KEPT})"))
