"""The `sim` driver: a simulated array inside the daemon's own process."""

import time

from beamctl_drivers.contract import ArrayDescription, Codes, Driver
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray


class SimDriver(Driver):
    Options = SimOptions

    def __init__(self, array: ArrayDescription, options: SimOptions) -> None:
        self._simulated = SimulatedArray(array, options)
        self._latency_s = options.latency_s
        self.blocks = options.latency_s > 0

    def open(self) -> None:
        """There is nothing to connect to."""

    def apply(self, codes: Codes) -> None:
        if self._latency_s:
            time.sleep(self._latency_s)
        self._simulated.codes = codes

    def measure(self, az_deg: float, el_deg: float) -> float:
        if self._latency_s:
            time.sleep(self._latency_s)
        return self._simulated.measure(az_deg, el_deg)

    def close(self) -> None:
        """There is nothing to let go of."""
