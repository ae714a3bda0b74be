"""What `state` says of tracking."""

from typing import Any

from beamctl.models.result import Output


class Spread(Output):
    median: float
    p99: float
    max: float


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
