"""The errors that users meet. Each has the code that it carries on the wire."""

from typing import ClassVar


class BeamctlError(Exception):
    """The base of every error that beamctl raises on purpose. The message gives the cause and the fix."""

    code: ClassVar[str] = "internal"


class InvalidRequestError(BeamctlError):
    """A request, configuration or file is wrong. Nothing was changed."""

    code = "invalid_request"


class TooLargeError(InvalidRequestError):
    """The input is past a stated limit."""

    code = "too_large"


class MaskNotMetError(BeamctlError):
    """The closest beam found breaks its mask, so it was not applied."""

    code = "mask_not_met"


class SupersededError(BeamctlError):
    """A newer command reached the array first, so this one was dropped."""

    code = "superseded"


class BusyError(BeamctlError):
    """The daemon cannot take the request now. Nothing was changed."""

    code = "busy"


class ExpiredError(BeamctlError):
    """The request's time ran out, or it was meant for an earlier run of the daemon. Nothing was changed."""

    code = "expired"


class LeaseHeldError(BeamctlError):
    """Another client holds the lease. Nothing was changed."""

    code = "lease_held"


class LeaseLostError(BeamctlError):
    """The request's lease has lapsed or was released. Nothing was changed."""

    code = "lease_lost"


class DriverUnavailableError(BeamctlError):
    """The device did not acknowledge, so the array's state is unknown."""

    code = "driver_unavailable"


class MeasurementError(BeamctlError):
    """The meter gave no reading, or its readings cannot be trusted."""

    code = "measurement_failed"


class NoReplyError(BeamctlError):
    """The daemon did not answer in time. It may have carried the request out."""

    code = "no_reply"


class DaemonUnreachableError(NoReplyError):
    """No daemon is answering at the endpoint. The request was not sent."""

    code = "daemon_unreachable"
