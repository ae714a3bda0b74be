"""Every operation: its name, its request, its result and its handler."""

import reprlib
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

from beamctl.daemon.calibrating import Calibrator
from beamctl.daemon.controller import NO_ARRAY_STATE, Controller
from beamctl.daemon.lease import Lease
from beamctl.daemon.listener import Call
from beamctl.daemon.redaction import _hide, without_secrets
from beamctl.daemon.solver import Solver
from beamctl.errors import ExpiredError, InvalidRequestError, MaskNotMetError
from beamctl.models import messages
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam, in_haste
from beamctl.models.config import Config
from beamctl.models.result import BeamResult, Output
from beamctl.models.validation import suggest, validate

PACKAGE_VERSION = version("beamctl")
MAX_VIOLATIONS_SHOWN = 3
#: A null on the mainlobe's skirt, or on a grating lobe, can be met by giving up the beam.
MAX_ADJUSTMENT_LOSS_DB = 6.0


@dataclass(frozen=True)
class Services:
    """The parts of the daemon that handlers use. There is no controller without `[hardware]`."""

    config: Config
    solver: Solver
    controller: Controller | None
    events_endpoint: str
    lease: Lease
    calibrator: Calibrator | None = None
    boot_id: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def array(self) -> Controller:
        if self.controller is None:
            raise InvalidRequestError(
                "op: this daemon only solves, as its configuration has no [hardware] table; "
                "add one, with phase_bits, to drive an array"
            )
        return self.controller

    @property
    def bench(self) -> Calibrator:
        """Raises as `array` does, and BusyError during a calibration."""
        self.array.check_free()
        assert self.calibrator is not None
        return self.calibrator

    def state(self) -> dict[str, Any]:
        return self.controller.state() if self.controller else NO_ARRAY_STATE

    def beam_named_in(self, request: messages.DesignRequest) -> Beam:
        beam = self.config.named_beam(request.beam) if isinstance(request.beam, str) else request.beam
        return beam.model_copy(update=request.model_dump(include={"deadline_ms", "upper_bound"}, exclude_none=True))


def _ping(services: Services, request: messages.Request, call: Call) -> None:
    config = services.config
    driver = config.driver.kind if services.controller else None
    call.reply(
        {
            "version": PACKAGE_VERSION,
            "events": services.events_endpoint,
            "elements": config.array.count,
            "driver": driver,
            "boot_id": services.boot_id,
            "time": time.time(),
            "lease_holder": services.lease.holder,
            "calibration": services.state()["calibration"],
        }
    )


def _config(services: Services, request: messages.Request, call: Call) -> None:
    tables = without_secrets(services.config)
    call.reply({"config": tables | ({"meter": _hide(tables["meter"])} if "meter" in tables else {})})


def _solve(services: Services, request: messages.SolveRequest, call: Call) -> None:
    beam = services.beam_named_in(request)
    services.solver.solve(beam, call.reply, call.fail, unless=call.check, client=call.client, in_order=False)


def _check_command(array: Controller, turn: int, call: Call) -> None:
    call.check()
    array.check_turn(turn)


def _beam(services: Services, request: messages.BeamRequest, call: Call) -> None:
    array, beam = services.array, services.beam_named_in(request)
    array.check_free()
    turn = array.take_turn()

    def solved(result: dict[str, Any]) -> None:
        call.check()
        if not (result["mask_met"] or request.best_effort):
            raise MaskNotMetError(_shortfall(BeamResult.model_validate(result)))
        array.apply_beam(turn, beam, result, call)

    services.solver.solve(
        beam, solved, call.fail, unless=partial(_check_command, array, turn, call), client=call.client
    )


def _adjust(services: Services, request: messages.AdjustRequest, call: Call) -> None:
    array = services.array
    array.check_free()
    turn = array.take_turn()
    check = partial(_check_command, array, turn, call)

    def newest_job() -> AdjustmentJob:
        with in_haste():
            return array.adjustment_job(request)

    def solve(job: AdjustmentJob) -> None:
        services.solver.solve(job, partial(solved, job), call.fail, unless=check, client=call.client)

    def solved(job: AdjustmentJob, result: dict[str, Any]) -> None:
        check()
        if (newest := newest_job()) != job:
            solve(newest)  # an earlier command, still being solved when this one came, has changed the beam
            return
        if not request.best_effort:
            _refuse_poor_adjustment(result)
        array.apply_adjustment(turn, job.adjustment, result, call)

    solve(newest_job())


def _refuse_poor_adjustment(result: dict[str, Any]) -> None:
    if (loss_db := -result["gain_change_db"]) > MAX_ADJUSTMENT_LOSS_DB:
        raise MaskNotMetError(
            f"this adjustment would cost {loss_db:.1f} dB of gain, past the limit of {MAX_ADJUSTMENT_LOSS_DB:g}, so "
            "nothing was changed; keep further from the mainlobe, or ask for best effort"
        )
    if not result["mask_met"]:
        raise MaskNotMetError(_shortfall(BeamResult.model_validate(result)))


