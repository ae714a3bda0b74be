"""What `state` says of tracking."""

from typing import Any, Literal

from pydantic import Field

from beamctl.models.modem import ModemStatus
from beamctl.models.result import Output


class Spread(Output):
    median: float
    p99: float
    max: float


class SignalStatus(Output):
    lock: Literal["searching", "locked", "blocked"]
    #: The newest reading, or None if they have stopped.
    level_db: float | None
    #: What the sensor is found to add. The part that turns about the line of sight is unknown, so it is no calibration.
    heading_bias_deg: float
    pitch_bias_deg: float
    roll_bias_deg: float


class LeaderStatus(Output):
    """A follower's link."""

    endpoint: str
    connected: bool
    #: Why the leader cannot be followed at this instant.
    reason: str | None
    lock: Literal["searching", "locked", "blocked"] | None
    round_trip_ms: float | None
    restarts: int
    #: What to put right, if the link does not work.
    fault: str | None


class TrackingStatus(Output):
    """The newest tick, which the device may not hold yet. The counts of ticks and updates start again with each run."""

    active: bool
    target: dict[str, Any] | None
    #: The interlock that holds the array muted or, when not active, the mute that ended the run.
    reason: str | None
    #: In the array's frame.
    az: float | None
    el: float | None
    error_deg: float | None
    #: Of the beam's mainlobe; 0 for a pencil.
    radius_deg: float | None
    #: The sources' counts of sentences taken and dropped.
    input: dict[str, int]
    rate_hz: float
    ticks: int
    missed_ticks: int
    #: Codes acknowledged. A tick whose codes the device already holds sends none.
    updates: int
    driver_latency_ms: float
    sample_to_ack_ms: Spread | None
    #: The most updates a second that the ticks and the line allow.
    max_update_rate_hz: float | None = None
    #: How long codes stay on the air, which `error_deg` counts.
    hold_ms: float | None = None
    #: The longest from an interlock's cause to silence, on a line that loses nothing.
    mute_ms: float | None = None
    role: Literal["transmit", "receive"] = "transmit"
    #: Why nothing may be transmitted. For a transmitter that is `reason`; a receiver goes on listening.
    inhibit: str | None = None
    #: The name of the target in force.
    satellite: str | None = None
    #: From the array's +y to the satellite's polarisation, clockwise as seen along the beam.
    skew_deg: float | None = None
    #: With a closed loop.
    signal: SignalStatus | None = None
    #: With a modem, and in a follower.
    modem: ModemStatus | None = None
    leader: LeaderStatus | None = None
    #: In a leader, each follower that it has heard from.
    followers: list[Literal["clear", "not_clear", "gone"]] = Field(default_factory=list)
    #: Such as a platform that is taken as level, sentences that are ignored, or a slow line.
    warnings: list[str] = Field(default_factory=list)
