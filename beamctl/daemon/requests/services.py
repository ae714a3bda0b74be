"""What the handlers of operations have to work with."""

import secrets
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from beamctl.daemon.control.controller import NO_ARRAY_STATE, Controller
from beamctl.daemon.features.calibrating import Calibrator
from beamctl.daemon.features.codebook import Selector
from beamctl.daemon.features.lease import Lease
from beamctl.daemon.features.scanning import Scanner
from beamctl.daemon.features.tracking import Tracking
from beamctl.daemon.lane import Lane
from beamctl.daemon.solving.solver import Job, Solver
from beamctl.daemon.wire.listener import Call
from beamctl.errors import InvalidRequestError
from beamctl.models import requests
from beamctl.models.beam import Beam
from beamctl.models.config import Config

ONLY_SOLVES = (
    "op: this daemon only solves, as its configuration has no [hardware] table; "
    "add one, with phase_bits, to drive an array"
)


@dataclass(frozen=True)
class Services:
    """The parts of the daemon that handlers use. There is no controller without `[hardware]`."""

    config: Config
    solver: Solver
    controller: Controller | None
    events_endpoint: str
    lease: Lease
    calibrator: Calibrator | None = None
    tracking: Tracking | None = None
    codebook: Selector | None = None
    #: Finds where given codes peak, so that they wait for no solve.
    peak_lane: Lane = field(default_factory=Lane)
    boot_id: str = field(default_factory=lambda: secrets.token_hex(8))
    #: The calls that wait for the solver or for their peak, and so can be cancelled.
    designing: set[Call] = field(default_factory=set)

    @property
    def array(self) -> Controller:
        if self.controller is None:
            raise InvalidRequestError(ONLY_SOLVES)
        return self.controller

    @property
    def tracker(self) -> Tracking:
        if self.tracking is None:
            raise InvalidRequestError(ONLY_SOLVES)
        return self.tracking

    @property
    def selector(self) -> Selector:
        if self.codebook is None:
            advice = "make one with `beamctl codebook`, and start the daemon with --codebook FILE"
            raise InvalidRequestError(f"op: this daemon has no codebook; {advice}" if self.controller else ONLY_SOLVES)
        return self.codebook

    @property
    def bench(self) -> Calibrator:
        """Raises as `array` does, and BusyError while the array is reserved."""
        self.array.check_free()
        assert self.calibrator is not None
        return self.calibrator

    @cached_property
    def scanner(self) -> Scanner:
        controller = self.array
        assert self.calibrator is not None
        return Scanner(controller, self.calibrator.measure)

    def state(self) -> dict[str, Any]:
        return self.controller.state() if self.controller else NO_ARRAY_STATE

    def warnings_for(self, job: Job) -> list[str]:
        if isinstance(job, requests.WeightsJob):
            return self.array.warnings
        return self.calibrator.warnings_for(job) if self.calibrator else []

    def beam_named_in(self, request: requests.DesignRequest) -> Beam:
        beam = self.config.named_beam(request.beam) if isinstance(request.beam, str) else request.beam
        return beam.model_copy(update=request.model_dump(include={"deadline_ms", "upper_bound"}, exclude_none=True))
