"""`steer` with `hold_mask`: its turn is taken at once, and its codes come from a process of their own."""

from typing import Any

from beamctl.daemon.control.commands import Aim, Command
from beamctl.daemon.requests.services import Services
from beamctl.daemon.solving.holder import Hold
from beamctl.daemon.wire.listener import Call
from beamctl.errors import BeamctlError, SupersededError
from beamctl.models import requests
from beamctl.models.adjustment import Adjustment, Null
from beamctl_drivers.contract import Codes


class HeldSteer:
    def __init__(self, services: Services, request: requests.SteerRequest, call: Call) -> None:
        self._services, self._array, self._request, self._call = services, services.array, request, call

    def begin(self) -> None:
        array = self._array
        array.check_manual()
        if self._has_nothing_to_hold():
            array.steer(self._request.az, self._request.el, self._call)
            return
        self._turn = array.take_turn()
        self._submit()

    def _submit(self, *, first: bool = False) -> None:
        self._services.solver.holder.submit(Hold(self._describe, self._done, self._failed, self._check), first=first)
        if not self._call.is_answered:
            self._services.designing.add(self._call)

    def _nulls_of(self, aim: Aim) -> tuple[Null, ...]:
        return aim.adjustment.nulls if self._request.keep_nulls and aim.adjustment else ()

    def _has_nothing_to_hold(self) -> bool:
        aim = self._array.newest_aim
        # With measured phase states a plain steer changes amplitudes, and may pass the DRR limit.
        keeps_drr = aim.shape.request is None or self._array.steering.array.limits.incidental_drr <= 1
        return keeps_drr and not (aim.shape.has_mask or self._nulls_of(aim))

    def _check(self) -> None:
        if self._call.is_answered:
            raise SupersededError("cancelled")
        self._call.check()
        self._array.check_turn(self._turn)

    def _describe(self) -> tuple[dict[str, Any], list[Any]]:
        aim = self._array.newest_aim
        self._shape, self._nulls = aim.shape, self._nulls_of(aim)
        return aim.shape.as_solved, [self._request.az, self._request.el, [null.model_dump() for null in self._nulls]]

    def _done(self, codes: list[list[int]]) -> None:
        self._check()
        array, az_deg, el_deg = self._array, self._request.az, self._request.el
        aim = array.newest_aim
        if aim.shape is not self._shape or self._nulls_of(aim) != self._nulls:
            self._submit(first=True)  # An earlier command, still being solved when this one came, changed the beam.
            return
        self._services.designing.discard(self._call)
        aim = Aim(aim.shape, az_deg, el_deg, Adjustment(nulls=self._nulls) if self._nulls else None)
        warnings = {"warnings": array.warnings_at(aim.shape, az_deg, el_deg)}
        array.apply(self._turn, Command("steer", Codes(codes[0], codes[1]), aim), warnings, self._call)

    def _failed(self, error: BeamctlError) -> None:
        self._services.designing.discard(self._call)
        self._call.fail(error)
