"""The one owner of the driver."""

import logging
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from beamctl.daemon.lane import Failed, Lane, ThreadLane
from beamctl.daemon.loop import Loop
from beamctl.errors import DriverUnavailableError, InvalidRequestError, SupersededError
from beamctl_drivers.contract import Codes, Driver, DriverError, PowerMeter, UnsupportedError

log = logging.getLogger(__name__)

T = TypeVar("T")


class Device:
    """Makes calls on the driver in order. After a fault it lets go of the device, and the next call opens it anew."""

    def __init__(self, driver: Driver, loop: Loop) -> None:
        self._driver = driver
        self._lane = ThreadLane(loop, "device") if driver.blocks else Lane()
        self._is_open = False

    def apply(self, codes: Codes, acknowledged: Callable[[None], None], failed: Failed) -> None:
        """Send the whole state. A mute goes ahead of whatever is waiting, by dropping it."""
        if codes.muted:
            self._lane.drop_waiting(SupersededError("the array was muted before this request reached it"))
        self._lane.submit(partial(self._call, self._driver.apply, codes), acknowledged, failed, essential=codes.muted)

    def measure(self, az_deg: float, el_deg: float, done: Callable[[float], None], failed: Failed) -> None:
        if not isinstance(self._driver, PowerMeter):
            raise InvalidRequestError("op: this driver cannot measure; use one that reads power, such as sim")
        self._lane.submit(partial(self._call, self._driver.measure, az_deg, el_deg), done, failed)

    def close(self) -> None:
        self._lane.close()
        self._driver.close()

    def _call(self, method: Callable[..., T], *arguments: object) -> T:
        try:
            if not self._is_open:
                self._driver.open()
                self._is_open = True
            return method(*arguments)
        except UnsupportedError as error:
            raise InvalidRequestError(f"op: {error}") from None
        except DriverError as error:
            cause = str(error)
        except Exception as error:  # A driver's bug leaves the state just as unknown.
            log.exception("unexpected fault in the driver")
            cause = f"the driver failed with {error!r}"
        self._is_open = False
        self._driver.close()
        raise DriverUnavailableError(cause)
