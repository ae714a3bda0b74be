"""`adjust` with `measured`: holds the array while nulls are deepened, and puts the old codes back if that fails."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from beamctl.calibration.nulling import Deepened, deepen
from beamctl.daemon.control.commands import Change, Command, Measure, Requester, Then
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.bench_run import BenchRun
from beamctl.daemon.lane import reportable
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.solver import Solver
from beamctl.daemon.wire.listener import Call
from beamctl.errors import BeamctlError, MeasurementError, SupersededError
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.models.adjustment import AdjustmentJob, NullingPlan
from beamctl.models.calibration import MeterConfig
from beamctl_drivers.contract import Codes
from beamctl_solvers import channels

log = logging.getLogger(__name__)

#: The journal's name for codes that are held only for a reading.
PROBE = "probe"
REVIEW_PERIOD_S = 0.02

#: Raises if an adjustment's result may not be applied. It is told why the nulls fall short, if they do.
Vet = Callable[[dict[str, Any], str | None], None]


class _Run(BenchRun):
    def __init__(self, loop: Loop, call: Call, controller: Controller, job: AdjustmentJob) -> None:
        super().__init__(loop, call, "adjustment")
        self.job, self._controller = job, controller
        self.undo = Command("adjust", controller.newest_codes(), controller.newest_aim)
        self.aim = controller.newest_aim._replace(adjustment=job.adjustment)
        self._began_at = controller.state()["sequence"]
        #: The codes last sent, and their sequence.
        self.held: tuple[Codes, int] | None = None

    def check(self) -> None:
        super().check()
        if self.was_muted:
            raise SupersededError("the array muted itself while the nulls were being measured")

    @property
    def was_muted(self) -> bool:
        """A device that mutes itself, or is gone too long, ends no reservation."""
        try:
            self._controller.check_no_mute_since(self._began_at)
        except SupersededError:
            return True
        return False


class Deepener:
    """Runs one measured adjustment at a time."""

    def __init__(
        self, table: MeterConfig, loop: Loop, controller: Controller, solver: Solver, measure: Measure
    ) -> None:
        self._loop, self._controller, self._solver, self._measure = loop, controller, solver, measure
        self._settle_s = table.settle_s if table.kind == "driver" else 0.0
        self._run: _Run | None = None
        self._end_reviews: Callable[[], None] = lambda: None
        #: Old codes that could not go back, as the device was away.
        self._owed: Command | None = None

    def begin(self, job: AdjustmentJob, plan: NullingPlan, vet: Vet, call: Call) -> None:
        run = _Run(self._loop, call, self._controller, job)
        self._controller.reserve(partial(self._muted, run), doing="having its nulls measured")
        self._run, self._end_reviews = run, self._loop.every(REVIEW_PERIOD_S, partial(self._review, run))
        if self._observe not in self._controller.observers:
            self._controller.observers.append(self._observe)
        threading.Thread(target=self._work, args=(run, plan, vet), name="nulling", daemon=True).start()

    def cancel(self, sender: tuple[bytes, ...]) -> bool:
        """Whether that client had a run to cancel."""
        run = self._run
        if run is None or run.cancelled.is_set() or run.call.sender != sender:
            return False
        self._abandon(run, SupersededError("the client cancelled this request"))
        return True

    def _work(self, run: _Run, plan: NullingPlan, vet: Vet) -> None:
        """On the run's thread, as is `_read`."""
        try:
            found = deepen(self._controller.steering.array, run.job.adjustment, plan, partial(self._read, run))
            codes = _plain(found.codes)
            job = run.job.model_copy(update={"deepened": (tuple(codes.phase), tuple(codes.attenuator))})
            result = _as_measured(run.ask(partial(self._score, run, job)), job, found)
            vet(result, found.shortfall)
            held = run.ask(partial(self._send, run, Command("adjust", codes, run.aim)))
        except Exception as error:
            self._loop.post(partial(self._abandon, run, reportable(error)))
        else:
            self._loop.post(
                partial(self._finish, run, result | held | {"warnings": result["warnings"] + held["warnings"]})
            )

    def _read(self, run: _Run, wanted: channels.Codes, az_deg: float, el_deg: float) -> float:
        codes = _plain(wanted)
        if run.held is None or run.held[0] != codes:
            probe = Command(PROBE, codes, run.aim, is_passing=True)
            run.held = codes, run.ask(partial(self._send, run, probe))["sequence"]
            run.cancelled.wait(self._settle_s)
        reading = run.ask(partial(self._measure, az_deg, el_deg))
        if reading["sequence"] != run.held[1]:
            raise MeasurementError("the device lost its state during a reading; adjust again")
        return float(reading["power_db"])

    def _send(self, run: _Run, command: Command, requester: Requester) -> None:
        run.has_moved_array = True
        self._controller.send_reserved(command, requester)

    def _score(self, run: _Run, job: AdjustmentJob, requester: Requester) -> None:
        self._solver.solve(job, requester.reply, requester.fail, run.check, client=run.call.client, in_order=False)

    def _review(self, run: _Run) -> None:
        """So that an expiry waits for no slow meter."""
        try:
            run.check()
        except BeamctlError as error:
            self._abandon(run, error)

    def _finish(self, run: _Run, result: dict[str, Any]) -> None:
        if not run.cancelled.is_set():
            self._release(run)
            run.call.reply(result)

    def _muted(self, run: _Run) -> None:
        self._fail(run, SupersededError("a mute cancelled the adjustment"), "the array stays muted")

    def _abandon(self, run: _Run, error: BeamctlError) -> None:
        if run.cancelled.is_set():
            return
        run.cancelled.set()
        if run.was_muted:
            self._fail(run, error, "the array stays muted")
        elif run.has_moved_array:
            self._controller.send_reserved(run.undo, Then(partial(self._undone, run, error)))
        else:
            self._fail(run, error, "nothing was changed")

    def _undone(self, run: _Run, error: BeamctlError, fault: BeamctlError | None) -> None:
        if fault is None:
            self._fail(run, error, "the codes from before are back")
        elif run.was_muted:
            self._fail(run, error, "the array stays muted")
        elif self._run is run:
            self._owed = run.undo
            self._fail(run, error, "the codes from before will go back when the device answers")

    def _observe(self, change: Change) -> None:
        """A recovery sends the last codes that were acknowledged, which may be a probe's."""
        if self._owed is not None and change.codes is not None:
            undo, self._owed = self._owed, None
            if change.name == "recovery" and not change.codes.muted:
                self._loop.post(partial(self._undo_late, undo, change.sequence))

    def _undo_late(self, undo: Command, sequence: int) -> None:
        def ended(fault: BeamctlError | None) -> None:
            if fault is not None:
                log.warning("the codes from before a measured adjustment did not go back: %s", fault)

        state = self._controller.state()
        if state["sequence"] == sequence and state["fault"] is None and not state["pending"]:
            try:
                self._controller.apply(self._controller.take_turn(), undo, {}, Then(ended))
            except BeamctlError as error:
                ended(error)

    def _fail(self, run: _Run, error: BeamctlError, outcome: str) -> None:
        self._release(run)
        run.call.fail(type(error)(f"{error} ({outcome})"))

    def _release(self, run: _Run) -> None:
        run.cancelled.set()
        if self._run is run:
            self._run = None
            self._end_reviews()
            self._controller.release()


