"""The array as an antenna rotator: directions from north and above the horizon."""

from typing import Any

from beamctl.daemon.control.commands import Change, Requester
from beamctl.daemon.control.controller import CALIBRATION, TRACKING
from beamctl.daemon.requests.services import Services
from beamctl.errors import BeamctlError, BusyError, DriverUnavailableError, InvalidRequestError
from beamctl.models.target import TargetConfig
from beamctl.tracking.frames import LEVEL, Mount, angle_deg, az_el_deg, from_az_el, look_deg, ned_from_look
from beamctl.tracking.rotctld import AZIMUTH_LIMITS_DEG, ELEVATION_LIMITS_DEG

PARK = "park"
#: A rotator's client repeats itself unattended, so it may lift only these mutes.
LIFTABLE_MUTES = ("start", PARK, CALIBRATION, "keepalive")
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
        self._held_by: str | None = None
        self._array.mute_observers.append(self._muting)
        self._array.observers.append(self._observe)

    def point(self, azimuth_deg: float, elevation_deg: float, requester: Requester) -> None:
        _check_limits(azimuth_deg, elevation_deg)
        self._check_allowed()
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
        if self._array.newest_codes().muted:
            _check_limits(*position_deg)
            self._position_deg = position_deg
            requester.reply({})
        else:
            self.point(*position_deg, requester)

    def park(self, requester: Requester) -> None:
        self._array.mute(requester, self._held_by or PARK)

    def position_deg(self) -> tuple[float, float]:
        """Where the beam points. While it is muted, the position last set or read."""
        state = self._array.state()
        if state["fault"] is not None:
            raise DriverUnavailableError(f"the array's state is unknown: {state['fault']}")
        if not state["muted"] and state["az"] is not None and not self._is_holding():
            if not self._is_level():
                raise BusyError("another client has pointed the array; read its direction with state")
            ned = self._mount.to_ned(LEVEL, from_az_el(state["az"], state["el"]))
            if angle_deg(ned, ned_from_look(*self._position_deg)) > 1e-6:
                self._position_deg = look_deg(ned)
        return self._position_deg

    def arrived(self, position_deg: tuple[float, float]) -> None:
        self._position_deg = position_deg

    def check_lease(self) -> None:
        self._services.lease.check(None)

    def _check_allowed(self) -> None:
        self.check_lease()
        if self._held_by is not None:
            raise BusyError(f"the array was muted ({self._held_by}); lift that with steer, select, beam or track")
        if self._tracking.is_active and not self._is_holding():
            raise BusyError("the array is tracking another client's target; park it first")

    def _is_holding(self) -> bool:
        if self._target is None or not self._tracking.is_active:
            return False
        return (self._tracking.status() or {}).get("target") == self._target.model_dump(mode="json", exclude_none=True)

    def _is_level(self) -> bool:
        return self._services.config.tracking is None and not self._tracking.is_active

    def _muting(self, reason: str) -> None:
        if reason == TRACKING:
            self._held_by = None
        elif reason not in LIFTABLE_MUTES:
            self._held_by = reason

    def _observe(self, change: Change) -> None:
        # With a command still pending, this change may be older than the mute.
        if self._held_by and change.name in ("steer", "select", "beam") and not self._array.state().get("pending"):
            self._held_by = None


class _Pointing:
    """Awaits the device's acknowledgement of one direction."""

    def __init__(self, rotator: Rotator, position_deg: tuple[float, float], requester: Requester) -> None:
        self._rotator, self._position_deg, self._requester = rotator, position_deg, requester
        self.check, self.fail = rotator.check_lease, requester.fail

    def reply(self, result: dict[str, Any]) -> None:
        self._rotator.arrived(self._position_deg)
        if result.get("muted"):
            self.fail(BeamctlError(f"an interlock holds the array muted: {result['mute_reason']}"))
        else:
            self._requester.reply(result)


def _check_limits(azimuth_deg: float, elevation_deg: float) -> None:
    for name, value, (low, high) in (
        ("azimuth", azimuth_deg, AZIMUTH_LIMITS_DEG),
        ("elevation", elevation_deg, ELEVATION_LIMITS_DEG),
    ):
        if not low <= value <= high:
            raise InvalidRequestError(f"the {name} should be from {low:g} to {high:g}, not {value:g}")
