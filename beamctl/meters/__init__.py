"""Instruments that read power. A plug-in subclasses `Meter`, and names it in the entry-point group `beamctl.meters`."""

from beamctl.errors import MeasurementError
from beamctl.meters.contract import Meter, MeterOptions

__all__ = ["MeasurementError", "Meter", "MeterOptions"]
