"""The fields of each operation's result, and of events."""

from pydantic import (
    ConfigDict,
    Field,
)

from beamctl.models.adjustment import Adjustment
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.codebook import EntrySummary
from beamctl.models.config import Config
from beamctl.models.result import AppliedBeam, Metrics, Output
from beamctl.models.tracking_status import TrackingStatus


class LeaseGrant(Output):
    """`lease` is the token that the holder's commands carry. It lapses `duration_s` after this grant."""

    lease: str
    holder: str
    duration_s: float


class PingResult(Output):
    version: str = Field(description="The version of beamctl.")
    events: str = Field(description="The endpoint to subscribe to.")
    elements: int
    channels: int | None = Field(
        default=None, description="How many weights or codes a beam has. With subarrays it is fewer than the elements."
    )
    driver: str | None = Field(description="The driver's kind, or null with no `[hardware]`.")
    boot_id: str = Field(description="Different for each run of the daemon.")
    time: float = Field(description="The daemon's clock, in Unix seconds.")
    lease_holder: str | None
    calibration: str | None = Field(default=None, description="The id of the calibration in use.")


class CalibrationResult(Calibration, Output):
    """A calibration as a client gets it: keys that a later daemon adds are passed over."""

    model_config = ConfigDict(extra="ignore")

    warnings: list[str] = Field(default=[])


class ActiveCalibration(Output):
    calibration: CalibrationResult | None


class CalibrationProgress(Output):
    readings: int
    total: int


class ScanProgress(Output):
    steps: int
    total: int | None = Field(description="Null for a loop.")


class ScanStop(Output):
    """The error that ended a scan early."""

    code: str
    message: str


class ScanResult(Output):
    """Each list has a value for each step that was done, up to the newest 16,384. Those not asked for are None."""

    steps_done: int
    stopped: ScanStop | None = Field(description="Null only if the whole list was run.")
    began_at: float = Field(description="Unix seconds on the daemon's clock. The other times are seconds after it.")
    step: list[int] = Field(description="The place in the list, from 0.")
    sequences: list[int] = Field(description="The state's `sequence` at the step.")
    due_s: list[float] = Field(description="When the step was due.")
    applied_s: list[float] | None = Field(description="When the device acknowledged its codes.")
    read_s: list[float] | None = Field(description="When its reading came back.")
    power_db: list[float] | None
    phase_codes: list[list[int]] | None
    attenuator_codes: list[list[int]] | None
    warnings: list[str] = Field(default=[])


class ConfigResult(Output):
    config: Config


class AdjustedBeam(AppliedBeam):
    """`mask_met`, `violations` and `mask_excess_db` are of the levels and nulls alone, not the original mask."""

    adjustment: Adjustment = Field(
        description="Every level and null now held, the newest first. Errors and `violations` number them in this "
        "order."
    )
    levels_db: list[float] = Field(description="What the codes give at each level.")
    nulls_db: list[float] = Field(description="What the codes give at each null.")
    gain_change_db: float = Field(description="The gain, less that of the codes before this command.")
    weight_change: float = Field(
        description="The sine of the angle between the old weights and the new. 0 is no change."
    )
    readings: int | None = Field(default=None, description="With `measured`, how many readings were taken.")
    measured_nulls_db: list[float] | None = Field(
        default=None, description="With `measured`, the depth that was read at each null that the request named."
    )
    original_mask: Beam = Field(
        description="The active beam's mask, moved in direction cosines as `steer` moved the beam. A cone stays a "
        "cone, and `beyond` grows as the beam broadens. The `envelope` is left out if the mainlobe has "
        "broadened into it."
    )
    original_mask_met: bool = Field(
        description="Whether the new codes meet that mask. Breaking it does not stop the adjustment."
    )
    original_mask_excess_db: float


class SteerResult(Output):
    sequence: int
    phase_codes: list[int]
    attenuator_codes: list[int]
    warnings: list[str] = Field(
        default=[], description="Why the beam may not be as asked on the air, such as a grating lobe in view."
    )


class SetResult(SteerResult):
    """The caller's own beam, whose codes the device has acknowledged. (`az`, `el`) is its centre."""

    az: float
    el: float
    weights: list[tuple[float, float]] | None = Field(
        default=None, description="If weights were given, those that the codes realise."
    )
    metrics: Metrics | None = Field(
        default=None, description="If weights were given, their figures, with the peak as the mainlobe."
    )
    leakage_db: float | None = Field(
        default=None,
        description="For `element`, the field of all the others where they add in phase, relative to its own.",
    )


class CancelResult(Output):
    """How many of the sender's requests were scans or waited for the solver. Each ends as `superseded`."""

    cancelled: int


class SelectedBeam(SteerResult, EntrySummary):
    """The codebook's entry whose codes the device has acknowledged."""


class PoseResult(Output):
    """The pose was taken. The next tick uses it."""


class SignalResult(Output):
    """The reading was taken."""


class State(Output):
    """What the device last acknowledged. While there is a `fault`, the codes, `muted` and the beam are null."""

    sequence: int = Field(
        description="How many commands the device has acknowledged in this run. The first is the mute at start."
    )
    muted: bool | None
    phase_codes: list[int] | None
    attenuator_codes: list[int] | None
    beam: Beam | None = Field(
        default=None,
        description="The request behind the active beam. It is null for a plain pencil, and a point after `set`.",
    )
    az: float | None = Field(
        default=None,
        description="With `el`, where the active beam's centre is. Null before the first beam, and after `calibrate`.",
    )
    el: float | None = None
    adjustment: Adjustment | None = Field(
        default=None, description="The levels and nulls that `adjust` has set on the active beam."
    )
    mute_reason: str | None = Field(
        default=None,
        description="Why the array is muted: start, stop, request, lease, calibration, scan, park, keepalive, outage, "
        "stopped (by the `stop` operation), or the name of a tracking interlock.",
    )
    pending: bool = Field(
        default=False, description="A newer command is on its way to the device, which may hold it already."
    )
    fault: str | None = Field(
        default=None,
        description="Why the array's state is unknown. It lasts until the device acknowledges a whole state.",
    )
    storage_fault: str | None = Field(default=None, description="Why the state folder cannot be written.")
    journal_dropped: int = Field(default=0, description="How many records the journal has lost in this run.")
    calibration: str | None = Field(default=None, description="The id of the calibration in use.")
    calibration_fault: str | None = Field(default=None, description="Why the stored calibration was refused.")
    calibrating: CalibrationProgress | None = Field(default=None, description="How far a calibration has come.")
    scanning: ScanProgress | None = Field(default=None, description="How far an exclusive scan has come.")
    tracking: TrackingStatus | None = Field(default=None, description="Null until there is a sensor or a `track`.")
    warnings: list[str] = Field(
        default=[], description="What holds for every beam, such as that the stored calibration was refused."
    )


class Measurement(Output):
    """A reading, taken while the array held the codes of `sequence`."""

    power_db: float
    sequence: int


class Event(Output):
    """A change, with the state after it. A gap in `number` means that events were missed."""

    number: int
    time: float = Field(description="Unix seconds.")
    event: str = Field(description="The command that the device acknowledged, or what else happened.")
    state: State
