"""The array as an antenna rotator: directions from north and above the horizon.

A position lifts the mutes that no user asked for. It lifts a park only on the connection that parked or on a later
one, so only `mute` holds against a client that connects anew for each position.
"""

import logging
from typing import Any

from beamctl.daemon.control.commands import Aim, Requester
from beamctl.daemon.requests.services import Services
from beamctl.daemon.requests.unattended import Unattended
from beamctl.errors import BusyError, DriverUnavailableError, InvalidRequestError
from beamctl.models.region import unit_vector
from beamctl.models.target import TargetConfig
from beamctl.tracking.frames import LEVEL, Mount, angle_deg, az_el_deg, look_deg, ned_from_look
from beamctl.tracking.rotctld import AZIMUTH_LIMITS_DEG, ELEVATION_LIMITS_DEG

log = logging.getLogger(__name__)

PARK = "park"
#: Hamlib's up, down, left and right, as steps of azimuth and elevation.
STEPS_DEG: dict[float, tuple[float, float]] = {2: (0, 1), 4: (0, -1), 8: (-1, 0), 16: (1, 0)}


class Rotator:
    """With a `[tracking]` table the tracker holds the direction. Without one, the active beam is steered there."""

    def __init__(self, services: Services) -> None:
        self._services, self._array, self._tracking = services, services.array, services.tracker
        self._mount = Mount.from_config(self._tracking.settings.mount)
        #: In the client's own form, which may be flipped or past 360.
        self._position_deg = look_deg(self._mount.to_ned(LEVEL, (0.0, 0.0, 1.0)))
        self._target: TargetConfig | None = None
        self._aim: Aim | None = None
        self._interlock: str | None = None
        self._clients: set[Requester] = set()
        #: Those that were connected when another parked the array, and so may not lift that.
        self._parked_out: set[Requester] = set()
        self._unattended = Unattended(services, [PARK], self._parked_out.clear)

    def connected(self, client: Requester) -> None:
        self._clients.add(client)

    def disconnected(self, client: Requester) -> None:
        self._clients.discard(client)
        self._parked_out.discard(client)

    def point(self, azimuth_deg: float, elevation_deg: float, requester: Requester) -> None:
        try:
            _check_limits(azimuth_deg, elevation_deg)
        except InvalidRequestError as refusal:
            if not self._is_beam_ours():
                raise
            # The target has gone where the beam cannot follow, so the beam must not stay where it was.
            self._array.mute(_Refusal(refusal, requester), PARK)
            return
        self._check_allowed(requester)
        ned = ned_from_look(azimuth_deg, elevation_deg)
        pointing = _Pointing(self, (azimuth_deg, elevation_deg), requester)
        if self._is_level():  # so every direction within the limits is in front of the array
            self._array.steer(*az_el_deg(self._mount.to_array(LEVEL, ned)), pointing)
            return
        azimuth_deg, elevation_deg = look_deg(ned)
        target = TargetConfig(azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
        has_no_sensor = not self._tracking.settings.platform.sources
        self._tracking.track(target, pointing, assume_level=has_no_sensor or None)
        self._target = target  # Only now: after a refusal the last one is still being tracked.

    def nudge(self, direction: float, requester: Requester) -> None:
        """One step, as a beam has no motor to leave running. It never unmutes."""
        if direction not in STEPS_DEG:
            raise InvalidRequestError("move: the direction should be 2 (up), 4 (down), 8 (left) or 16 (right)")
        (azimuth_deg, elevation_deg), step_deg = self.position_deg(), STEPS_DEG[direction]
        position_deg = (azimuth_deg + step_deg[0]) % 360, elevation_deg + step_deg[1]
        _check_limits(*position_deg)
        if self._array.newest_codes().muted:
            self._position_deg = position_deg
            requester.reply({})
        else:
            self.point(*position_deg, requester)

    def park(self, requester: Requester) -> None:
        self._parked_out |= self._clients - {requester}
        self._array.mute(requester, self._unattended.held_by or PARK)

    def position_deg(self) -> tuple[float, float]:
        """Where the beam points. While it is muted, the position last set or read."""
        state = self._array.state()
        if state["fault"] is not None:
            raise DriverUnavailableError(f"the array's state is unknown: {state['fault']}")
        if not state["muted"] and state["az"] is not None and not self._is_holding():
            if not self._is_level():
                raise BusyError("another client has pointed the array; read its direction with state")
            ned = self._mount.to_ned(LEVEL, unit_vector(state["az"], state["el"]))
            if angle_deg(ned, ned_from_look(*self._position_deg)) > 1e-6:
                self._position_deg = look_deg(ned)
        return self._position_deg

    def arrived(self, position_deg: tuple[float, float], interlock: str | None) -> None:
        if interlock not in (None, self._interlock):
            log.warning("rotctld: the position is taken, but an interlock holds the array muted: %s", interlock)
        self._position_deg, self._aim, self._interlock = position_deg, self._array.newest_aim, interlock

    def check_lease(self) -> None:
        self._services.lease.check(None)

    def _check_allowed(self, client: Requester) -> None:
        self._unattended.check_allowed()
        if client in self._parked_out:
            raise BusyError("another rotator client parked the array; connect again to lift that")
        if self._tracking.is_active and not self._is_holding():
            raise BusyError("the array is tracking another client's target; park it first")

    def _is_beam_ours(self) -> bool:
        if self._tracking.is_active:
            return self._is_holding()
        return self._array.newest_aim is self._aim and not self._array.codes.muted and not self._unattended.held_by

    def _is_holding(self) -> bool:
        return self._unattended.is_tracking(self._target)

    def _is_level(self) -> bool:
        return self._services.config.tracking is None and not self._tracking.is_active


class _Refusal:
    """Awaits the mute that goes with a refused position."""

    def __init__(self, refusal: InvalidRequestError, requester: Requester) -> None:
        self._refusal, self.fail = refusal, requester.fail

    def reply(self, result: dict[str, Any]) -> None:
        self.fail(InvalidRequestError(f"{self._refusal}; the array is muted until a position is in range"))


class _Pointing:
    """Awaits the device's acknowledgement of one direction."""

    def __init__(self, rotator: Rotator, position_deg: tuple[float, float], requester: Requester) -> None:
        self._rotator, self._position_deg, self._requester = rotator, position_deg, requester
        self.check, self.fail = rotator.check_lease, requester.fail

    def reply(self, result: dict[str, Any]) -> None:
        """An interlock is no failure: the direction is tracked, and Gpredict gives up after six errors in a row."""
        self._rotator.arrived(self._position_deg, result.get("mute_reason") if result.get("muted") else None)
        self._requester.reply(result)


def _check_limits(azimuth_deg: float, elevation_deg: float) -> None:
    for name, value, (low, high) in (
        ("azimuth", azimuth_deg, AZIMUTH_LIMITS_DEG),
        ("elevation", elevation_deg, ELEVATION_LIMITS_DEG),
    ):
        if not low <= value <= high:
            raise InvalidRequestError(f"the {name} should be from {low:g} to {high:g}, not {value:g}")
