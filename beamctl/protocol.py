"""What the daemon and its clients agree on, beyond the fields in `beamctl.models.requests` and `replies`."""

from collections.abc import Mapping
from typing import Any

from beamctl import errors

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5870"
MAX_MESSAGE_BYTES = 1 << 20
#: How long a client waits for a reply that takes many readings.
CALIBRATION_TIMEOUT_S = 3600.0

_ERROR_TYPES = {
    kind.code: kind
    for kind in vars(errors).values()
    if isinstance(kind, type) and issubclass(kind, errors.BeamctlError) and "code" in vars(kind)
}
#: Those that a daemon sends. The others are raised by the client.
ERROR_CODES = sorted(code for code, kind in _ERROR_TYPES.items() if not issubclass(kind, errors.NoReplyError))


def error_to_wire(error: errors.BeamctlError) -> dict[str, str]:
    return {"code": error.code, "message": str(error)}


def error_from_wire(fields: Mapping[str, Any]) -> errors.BeamctlError:
    """The typed error for a code. One that only a newer daemon knows becomes the base type."""
    if fields["code"] in _ERROR_TYPES:
        return _ERROR_TYPES[fields["code"]](fields["message"])
    return errors.BeamctlError(f"{fields['code']}: {fields['message']}")
