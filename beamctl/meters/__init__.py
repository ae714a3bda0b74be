"""Instruments that read power. A plug-in subclasses `Meter`, and names it in the entry-point group `beamctl.meters`."""

from beamctl.meters.contract import Meter, MeterOptions
from beamctl.models.calibration import MeasurementError

__all__ = ["MeasurementError", "Meter", "MeterOptions"]
