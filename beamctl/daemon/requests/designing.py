"""The operations that wait for the solver: `solve`, `beam` and `adjust`; and `cancel`, which ends that wait.

Clients take turns for `solve`. `beam` and `adjust` share one turn and keep their order of arrival, so an `adjust`
builds on the commands before it. One that has been solving for long lets another client's newer `beam` go first, and
is solved afresh only if that is refused. A solve that nobody wants any more is answered at once, and stopped.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from beamctl.daemon.control.commands import Aim, Command
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.requests.services import Services
from beamctl.daemon.solving.solver import Job
from beamctl.daemon.wire.listener import Call
from beamctl.errors import BeamctlError, InvalidRequestError, MaskNotMetError, SupersededError
from beamctl.models import requests
from beamctl.models.adjustment import AdjustmentJob, NullingPlan
from beamctl.models.beam import in_haste
from beamctl.models.result import BeamResult
from beamctl.models.validation import validate
from beamctl_drivers.contract import Codes

MAX_VIOLATIONS_SHOWN = 3
#: A null on the mainlobe's skirt, or on a grating lobe, can be met by giving up the beam.
MAX_ADJUSTMENT_LOSS_DB = 6.0
#: With no mask to keep a taper, the search for codes can meet a deep null by giving that up, which shows as gain.
MAX_ADJUSTMENT_RISE_DB = 0.3

T = TypeVar("T")


def solve_beam(services: Services, request: requests.SolveRequest, call: Call) -> None:
    beam = services.beam_named_in(request)
    submit(services, call, beam, call.reply, call.check, in_order=False)


def cancel_designs(services: Services, request: requests.Request, call: Call) -> None:
    cancelled = [other for other in services.designing if other.sender == call.sender]
    for other in cancelled:
        services.designing.remove(other)
        other.fail(SupersededError("the client cancelled this request, so nothing was changed"))
    was_measuring = services.calibrator is not None and services.calibrator.deepener.cancel(call.sender)
    call.reply({"cancelled": len(cancelled) + was_measuring})


def submit(
    services: Services,
    call: Call,
    job: Job,
    solved: Callable[[dict[str, Any]], None],
    check: Callable[[], None],
    *,
    in_order: bool = True,
) -> None:
    """Solve for as long as `check` passes and the call is not cancelled."""

    def check_wanted() -> None:
        if call.is_answered:
            raise SupersededError("cancelled")
        check()

    def warned(result: dict[str, Any]) -> None:
        solved(result | {"warnings": result["warnings"] + services.warnings_for(job)})

    done, failed = end_of_wait(services, call, warned)
    services.solver.solve(job, done, failed, check_wanted, client=call.client, in_order=in_order)
    if not call.is_answered:
        services.designing.add(call)


def end_of_wait(
    services: Services, call: Call, then: Callable[[T], None]
) -> tuple[Callable[[T], None], Callable[[BeamctlError], None]]:
    """Callbacks for work that succeeds or fails. Either ends the time in which the call can be cancelled."""

    def done(result: T) -> None:
        services.designing.discard(call)
        if not call.is_answered:
            then(result)

    def failed(error: BeamctlError) -> None:
        services.designing.discard(call)
        call.fail(error)

    return done, failed


def check_command(array: Controller, turn: int, call: Call) -> None:
    call.check()
    array.check_turn(turn)


def apply_beam(services: Services, request: requests.BeamRequest, call: Call) -> None:
    array = services.array
    array.check_manual()  # before the solve, not only after it
    beam = services.beam_named_in(request)
    turn = array.take_turn()

    def solved(result: dict[str, Any]) -> None:
        call.check()
        if not (result["mask_met"] or request.best_effort):
            raise MaskNotMetError(_shortfall(BeamResult.model_validate(result)))
        codes = _codes_in(result)
        array.apply(turn, Command("beam", codes, Aim.solved(array.steering, beam, codes)), result, call)

    submit(services, call, beam, solved, partial(check_command, array, turn, call))


def adjust_beam(services: Services, request: requests.AdjustRequest, call: Call) -> None:
    array = services.array
    if request.measured and not request.nulls:
        raise InvalidRequestError("measured: deepens nulls, and none is given; add some, such as nulls = [{az = 35}]")
    array.check_manual()
    turn = array.take_turn()
    check = partial(check_command, array, turn, call)

    def solve(job: AdjustmentJob) -> None:
        submit(services, call, job, partial(solved, job), check)

    def solved(job: AdjustmentJob, result: dict[str, Any]) -> None:
        check()
        if (newest := _adjustment_job(array, request)) != job:
            solve(newest)  # an earlier command, still being solved when this one came, has changed the beam
            return
        if not request.best_effort:
            _refuse_costly_adjustment(job, result)
        if request.measured:  # The meter, not the model, will say whether the nulls are met.
            services.bench.deepener.begin(job, NullingPlan(*result["plan"]), partial(vet_measured, job), call)
            return
        if not (result["mask_met"] or request.best_effort):
            raise MaskNotMetError(_shortfall(BeamResult.model_validate(result)))
        aim = array.newest_aim._replace(adjustment=job.adjustment)
        array.apply(turn, Command("adjust", _codes_in(result), aim), result, call)

    def vet_measured(job: AdjustmentJob, result: dict[str, Any], shortfall: str | None) -> None:
        if request.best_effort:
            return
        _refuse_costly_adjustment(job, result)
        if not result["mask_met"]:
            missed = BeamResult.model_validate(result)
            raise MaskNotMetError(
                f"the best codes miss {_places(missed)}: {shortfall}; or ask for best effort"
                if shortfall
                else _shortfall(missed)
            )

    solve(_adjustment_job(array, request))


def _codes_in(result: dict[str, Any]) -> Codes:
    return Codes(result["phase_codes"], result["attenuator_codes"])


def _adjustment_job(array: Controller, wanted: requests.AdjustRequest) -> AdjustmentJob:
    """The work of adjusting the beam that will be active when the device has caught up."""
    codes, aim = array.newest_codes(), array.newest_aim
    if codes.muted:
        raise InvalidRequestError("op: the array is muted, and adjust never unmutes it; send beam or steer first")
    active = {"beam": aim.shape.request, "az": aim.az_deg, "el": aim.el_deg}
    held = {"phase_codes": codes.phase, "attenuator_codes": codes.attenuator}
    asked = {"new_nulls": len(wanted.nulls), "measured": wanted.measured}
    with in_haste():
        return validate(AdjustmentJob, {"adjustment": wanted.after(aim.adjustment), **active, **held, **asked})


def _refuse_costly_adjustment(job: AdjustmentJob, result: dict[str, Any]) -> None:
    if job.beam and not job.beam.has_mask and (rise_db := result["gain_change_db"]) > MAX_ADJUSTMENT_RISE_DB:
        raise MaskNotMetError(
            f"this adjustment would give up the beam's taper, and raise its gain by {rise_db:.1f} dB, so nothing was "
            "changed; ask for less depth, or for best effort"
        )
    if (loss_db := -result["gain_change_db"]) > MAX_ADJUSTMENT_LOSS_DB:
        raise MaskNotMetError(
            f"this adjustment would cost {loss_db:.1f} dB of gain, past the limit of {MAX_ADJUSTMENT_LOSS_DB:g}, so "
            "nothing was changed; keep further from the mainlobe, or ask for best effort"
        )


def _places(result: BeamResult) -> str:
    worst = sorted(result.violations, key=lambda each: -each.excess_db)[:MAX_VIOLATIONS_SHOWN]
    return ", ".join(
        f"{each.region} by {each.excess_db:.2f} dB at az {each.az:.1f}, el {each.el:.1f}" for each in worst
    )


def _shortfall(result: BeamResult) -> str:
    places = _places(result)
    if [each.region for each in result.violations] == ["tolerance"]:
        advice = next(warning for warning in result.warnings if warning.startswith("the mask holds on"))
        return f"{advice}. Nothing was changed; relax the request, or ask for best effort"
    return (
        f"the closest beam misses {places or f'its mask by {result.metrics.mask_excess_db:.2f} dB'}, so nothing was "
        "changed; relax the mask, or ask for best effort"
    )
