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
    level_db: float | None = Field(description="The newest reading, or null if readings have stopped.")
    #: What the sensor is found to add. The part that turns about the line of sight is unknown, so it is no calibration.
    heading_bias_deg: float
    pitch_bias_deg: float
    roll_bias_deg: float


class LeaderStatus(Output):
    """A follower's link."""

    endpoint: str
    connected: bool
    reason: str | None = Field(description="Why the leader cannot be followed at this instant.")
    lock: Literal["searching", "locked", "blocked"] | None
    round_trip_ms: float | None
    restarts: int
    fault: str | None = Field(description="What to put right, if the link does not work.")


class TrackingStatus(Output):
    """The newest tick, which the device may not hold yet. The counts of ticks and updates start again with each run."""

    active: bool
    target: dict[str, Any] | None
    reason: str | None = Field(
        description="The interlock that holds the array muted or, when not active, the mute that ended the run."
    )
    az: float | None = Field(description="With `el`, the target's direction in the array's frame.")
    el: float | None
    error_deg: float | None = Field(description="The estimate of that direction's error.")
    radius_deg: float | None = Field(description="The radius that the mainlobe was made for. It is 0 for a pencil.")
    input: dict[str, int] = Field(description="The sensors' counts of what was taken and dropped.")
    rate_hz: float
    ticks: int
    missed_ticks: int = Field(description="Ticks that were skipped because the daemon was late.")
    updates: int = Field(description="Codes acknowledged. A tick whose codes the device already holds sends none.")
    driver_latency_ms: float = Field(
        description="A running mean of the time from sending codes to their acknowledgement."
    )
    sample_to_ack_ms: Spread | None = Field(
        description="From reading an attitude to the acknowledgement, over the last 1,024 that changed the codes."
    )
    max_update_rate_hz: float | None = Field(
        default=None, description="The most updates a second that the ticks and the line allow."
    )
    hold_ms: float | None = Field(default=None, description="How long codes stay on the air, which `error_deg` counts.")
    mute_ms: float | None = Field(
        default=None, description="The longest from an interlock's cause to silence, on a line that loses nothing."
    )
    role: Literal["transmit", "receive"] = "transmit"
    inhibit: str | None = Field(
        default=None,
        description="Why nothing may be transmitted. For a transmitter that is `reason`. A receiver goes on listening.",
    )
    satellite: str | None = Field(default=None, description="The name of the target in force.")
    skew_deg: float | None = Field(
        default=None,
        description="From the array's +y to the satellite's polarisation, clockwise as seen along the beam.",
    )
    signal: SignalStatus | None = Field(default=None, description="Only with a closed loop.")
    modem: ModemStatus | None = Field(default=None, description="Only with a modem.")
    leader: LeaderStatus | None = Field(default=None, description="Only in a follower.")
    followers: list[Literal["clear", "not_clear", "gone"]] = Field(
        default_factory=list, description="In a leader, each follower that it has heard from."
    )
    warnings: list[str] = Field(
        default_factory=list,
        description="Such as a platform that is taken as level, sentences that are ignored, or a slow line.",
    )
