"""What a receiving daemon tells a transmitting one that follows it. It holds ages, never a clock's time."""

from typing import Annotated, Literal

from pydantic import Field

from beamctl.models.result import Output

Finite = Annotated[float, Field(allow_inf_nan=False)]
Size = Annotated[Finite, Field(ge=0)]
Triple = tuple[Finite, Finite, Finite]


class Pointing(Output):
    """The platform and the satellite at one instant, with the sensor's bias taken out and no dither."""

    #: That instant is so long after the leader's tick.
    ahead_s: Size
    #: Latitude and longitude in degrees, and height in metres.
    fix: Triple
    #: The quaternion (w, x, y, z) from the body to NED, and its rate about the body's axes.
    attitude: tuple[Finite, Finite, Finite, Finite]
    turn_rad_s: Triple
    #: The unit vector to the satellite, and its change in a second.
    ned: Triple
    ned_per_s: Triple
    #: Of the direction: now, and just before the next sample is due.
    error_deg: Size
    steady_error_deg: Size
    #: At the tick. A fixed direction needs no position, so there its age is 0.
    attitude_age_s: Size
    position_age_s: Size
    satellite: str
    #: Changes with each handover, as two satellites may share a name.
    handovers: int
    #: From the Earth's axis to the satellite's polarisation, clockwise along the beam. None with no position.
    polarisation_deg: Finite | None


class Lead(Output):
    """The leader's newest tick, which was `age_s` before this reply."""

    boot_id: str
    active: bool
    age_s: Size
    #: None if the leader's loop is open.
    lock: Literal["searching", "locked", "blocked"] | None
    #: Attitude and position are fresh, and the error is within the leader's `max_error_deg`.
    sure: bool
    #: The modem's: whether it forbids transmitting, and its limit on skew.
    veto: bool
    max_skew_deg: Size | None
    pointing: Pointing | None