def _shortfall(result: BeamResult) -> str:
    worst = sorted(result.violations, key=lambda each: -each.excess_db)[:MAX_VIOLATIONS_SHOWN]
    places = ", ".join(
        f"{each.region} by {each.excess_db:.2f} dB at az {each.az:.1f}, el {each.el:.1f}" for each in worst
    )
    return (
        f"the closest beam misses {places or f'its mask by {result.metrics.mask_excess_db:.2f} dB'}, so nothing was "
        "changed; relax the mask, or ask for best effort"
    )


def _steer(services: Services, request: messages.DirectionRequest, call: Call) -> None:
    services.array.steer(request.az, request.el, call)


def _mute(services: Services, request: messages.Request, call: Call) -> None:
    services.array.mute(call)


def _state(services: Services, request: messages.Request, call: Call) -> None:
    call.reply(services.state())


def _measure(services: Services, request: messages.DirectionRequest, call: Call) -> None:
    services.bench.measure(request.az, request.el, call)


def _calibrate(services: Services, request: messages.CalibrateRequest, call: Call) -> None:
    services.bench.calibrate(request, call)


def _calibration(services: Services, request: messages.Request, call: Call) -> None:
    active = services.calibrator.active if services.calibrator else None
    call.reply({"calibration": active.model_dump() if active else None})


def _acquire(services: Services, request: messages.AcquireRequest, call: Call) -> None:
    services.array.check_free()
    call.reply(services.lease.acquire(request.holder, request.duration_s))


def _renew(services: Services, request: messages.RenewRequest, call: Call) -> None:
    call.reply(services.lease.renew(request.lease, request.duration_s))


def _release(services: Services, request: messages.ReleaseRequest, call: Call) -> None:
    services.lease.release(request.lease)
    if request.mute:
        services.array.mute(call)
    else:
        call.reply(services.state())


class Effect(Enum):
    #: May expire.
    READS = auto()
    #: May expire, obeys the lease, and is refused if it came before the daemon was ready.
    CHANGES = auto()
    #: Is never refused for its age or its sender.
    MAKES_SAFE = auto()


class Operation(NamedTuple):
    """The handler answers its call, now or later, with the plain form of `result`; or it raises a BeamctlError.

    One that waits before it changes the array calls `call.check()` when the wait is over.
    """

    request: type[messages.Request]
    result: type[Output]
    handler: Callable[[Services, Any, Call], None]
    effect: Effect = Effect.CHANGES


OPERATIONS = {
    "ping": Operation(messages.Request, messages.PingResult, _ping, Effect.READS),
    "config": Operation(messages.Request, messages.ConfigResult, _config, Effect.READS),
    "solve": Operation(messages.SolveRequest, BeamResult, _solve, Effect.READS),
    "beam": Operation(messages.BeamRequest, messages.AppliedBeam, _beam),
    "adjust": Operation(messages.AdjustRequest, messages.AdjustedBeam, _adjust),
    "steer": Operation(messages.DirectionRequest, messages.SteerResult, _steer),
    "mute": Operation(messages.Request, messages.State, _mute, Effect.MAKES_SAFE),
    "state": Operation(messages.Request, messages.State, _state, Effect.READS),
    "measure": Operation(messages.DirectionRequest, messages.Measurement, _measure, Effect.READS),
    "calibrate": Operation(messages.CalibrateRequest, messages.CalibrationResult, _calibrate),
    "calibration": Operation(messages.Request, messages.ActiveCalibration, _calibration, Effect.READS),
    "acquire": Operation(messages.AcquireRequest, messages.LeaseGrant, _acquire),
    "renew": Operation(messages.RenewRequest, messages.LeaseGrant, _renew),
    "release": Operation(messages.ReleaseRequest, messages.State, _release),
}


def operation_named_in(message: dict[Any, Any]) -> Operation:
    name = message.get("op")
    operation = OPERATIONS.get(name) if type(name) is str else None
    if operation is None:
        found = f"no operation is named {reprlib.repr(name)}" if "op" in message else "is required"
        raise InvalidRequestError(f"op: {found}; {suggest(name if isinstance(name, str) else '', OPERATIONS)}")
    return operation


def dispatch(services: Services, message: dict[Any, Any], call: Call) -> None:
    model, _, handler, effect = operation_named_in(message)
    request = validate(model, message)
    if effect is not Effect.MAKES_SAFE:
        if request.boot_id is not None and request.boot_id != services.boot_id:
            raise ExpiredError("boot_id: the daemon has restarted since; ping it, check its state, and send this again")
        if request.expires_at is not None:
            call.deadline = time.monotonic() + (request.expires_at - time.time())
        if request.ttl_ms is not None:
            call.deadline = min(call.deadline, time.monotonic() + request.ttl_ms / 1000)
        if effect is Effect.CHANGES:
            call.check_right = partial(services.lease.check, request.lease)
        call.check()
    handler(services, request, call)
