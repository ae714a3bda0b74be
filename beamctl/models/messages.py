"""The fields of each operation's request and result, and of events."""

from typing import Any, Literal

from pydantic import field_validator

from beamctl.models.adjustment import Adjustment
from beamctl.models.beam import Beam, DeadlineMs
from beamctl.models.config import Config
from beamctl.models.region import Angle
from beamctl.models.result import BeamResult, Output
from beamctl.models.validation import Flag, Model


class Request(Model):
    """What every request has, and all that `ping`, `mute`, `state` and `config` need."""

    v: Literal[1]
    id: Any = None
    op: str


class DirectionRequest(Request):
    az: Angle
    el: Angle = 0.0


class DesignRequest(Request):
    """What `solve` and `beam` share. Fields beside `beam` replace its own of the same names."""

    beam: Beam | str
    deadline_ms: DeadlineMs | None = None

    @field_validator("beam", mode="before")
    @classmethod
    def _faults_of_one_form_only(cls, beam: Any) -> Beam | str:
        return beam if isinstance(beam, str) else Beam.model_validate(beam)


class SolveRequest(DesignRequest):
    upper_bound: Flag | None = None


class BeamRequest(DesignRequest):
    best_effort: Flag = False


class AdjustRequest(Request, Adjustment):
    best_effort: Flag = False


class PingResult(Output):
    version: str
    events: str
    elements: int
    driver: str | None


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
    #: The active beam's mask, moved to where `steer` has put the beam.
    original_mask: Beam
    original_mask_met: bool
    original_mask_excess_db: float


class SteerResult(Output):
    sequence: int
    phase_codes: list[int]
    attenuator_codes: list[int]


class State(Output):
    """What the device last acknowledged. `muted` and the codes are None when that is unknown.

    `beam` is the request behind the active beam, None for a plain pencil, and (`az`, `el`) is where its centre is now.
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
