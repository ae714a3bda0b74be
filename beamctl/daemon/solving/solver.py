"""The solving lane: which solve runs next, and which are no longer wanted."""

import logging
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from beamctl.daemon.lane import Failed, ThreadLane
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.holder import Holder
from beamctl.daemon.solving.process import STOPPING, SolverProcess
from beamctl.daemon.solving.solve_queue import SolveQueue
from beamctl.errors import BeamctlError, BusyError
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.requests import WeightsJob

log = logging.getLogger(__name__)

IDLE_CHECK_PERIOD_S = 1.0
REVIEW_PERIOD_S = 0.05
#: A command that has been solving for this long gives way to another client's newer `beam` or `set`.
GIVE_WAY_AFTER_S = 0.5

Job = Beam | AdjustmentJob | WeightsJob
_JOB_NAMES = {AdjustmentJob: "adjust", WeightsJob: "quantise"}


@dataclass(eq=False)
class _Solve:
    job: Job
    done: Callable[[dict[str, Any]], None]
    failed: Failed
    unless: Callable[[], None] | None
    client: Hashable
    in_order: bool
    arrived_at: float = field(default_factory=time.monotonic)


class Solver:
    """Solves beams one at a time, in another process, so that none can hold the control lane's interpreter lock."""

    def __init__(self, config: Config, loop: Loop) -> None:
        self._loop = loop
        self._lane = ThreadLane(loop, "solver")
        self._process = SolverProcess(config)
        self._waiting: SolveQueue[_Solve] = SolveQueue()
        #: Every solve that begins from now on is corrected by this.
        self.calibration: Calibration | None = None
        self.holder = Holder(config, loop, lambda: self.calibration)
        #: The solve that is at work and wanted. The lane stays busy a moment longer with one that was dropped.
        self._running: _Solve | None = None
        self._is_busy = False
        self._began_at = 0.0
        self._end_reviews: Callable[[], None] | None = None
        loop.every(IDLE_CHECK_PERIOD_S, self._check_if_idle)

    def start(self, ready: Callable[[None], None], failed: Failed) -> None:
        self._lane.submit(self._process.ensure_running, ready, failed)

    def solve(
        self,
        job: Job,
        done: Callable[[dict[str, Any]], None],
        failed: Failed,
        unless: Callable[[], None] | None = None,
        *,
        client: Hashable = None,
        in_order: bool = True,
    ) -> None:
        """`unless` is called again and again until the solve is done. If it raises, the solve is stopped and fails.

        Clients take turns, but jobs that are `in_order` keep their order of arrival, as commands must.
        """
        self._waiting.add(_Solve(job, done, failed, unless, client, in_order), client, in_order=in_order)
        self._end_reviews = self._end_reviews or self._loop.every(REVIEW_PERIOD_S, self._review)
        self._start_next()

    def close(self) -> None:
        self.holder.close()
        self._process.kill()
        while solve := self._waiting.take():
            solve.failed(BusyError(STOPPING))
        self._lane.close()
        self._process.reap()

    def _start_next(self) -> None:
        while not self._is_busy and (solve := self._waiting.take()):
            if error := _objection_to(solve):
                solve.failed(error)
            else:
                self._running, self._is_busy, self._began_at = solve, True, time.monotonic()
                ended = partial(self._ended, solve)
                self._lane.submit(partial(self._work, solve), partial(ended, solve.done), partial(ended, solve.failed))

    def _work(self, solve: _Solve) -> Any:
        """On the lane's thread."""
        message = {_JOB_NAMES.get(type(solve.job), "solve"): solve.job.model_dump(exclude_none=True)}
        return self._process.run(message, self.calibration, lambda: self._running is not solve)

    def _ended(self, solve: _Solve, tell: Callable[[Any], None], outcome: object) -> None:
        if was_wanted := self._running is solve:
            tell(outcome)  # If `done` raises, the lane comes back here with `failed`.
        self._running, self._is_busy = None, False
        self._start_next()
        if not was_wanted:  # It may have been killed, and the next solve should not wait for the restart.
            self._check_if_idle()

    def _review(self) -> None:
        for solve in [*filter(None, [self._running]), *self._waiting]:
            if error := _objection_to(solve):
                if solve is self._running:
                    self._running = None
                else:
                    self._waiting.remove(solve)
                solve.failed(error)
        if self._running is not None:
            self._give_way_if_slow(self._running)
        elif not self._is_busy and self._end_reviews is not None:
            self._end_reviews()
            self._end_reviews = None

    def _give_way_if_slow(self, running: _Solve) -> None:
        """If the newer beam is applied, that supersedes this command. If it is refused, this one is solved afresh."""
        if not running.in_order or time.monotonic() - self._began_at < GIVE_WAY_AFTER_S:
            return
        passed = {running.client}  # Each client's own commands keep their order.
        for solve in [solve for solve in self._waiting if solve.in_order]:
            replaces = not isinstance(solve.job, AdjustmentJob) and solve.arrived_at > running.arrived_at
            if replaces and solve.client not in passed:
                self._running = None
                self._waiting.remove(solve)
                self._waiting.put_first(running, running.client)
                self._waiting.put_first(solve, solve.client)
                return
            passed.add(solve.client)

    def _check_if_idle(self) -> None:
        def ended(error: BeamctlError | None) -> None:
            if error is not None and not isinstance(error, BusyError):
                log.error("%s", error)
            self._is_busy = False
            self._start_next()

        if self._process.has_started and not self._is_busy:
            self._is_busy = True
            self._lane.submit(self._process.check, ended, ended)


def _objection_to(solve: _Solve) -> BeamctlError | None:
    try:
        if solve.unless is not None:
            solve.unless()
    except BeamctlError as error:
        return error
    return None
