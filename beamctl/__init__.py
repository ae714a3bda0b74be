"""beamctl: hardware-in-the-loop beamforming."""

from importlib import import_module
from typing import TYPE_CHECKING

from beamctl.errors import (
    BeamctlError,
    BusyError,
    DaemonUnreachableError,
    DriverUnavailableError,
    ExpiredError,
    InvalidRequestError,
    LeaseHeldError,
    LeaseLostError,
    MaskNotMetError,
    MeasurementError,
    NoReplyError,
    SupersededError,
    TooLargeError,
)

if TYPE_CHECKING:
    from beamctl.client import Client, Subscription
    from beamctl.library import Design as Design
    from beamctl.library import PhasedArray as PhasedArray
    from beamctl.models.beam import Beam
    from beamctl.models.replies import (
        AdjustedBeam,
        CalibrationResult,
        Event,
        LeaseGrant,
        Measurement,
        PingResult,
        ScanResult,
        SelectedBeam,
        SetResult,
        State,
        SteerResult,
    )
    from beamctl.models.result import AppliedBeam, BeamResult
    from beamctl.models.tracking_status import TrackingStatus
else:

    def __getattr__(name: str) -> object:
        """Import pydantic and ZeroMQ on first use, as every pytest run imports this package for its fixtures."""
        if name in _LIBRARY:
            return getattr(import_module("beamctl.library"), name)
        if name not in __all__:
            raise AttributeError(f"module 'beamctl' has no attribute {name!r}")
        homes = (import_module(f"beamctl.{home}") for home in _HOMES)
        return next(getattr(home, name) for home in homes if hasattr(home, name))

    def __dir__() -> list[str]:
        return [*__all__, *_LIBRARY]


_HOMES = "models.beam", "models.result", "models.tracking_status", "models.replies", "client"
#: Public too, but left out of `__all__` so that `from beamctl import *` brings no solvers into a client's program.
_LIBRARY = ("Design", "PhasedArray")

__all__ = [
    "AdjustedBeam",
    "AppliedBeam",
    "Beam",
    "BeamResult",
    "BeamctlError",
    "BusyError",
    "CalibrationResult",
    "Client",
    "DaemonUnreachableError",
    "DriverUnavailableError",
    "Event",
    "ExpiredError",
    "InvalidRequestError",
    "LeaseGrant",
    "LeaseHeldError",
    "LeaseLostError",
    "MaskNotMetError",
    "Measurement",
    "MeasurementError",
    "NoReplyError",
    "PingResult",
    "ScanResult",
    "SelectedBeam",
    "SetResult",
    "State",
    "SteerResult",
    "Subscription",
    "SupersededError",
    "TooLargeError",
    "TrackingStatus",
]
