"""`set`: the caller's own weights or codes, or one element alone. Only weights wait for the solver."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.daemon.control.commands import Aim, Command
from beamctl.daemon.lane import MAX_WAITING
from beamctl.daemon.requests.designing import check_command, end_of_wait, submit
from beamctl.daemon.requests.services import Services
from beamctl.daemon.wire.listener import Call
from beamctl.errors import BusyError, InvalidRequestError
from beamctl.mask.lobes import peak_deg
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl.models.requests import SetRequest, WeightsJob
from beamctl.storage.codes import check_codes
from beamctl_drivers.contract import Codes

Direction = tuple[float, float]

BORESIGHT = (0.0, 0.0)
NO_CENTRE = "no peak was found, so steer takes boresight for the centre; give az and el"
NOT_CORRECTED = "no calibration is in use, so the weights were not corrected"


def set_own(services: Services, request: SetRequest, call: Call) -> None:
    controller = services.array
    controller.check_manual()
    array, turn = controller.steering.array, controller.take_turn()
    check = partial(check_command, controller, turn, call)
    asked_centre = None if request.az is None else (request.az, request.el or 0.0)

    def apply(codes: Codes, peak: Direction | None, warnings: Sequence[str], **result: Any) -> None:
        check()
        centre = asked_centre or peak
        az, el = centre or BORESIGHT
        result = dict.fromkeys(("weights", "metrics", "leakage_db")) | result
        result |= {"az": az, "el": el, "warnings": [*warnings, *([] if centre else [NO_CENTRE])]}
        aim = Aim.solved(controller.steering, Beam(main=(Region(az=az, el=el),)), codes)
        controller.apply(turn, Command("set", codes, aim), result, call)

    def quantised(result: dict[str, Any]) -> None:
        warnings = result["warnings"] + ([NOT_CORRECTED] if request.correct and array.calibration is None else [])
        codes = Codes(result["phase_codes"], result["attenuator_codes"])
        metrics = result["metrics"]
        peak = None if metrics.get("peak_az") is None else (metrics["peak_az"], metrics["peak_el"])
        apply(codes, peak, warnings, weights=result["weights"], metrics=metrics)

    if request.weights is not None:
        _check_weights(array, request.weights)
        submit(services, call, WeightsJob(weights=request.weights, correct=request.correct), quantised, check)
    elif request.element is not None:
        codes, leakage_db, warnings = _one_element(array, request.element)
        apply(codes, BORESIGHT, warnings + controller.warnings, leakage_db=leakage_db)
    else:
        codes = Codes(request.phase_codes or [], request.attenuator_codes or [])
        check_codes(services.config, codes.phase, codes.attenuator)
        if asked_centre:
            apply(codes, asked_centre, controller.warnings)
        else:
            _find_peak(services, call, codes, partial(apply, codes, warnings=controller.warnings))


def _check_weights(array: PhasedArray, weights: list[tuple[float, float]]) -> None:
    if len(weights) != (count := array.ports.channel_count):
        raise InvalidRequestError(f"weights: has {len(weights)}, but the array has {count} channels; give one for each")
    if not any(any(weights[channel]) for channel in array.ports.working.tolist()):
        raise InvalidRequestError("weights: are 0 on every channel that works; to silence the array, send mute")


def _one_element(array: PhasedArray, element: int) -> tuple[Codes, float | None, list[str]]:
    """Its codes, the others' field in phase relative to its own, and what the user should know."""
    channels, ports = array.channels, array.ports
    if element >= ports.channel_count:
        raise InvalidRequestError(f"element: should be from 0 to {ports.channel_count - 1}, not {element}")
    if channels.attenuator.shape[1] == 1 < ports.channel_count:
        raise InvalidRequestError("element: this array has no attenuators, so the other elements cannot be turned down")
    codes = array.quietest_codes.copy()
    codes.phase[element] = 0
    codes.attenuator[element] = np.abs(channels.attenuator[channels.table[element]]).argmax()
    sent = Codes(codes.phase.tolist(), codes.attenuator.tolist())
    amplitudes = np.abs(channels.weights(codes) * ports.by_channel(ports.gains))
    if not amplitudes[element]:
        return sent, None, [f"element {element} is known to have failed, so expect only what leaks from the others"]
    others = np.delete(amplitudes, element) / amplitudes[element]
    if not others.any():
        return sent, None, []
    strongest_db, in_phase_db = (20 * np.log10([others.max(), others.sum()])).tolist()
    leak = (
        f"the other elements are turned down, not off: relative to element {element}, each leaks up to "
        f"{strongest_db:+.1f} dB, and together {in_phase_db:+.1f} dB where they add in phase"
    )
    return sent, in_phase_db, [leak]


def _find_peak(services: Services, call: Call, codes: Codes, found: Callable[[Direction | None], None]) -> None:
    """Off the loop, since a large array's search would hold up a mute."""
    if len(services.designing) >= MAX_WAITING:
        raise BusyError(f"{MAX_WAITING} requests are waiting to be worked out; wait for their replies")
    array = services.array.steering.array

    def search() -> Direction | None:
        if call.is_answered:
            return None
        weights = array.weights_of(codes.phase, codes.attenuator)[array.ports.working]
        return peak_deg(array.model, weights)

    services.designing.add(call)
    services.peak_lane.submit(search, *end_of_wait(services, call, found))
