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
