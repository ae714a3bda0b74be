"""Every operation: its name, its request, its result and its handler."""

import reprlib
import time
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple, cast

from beamctl.daemon.features.scan_steps import Steps
from beamctl.daemon.requests.designing import adjust_beam, apply_beam, cancel_designs, solve_beam
from beamctl.daemon.requests.holding import HeldSteer
from beamctl.daemon.requests.redaction import without_secrets
from beamctl.daemon.requests.services import Services
from beamctl.daemon.requests.setting import set_own
from beamctl.daemon.wire.listener import Call
from beamctl.errors import ExpiredError, InvalidRequestError
from beamctl.models import replies, requests
from beamctl.models.codebook import CodebookListing
from beamctl.models.lead import Lead
from beamctl.models.result import AppliedBeam, BeamResult, Output
from beamctl.models.validation import suggest, validate

PACKAGE_VERSION = version("beamctl")


def _ping(services: Services, request: requests.Request, call: Call) -> None:
    config = services.config
    driver = config.driver.kind if services.controller else None
    call.reply(
        {
            "version": PACKAGE_VERSION,
            "events": services.events_endpoint,
            "elements": config.array.count,
            "channels": config.array.channel_count,
            "driver": driver,
            "boot_id": services.boot_id,
            "time": time.time(),
            "lease_holder": services.lease.holder,
            "calibration": services.state()["calibration"],
        }
    )


def _config(services: Services, request: requests.Request, call: Call) -> None:
    call.reply({"config": without_secrets(services.config)})


def _steer(services: Services, request: requests.SteerRequest, call: Call) -> None:
    if request.hold_mask:
        HeldSteer(services, request, call).begin()
    elif request.keep_nulls:
        raise InvalidRequestError("keep_nulls: a plain steer cannot keep them; add hold_mask")
    else:
        services.array.steer(request.az, request.el, call)


def _select(services: Services, request: requests.SelectRequest, call: Call) -> None:
    services.selector.select(request, call)


def _codebook(services: Services, request: requests.CodebookRequest, call: Call) -> None:
    call.reply(services.codebook.page(request.start) if services.codebook else CodebookListing().model_dump())


def _mute(services: Services, request: requests.Request, call: Call) -> None:
    services.array.mute(call)


def _state(services: Services, request: requests.Request, call: Call) -> None:
    call.reply(services.state())


def _measure(services: Services, request: requests.DirectionRequest, call: Call) -> None:
    services.bench.measure(request.az, request.el, call)


def _scan(services: Services, request: requests.ScanRequest, call: Call) -> None:
    steps = Steps(request, services.config, services.array, services.selector if request.index else None)
    services.scanner.start(request, steps, call)


def _cancel(services: Services, request: requests.Request, call: Call) -> None:
    if services.controller and (scans := services.scanner.cancel(call.sender)):
        designs = sum(other.sender == call.sender for other in services.designing)
        call.reply({"cancelled": scans + designs})  # A call takes only its first answer.
    cancel_designs(services, request, call)


def _calibrate(services: Services, request: requests.CalibrateRequest, call: Call) -> None:
    services.bench.calibrate(request, call)


def _calibration(services: Services, request: requests.Request, call: Call) -> None:
    active = services.calibrator.active if services.calibrator else None
    call.reply({"calibration": active.with_warnings() if active else None})


def _track(services: Services, request: requests.TrackRequest, call: Call) -> None:
    services.tracker.track(request.target, call, assume_level=request.assume_level)


def _stop(services: Services, request: requests.Request, call: Call) -> None:
    services.tracker.stop(call)


def _pose(services: Services, request: requests.PoseRequest, call: Call) -> None:
    services.tracker.add_pose(request)
    call.reply({})


def _signal(services: Services, request: requests.SignalRequest, call: Call) -> None:
    services.tracker.add_signal(request.level_db, request.age_s)
    call.reply({})


def _lead(services: Services, request: requests.LeadRequest, call: Call) -> None:
    call.reply({"boot_id": services.boot_id, **services.tracker.lead(request.follower, is_clear=request.clear)})


