"""What a sensor says of the platform at one moment."""

from typing import NamedTuple

from beamctl.tracking.frames import Fix, Quaternion


class Sample(NamedTuple):
    """Whatever the sensor did not give is None, never zero."""

    #: When it was taken, on the monotonic clock or a log's own: by the sensor's clock if it has one, else its arrival.
    time_s: float
    fix: Fix | None = None
    attitude: Quaternion | None = None
    #: From a compass, which knows nothing of pitch and roll.
    heading_deg: float | None = None
    #: Pitch and roll from a motion sensor that knows nothing of heading.
    tilt_deg: tuple[float, float] | None = None
    #: When it arrived, if that is later than `time_s`. Nothing may use it earlier, and staleness counts from here.
    arrival_s: float | None = None
    #: How far `time_s` may be out, at about the 95th percentile.
    timing_error_s: float = 0.0
    #: One standard deviation of the heading, and of pitch or roll, whichever is worse, as the sensor states them.
    heading_sigma_deg: float | None = None
    tilt_sigma_deg: float | None = None
    #: The sensor declares that it does not know its tilt. The platform may then not be taken as level.
    is_tilt_invalid: bool = False

    @property
    def gives_heading(self) -> bool:
        return self.attitude is not None or self.heading_deg is not None

    @property
    def gives_tilt(self) -> bool:
        return self.attitude is not None or self.tilt_deg is not None

    @property
    def known_at_s(self) -> float:
        return self.time_s if self.arrival_s is None else self.arrival_s