def _plain(codes: channels.Codes) -> Codes:
    return Codes(codes.phase.tolist(), codes.attenuator.tolist())


def _as_measured(scored: dict[str, Any], job: AdjustmentJob, found: Deepened) -> dict[str, Any]:
    """The model's figures for the codes, but with each null that was read judged by its reading."""
    nulls, nulls_db = job.adjustment.nulls, found.depths_db + scored["nulls_db"][len(found.depths_db) :]
    excesses_db = [depth_db - null.level_db for null, depth_db in zip(nulls, nulls_db, strict=True)]
    violations = [each for each in scored["violations"] if not each["region"].startswith("nulls")]
    violations += [
        {"region": f"nulls[{number}]", "excess_db": excess_db, "az": null.az, "el": null.el}
        for number, (null, excess_db) in enumerate(zip(nulls, excesses_db, strict=True))
        if excess_db > TOLERANCE_DB
    ]
    violations.sort(key=lambda each: -each["excess_db"])
    worst_db = max(0.0, *excesses_db, *(each["excess_db"] for each in violations))
    return scored | {
        "readings": found.readings,
        "measured_nulls_db": found.depths_db[: job.new_nulls],
        "nulls_db": nulls_db,
        "mask_met": not violations,
        "violations": violations,
        "metrics": scored["metrics"] | {"mask_excess_db": worst_db, "sidelobe_margin_db": -max(excesses_db)},
        "warnings": scored["warnings"] + found.warnings + ([found.shortfall] if found.shortfall else []),
    }
