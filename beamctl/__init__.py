"""beamctl: hardware-in-the-loop beamforming."""

from beamctl.client import Client, Subscription
from beamctl.errors import (
    BeamctlError,
    BusyError,
    DaemonUnreachableError,
    DriverUnavailableError,
    InvalidRequestError,
    MaskNotMetError,
    NoReplyError,
    SupersededError,
    TooLargeError,
)
from beamctl.models.beam import Beam
from beamctl.models.messages import AppliedBeam, Event, Measurement, PingResult, State, SteerResult
from beamctl.models.result import BeamResult

__all__ = [
    "AppliedBeam",
    "Beam",
    "BeamResult",
    "BeamctlError",
    "BusyError",
    "Client",
    "DaemonUnreachableError",
    "DriverUnavailableError",
    "Event",
    "InvalidRequestError",
    "MaskNotMetError",
    "Measurement",
    "NoReplyError",
    "PingResult",
    "State",
    "SteerResult",
    "Subscription",
    "SupersededError",
    "TooLargeError",
]
