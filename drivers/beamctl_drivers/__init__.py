"""Drivers for beamctl: the contract that each one keeps."""

from beamctl_drivers.contract import (
    ArrayDescription,
    Codes,
    Driver,
    DriverError,
    DriverOptions,
    InUseError,
    Pollable,
    PowerMeter,
    Radiator,
    UnsupportedError,
)

__all__ = [
    "ArrayDescription",
    "Codes",
    "Driver",
    "DriverError",
    "DriverOptions",
    "InUseError",
    "Pollable",
    "PowerMeter",
    "Radiator",
    "UnsupportedError",
]
