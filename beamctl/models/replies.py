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
from beamctl.models.result import BeamResult, Metrics, Output
from beamctl.models.tracking_status import TrackingStatus


class LeaseGrant(Output):
    """`lease` is the token that the holder's commands carry. It lapses `duration_s` after this grant."""

    lease: str
    holder: str
    duration_s: float


class PingResult(Output):
    version: str
    events: str
    elements: int
    #: How many weights or codes a beam has. With subarrays it is fewer than the elements.
    channels: int | None = None
    driver: str | None
    #: Different for each run of the daemon.
    boot_id: str
    #: The daemon's clock, in Unix seconds.
    time: float
    lease_holder: str | None
    #: The id of the calibration in use.
    calibration: str | None = None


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
    #: None for a loop.
    total: int | None


class ScanStop(Output):
    """The error that ended a scan early."""

    code: str
    message: str


class ScanResult(Output):
    """Each list has a value for each step that was done, up to the newest 16,384. Those not asked for are None."""

    steps_done: int
    #: None only if the whole list was run.
    stopped: ScanStop | None
    #: Unix seconds on the daemon's clock. The other times are seconds after it.
    began_at: float
    #: The place in the list, from 0, and the array's sequence at that step.
    step: list[int]
    sequences: list[int]
    #: When the step was due, when the device acknowledged its codes, and when its reading came back.
    due_s: list[float]
    applied_s: list[float] | None
    read_s: list[float] | None
    power_db: list[float] | None
    phase_codes: list[list[int]] | None
    attenuator_codes: list[list[int]] | None
    warnings: list[str] = Field(default=[])


class ConfigResult(Output):
    config: Config


class AppliedBeam(BeamResult):
    """A solved beam whose codes the device has acknowledged."""

    phase_codes: list[int]
    attenuator_codes: list[int]
    sequence: int


class AdjustedBeam(AppliedBeam):
    """`mask_met`, `violations` and `mask_excess_db` are of the levels and nulls alone, not the original mask."""

    #: Every level and null now held, the newest first, and what the codes give at each.
    adjustment: Adjustment
    levels_db: list[float]
    nulls_db: list[float]
    gain_change_db: float
    #: The sine of the angle between the old weights and the new.
    weight_change: float
    #: Only if `measured`: how many readings were taken, and the depth that each new null was read at.
    readings: int | None = None
    measured_nulls_db: list[float] | None = None
    #: The active beam's mask, moved to where `steer` has put the beam.
    original_mask: Beam
    original_mask_met: bool
    original_mask_excess_db: float


class SteerResult(Output):
    sequence: int
    phase_codes: list[int]
    attenuator_codes: list[int]
    #: Why the beam may not be as asked on the air, each in a sentence.
    warnings: list[str] = Field(default=[])


class SetResult(SteerResult):
    """The caller's own beam, whose codes the device has acknowledged. (`az`, `el`) is its centre."""

    az: float
    el: float
    #: Only for weights: those that the codes realise, and their figures, with the peak as the mainlobe.
    weights: list[tuple[float, float]] | None = None
    metrics: Metrics | None = None
    #: Only for one element: the field of all the others where they add in phase, relative to its own.
    leakage_db: float | None = None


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
    """What the device last acknowledged. `muted` and the codes are None when that is unknown.

    `beam` is the request behind the active beam, None for a plain pencil, and (`az`, `el`) is where its centre is now.
    After `set` it is a point at the centre that was set.
    """

    sequence: int
    muted: bool | None
    phase_codes: list[int] | None
    attenuator_codes: list[int] | None
    beam: Beam | None = None
    az: float | None = None
    el: float | None = None
    adjustment: Adjustment | None = None
    #: Why the array is muted, such as "start" or "request". None if it is not.
    mute_reason: str | None = None
    #: A newer command is on its way to the device, which may hold it already.
    pending: bool = False
    fault: str | None = None
    #: Why the state folder cannot be written, and how many records the journal has lost since the daemon started.
    storage_fault: str | None = None
    journal_dropped: int = 0
    #: The id of the calibration in use, why the stored one was refused, and how far a new one has come.
    calibration: str | None = None
    calibration_fault: str | None = None
    calibrating: CalibrationProgress | None = None
    #: How far an exclusive scan has come.
    scanning: ScanProgress | None = None
    #: None until there is a source or a `track`.
    tracking: TrackingStatus | None = None
    #: What holds for every beam, such as that the stored calibration was refused.
    warnings: list[str] = Field(default=[])


class Measurement(Output):
    """A reading, taken while the array held the codes of `sequence`."""

    power_db: float
    sequence: int


class Event(Output):
    """A change, with the state after it. A gap in `number` means that events were missed."""

    number: int
    time: float
    event: str
    state: State
