"""A connection to ADAR1000 chips through pyadi-iio, on which every failure is a DriverError."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from beamctl_drivers.contract import DriverError
from beamctl_drivers.iio_context import Connector, import_pyadi

CHANNELS_PER_CHIP = 4

T = TypeVar("T")


class IioLink:
    def __init__(self, uri: str, labels: Sequence[str], timeout_s: float) -> None:
        self._pyadi = import_pyadi("adar1000")
        self._uri, self._labels, self._timeout_s = uri, labels, timeout_s
        self._connector = Connector(uri, "driver.uri", timeout_s)
        self._deadline = 0.0
        #: pyadi's objects. The channels are in order, chip by chip.
        self.chips: list[Any] = []
        self.channels: list[Any] = []

    def open(self) -> None:
        self.close()
        context, numbers = self._connector.connect(), list(range(1, CHANNELS_PER_CHIP + 1))
        for label in self._labels:
            try:
                # Given a context, pyadi neither connects nor searches. Its element map goes unused.
                chip = self._pyadi.adar1000(
                    context=context, chip_id=label, array_element_map=[numbers], channel_element_map=numbers
                )
            except Exception as error:  # pyadi raises nothing narrower.
                self.close()
                found = ", ".join(filter(None, (getattr(device, "label", None) for device in context.devices)))
                raise DriverError(
                    f"{self._uri} has no chip labelled {label!r} (it has {found or 'no labels'}); "
                    "correct driver.chips, or load the board's device tree overlay"
                ) from error
            self.chips.append(chip)
            self.channels += chip.channels

    def begin(self) -> None:
        """Start the time allowed for a command."""
        if not self.chips:
            raise DriverError(f"{self._uri} is not open; connect the board and open the driver")
        self._deadline = time.monotonic() + self._timeout_s

    def read(self, part: Any, name: str) -> Any:
        return self._guarded(name, lambda: getattr(part, name))

    def write(self, part: Any, **values: object) -> None:
        for name, value in values.items():
            self._guarded(name, setattr, part, name, value)

    def call(self, part: Any, name: str) -> None:
        self._guarded(name, getattr(part, name))

    def close(self) -> None:
        # libiio disconnects when the last reference goes, and a chip and its channels refer to each other.
        for chip in self.chips:
            chip.channels.clear()
        self.chips, self.channels = [], []

    def _guarded(self, name: str, action: Callable[..., T], *arguments: object) -> T:
        try:
            if time.monotonic() > self._deadline:
                raise TimeoutError("out of time")
            return action(*arguments)
        except Exception as error:
            cause = f"its kernel has no attribute {error}" if isinstance(error, KeyError) else str(error)
        # After a timeout, libiio would take the late reply for the next one's. Only a new connection is in step.
        self.close()
        raise DriverError(
            f"{self._uri} did not confirm {name}: {cause}; check the board, its kernel, the link and driver.timeout_s"
        )
