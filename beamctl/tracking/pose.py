"""What a sensor says of the platform at one moment."""

from typing import NamedTuple

from beamctl.tracking.frames import Fix, Quaternion


class Sample(NamedTuple):
    """Whatever the sensor did not give is None, never zero."""

    #: When it arrived: on the monotonic clock, or on a log's own.
    time_s: float
    fix: Fix | None = None
    attitude: Quaternion | None = None
    #: From a compass, which knows nothing of pitch and roll.
    heading_deg: float | None = None
    #: Pitch and roll from a motion sensor that knows nothing of heading.
    tilt_deg: tuple[float, float] | None = None
