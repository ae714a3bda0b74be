"""What a client may do that repeats itself with nobody watching, as a rotator's program and a modem do."""

from collections.abc import Callable, Collection

from beamctl.daemon.control.commands import Change
from beamctl.daemon.control.controller import CALIBRATION, TRACKING
from beamctl.daemon.requests.services import Services
from beamctl.errors import BusyError
from beamctl.models.target import TargetConfig

#: The mutes that no user asked for.
LIFTABLE_MUTES = ("start", CALIBRATION, "keepalive")


class Unattended:
    """It never lifts a user's mute, and gives way to the holder of the lease."""

    def __init__(
        self, services: Services, own_mutes: Collection[str] = (), lifted: Callable[[], None] = lambda: None
    ) -> None:
        self._services, self._liftable, self._lifted = services, {*LIFTABLE_MUTES, *own_mutes}, lifted
        #: The reason for a mute that only a user may lift.
        self.held_by: str | None = None
        services.array.mute_observers.append(self._muting)
        services.array.observers.append(self._observe)

    def check_allowed(self) -> None:
        self._services.lease.check(None)
        if self.held_by is not None:
            raise BusyError(f"the array was muted ({self.held_by}); lift that with steer, select, beam or track")

    def is_tracking(self, target: TargetConfig | None) -> bool:
        tracking = self._services.tracker
        if target is None or not tracking.is_active:
            return False
        return (tracking.status() or {}).get("target") == target.model_dump(mode="json", exclude_none=True)

    def _muting(self, reason: str) -> None:
        if reason == TRACKING:
            self._lift()
        elif reason not in self._liftable:
            self.held_by = reason

    def _observe(self, change: Change) -> None:
        # With a mute still on its way, this change is the older of the two.
        if change.name in ("steer", "select", "beam", "set") and not self._services.array.newest_codes().muted:
            self._lift()

    def _lift(self) -> None:
        self.held_by = None
        self._lifted()