def _acquire(services: Services, request: requests.AcquireRequest, call: Call) -> None:
    services.array.check_free()
    call.reply(services.lease.acquire(request.holder, request.duration_s))


def _renew(services: Services, request: requests.RenewRequest, call: Call) -> None:
    call.reply(services.lease.renew(request.lease, request.duration_s))


def _release(services: Services, request: requests.ReleaseRequest, call: Call) -> None:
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
    #: Changes, and can unmute: so it is refused too if it was sent before another client's mute.
    RADIATES = auto()
    #: Is never refused for its age or its sender.
    MAKES_SAFE = auto()


class Operation(NamedTuple):
    """The handler answers its call, now or later, with the plain form of `result`; or it raises a BeamctlError.

    One that waits before it changes the array calls `call.check()` when the wait is over.
    """

    request: type[requests.Request]
    result: type[Output]
    handler: Callable[[Services, Any, Call], None]
    effect: Effect = Effect.CHANGES


OPERATIONS = {
    "ping": Operation(requests.Request, replies.PingResult, _ping, Effect.READS),
    "config": Operation(requests.Request, replies.ConfigResult, _config, Effect.READS),
    "solve": Operation(requests.SolveRequest, BeamResult, solve_beam, Effect.READS),
    "beam": Operation(requests.BeamRequest, AppliedBeam, apply_beam, Effect.RADIATES),
    "set": Operation(requests.SetRequest, replies.SetResult, set_own, Effect.RADIATES),
    "adjust": Operation(requests.AdjustRequest, replies.AdjustedBeam, adjust_beam),
    "cancel": Operation(requests.Request, replies.CancelResult, _cancel, Effect.READS),
    "steer": Operation(requests.SteerRequest, replies.SteerResult, _steer, Effect.RADIATES),
    "select": Operation(requests.SelectRequest, replies.SelectedBeam, _select, Effect.RADIATES),
    "codebook": Operation(requests.CodebookRequest, CodebookListing, _codebook, Effect.READS),
    "mute": Operation(requests.Request, replies.State, _mute, Effect.MAKES_SAFE),
    "state": Operation(requests.Request, replies.State, _state, Effect.READS),
    "measure": Operation(requests.DirectionRequest, replies.Measurement, _measure, Effect.READS),
    "scan": Operation(requests.ScanRequest, replies.ScanResult, _scan, Effect.RADIATES),
    "calibrate": Operation(requests.CalibrateRequest, replies.CalibrationResult, _calibrate, Effect.RADIATES),
    "calibration": Operation(requests.Request, replies.ActiveCalibration, _calibration, Effect.READS),
    "track": Operation(requests.TrackRequest, replies.State, _track, Effect.RADIATES),
    "stop": Operation(requests.Request, replies.State, _stop, Effect.MAKES_SAFE),
    # A mute ends tracking, so no pose can undo one.
    "pose": Operation(requests.PoseRequest, replies.PoseResult, _pose),
    "signal": Operation(requests.SignalRequest, replies.SignalResult, _signal),
    "lead": Operation(requests.LeadRequest, Lead, _lead, Effect.READS),
    "acquire": Operation(requests.AcquireRequest, replies.LeaseGrant, _acquire),
    "renew": Operation(requests.RenewRequest, replies.LeaseGrant, _renew),
    "release": Operation(requests.ReleaseRequest, replies.State, _release),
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
    if handler is _scan and not cast(requests.ScanRequest, request).moves:
        effect = Effect.READS
    if effect is not Effect.MAKES_SAFE:
        if request.boot_id is not None and request.boot_id != services.boot_id:
            raise ExpiredError("boot_id: the daemon has restarted since; ping it, check its state, and send this again")
        if request.expires_at is not None:
            call.deadline = time.monotonic() + (request.expires_at - time.time())
        if request.ttl_ms is not None:
            call.deadline = min(call.deadline, time.monotonic() + request.ttl_ms / 1000)
        if effect is not Effect.READS:
            call.check_right = partial(services.lease.check, request.lease)
        call.check()
        if request.unless_muted_since is not None and effect is Effect.RADIATES:
            services.array.check_no_mute_since(request.unless_muted_since)  # A later mute drops it, as any command.
    handler(services, request, call)
