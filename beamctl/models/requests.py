"""The fields of each operation's request."""

from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    StringConstraints,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from beamctl.models.adjustment import MAX_DIRECTIONS, Adjustment
from beamctl.models.array import MAX_ELEMENTS
from beamctl.models.beam import Beam, DeadlineMs, in_haste
from beamctl.models.calibration import ReadingsPerElement
from beamctl.models.codebook import Index, Width
from beamctl.models.pose import Pose
from beamctl.models.region import Angle, Azimuth
from beamctl.models.rules import any_given, given, stating, together
from beamctl.models.target import TargetConfig
from beamctl.models.validation import Count, Flag, Model, Number, PastLimitError

Token = Annotated[str, StringConstraints(strict=True, pattern=r"^[0-9A-Za-z_-]{1,64}$")]
LeaseSeconds = Annotated[Number, Field(ge=0.1, le=86_400)]
DwellMs = Annotated[Number, Field(ge=0, le=3_600_000)]

MAX_SCAN_STEPS = 4096
#: A reply holds the times and readings of this many steps, and this many codes of each kind.
MAX_SCAN_RECORDS = 16_384
MAX_SCAN_CODES = 1 << 17
_SCAN_COLUMNS = ("az", "el", "index", "phase_codes", "attenuator_codes", "dwell_ms", "source_az", "source_el")


class Request(Model):
    """What every request has, and all that `ping`, `mute`, `state` and `config` need."""

    v: Literal[1]
    id: Any = None
    op: str
    #: Unix seconds on the daemon's clock, and milliseconds from arrival. The earlier holds.
    expires_at: Number | None = None
    ttl_ms: Annotated[Number, Field(ge=0)] | None = None
    #: The run of the daemon that the request is meant for, from `ping`.
    boot_id: Token | None = None
    lease: Token | None = None
    #: A `sequence`. A command that can unmute is `superseded` if a mute has come since then.
    unless_muted_since: Annotated[Count, Field(ge=0)] | None = None


class DirectionRequest(Request):
    az: Azimuth
    el: Angle = 0.0


class SteerRequest(DirectionRequest):
    #: Find codes that meet the active beam's mask, moved with it, or change nothing.
    hold_mask: Flag = False
    #: With `hold_mask`: the nulls that `adjust` set stay at their own angles.
    keep_nulls: Flag = False


class SelectRequest(Request):
    """An entry by its `index`, or the one nearest to a direction and, of those there, to a width."""

    model_config = stating(
        {"oneOf": [given("index"), given("az")]}, {"if": any_given("el", "width"), "then": given("az")}
    )

    index: Index | None = None
    az: Azimuth | None = None
    el: Angle | None = None
    width: Width | None = None
    best_effort: Flag = False

    @model_validator(mode="after")
    def _names_one_entry(self) -> "SelectRequest":
        if self.az is None if self.index is None else (self.az, self.el, self.width) != (None, None, None):
            raise ValueError("give either index, or az with el and width if they are wanted")
        return self


class CodebookRequest(Request):
    #: The index of the first entry to list.
    start: Index = 0


class DesignRequest(Request):
    """What `solve` and `beam` share. Fields beside `beam` replace its own of the same names."""

    beam: Beam | str
    deadline_ms: DeadlineMs | None = None

    @field_validator("beam", mode="wrap")
    @classmethod
    def _faults_of_one_form_only(cls, beam: Any, _: ValidatorFunctionWrapHandler) -> Beam | str:
        with in_haste():
            return beam if isinstance(beam, str) else Beam.model_validate(beam)


class SolveRequest(DesignRequest):
    upper_bound: Flag | None = None


class BeamRequest(DesignRequest):
    best_effort: Flag = False


class AdjustRequest(Request, Adjustment):
    best_effort: Flag = False
    #: Deepen the nulls from the meter's readings.
    measured: Flag = False

    @field_validator("levels", "nulls", mode="before")
    @classmethod
    def _counted_before_each_is_checked(cls, points: Any) -> Any:
        if isinstance(points, list | tuple) and len(points) > MAX_DIRECTIONS:
            raise PastLimitError(f"has {len(points)} directions; the limit is {MAX_DIRECTIONS}")
        return points


class WeightsJob(Model):
    """Weights for the solver's process to quantise."""

    weights: list[tuple[float, float]]
    correct: bool


class SetRequest(Request):
    """The caller's own weights or codes, one for each channel; or the one element to switch on."""

    model_config = stating(
        {"oneOf": [given("weights"), given("phase_codes"), given("element")]},
        together("phase_codes", "attenuator_codes"),
        {"if": given("el"), "then": given("az")},
    )

    #: [re, im] pairs, at any scale.
    weights: Annotated[list[tuple[Number, Number]], Field(max_length=MAX_ELEMENTS)] | None = None
    phase_codes: Annotated[list[Count], Field(max_length=MAX_ELEMENTS)] | None = None
    attenuator_codes: Annotated[list[Count], Field(max_length=MAX_ELEMENTS)] | None = None
    element: Annotated[Count, Field(ge=0)] | None = None
    #: Divide the weights by the calibration's gains first.
    correct: Flag = False
    #: The centre, which `steer` moves. By default the pattern's peak, and for one element boresight.
    az: Azimuth | None = None
    el: Angle | None = None

    @model_validator(mode="after")
    def _is_of_one_form(self) -> "SetRequest":
        forms = sum(form is not None for form in (self.weights, self.phase_codes, self.element))
        if forms != 1 or (self.phase_codes is None) != (self.attenuator_codes is None):
            raise ValueError("give one of: weights; phase_codes with attenuator_codes; element")
        if self.correct and self.weights is None:
            raise ValueError("correct: only weights can be corrected; codes go out as they are")
        if self.az is None and self.el is not None:
            raise ValueError("el: give az with it")
        return self


class CalibrateRequest(Request):
    """Where the source is, and how many readings to take. Each defaults to the `[meter]` table's."""

    az: Azimuth | None = None
    el: Angle | None = None
    readings_per_element: ReadingsPerElement | None = None


class ScanRequest(Request):
    """A list of steps, by columns: directions, codebook entries, codes, or only directions to read from.

    `el`, `dwell_ms`, `source_az` and `source_el` have a value for each step, or one for all.
    """

    model_config = stating(together("phase_codes", "attenuator_codes"), {"if": given("el"), "then": given("az")})

    az: list[Azimuth] | None = None
    el: list[Angle] | None = None
    index: list[Index] | None = None
    phase_codes: list[list[Count]] | None = None
    attenuator_codes: list[list[Count]] | None = None
    #: From the time that a step is due until the next one is.
    dwell_ms: list[DwellMs] | None = None
    #: Run the list this many times, or with `loop` until something ends it.
    passes: Annotated[Count, Field(ge=1, le=1_000_000_000)] = 1
    loop: Flag = False
    #: Take a reading at each step, `settle_ms` after its codes were acknowledged. The source defaults to `[meter]`'s.
    measure: Flag = False
    settle_ms: DwellMs = 0.0
    source_az: list[Azimuth] | None = None
    source_el: list[Angle] | None = None
    then_mute: Flag = False
    #: Refuse other commands meanwhile. Otherwise each step is an ordinary command, and any other ends the scan.
    exclusive: Flag = True
    #: Return each step's codes.
    with_codes: Flag = False
    #: Allow entries that miss their mask.
    best_effort: Flag = False

    @property
    def moves(self) -> bool:
        return bool(self.az or self.index or self.phase_codes)

    @property
    def step_count(self) -> int:
        reading_only = max(len(self.source_az or ()), len(self.source_el or ()), 1)
        return len(self.az or self.index or self.phase_codes or ()) or reading_only

    def column(self, name: str, default: float = 0.0) -> list[float]:
        """A value for each step."""
        values: list[float] = getattr(self, name) or [default]
        return values * self.step_count if len(values) == 1 else values

    @field_validator(*_SCAN_COLUMNS, mode="before")
    @classmethod
    def _counted_before_each_is_checked(cls, values: Any) -> Any:
        if isinstance(values, list | tuple) and len(values) > MAX_SCAN_STEPS:
            raise PastLimitError(f"has {len(values)} steps; the limit is {MAX_SCAN_STEPS}")
        if values == []:
            raise ValueError("is empty; give at least one step")
        return values

    @model_validator(mode="after")
    def _is_one_list(self) -> "ScanRequest":
        forms = sum(form is not None for form in (self.az, self.index, self.phase_codes))
        if forms > 1 or not (forms or self.measure) or (self.phase_codes is None) != (self.attenuator_codes is None):
            raise ValueError("give one of: az; index; phase_codes with attenuator_codes; or measure alone")
        if self.el and not self.az:
            raise ValueError("el: give az with it")
        for name in _SCAN_COLUMNS:
            length = len(getattr(self, name) or ())
            if length not in (0, self.step_count) and (length > 1 or name == "attenuator_codes"):
                raise ValueError(f"{name}: has {length} values, but there are {self.step_count} steps")
        if not self.measure and (self.source_az or self.source_el or self.settle_ms):
            raise ValueError("measure: is needed with source_az, source_el or settle_ms")
        if not forms and (self.then_mute or self.with_codes):
            raise ValueError("then_mute and with_codes are for a scan that sends codes")
        if self.loop and self.passes > 1:
            raise ValueError("give either passes or loop")
        if self.measure and self.passes * self.step_count > MAX_SCAN_RECORDS:
            raise PastLimitError(f"passes: gives more than {MAX_SCAN_RECORDS} readings, which is the limit")
        return self


class TrackRequest(Request):
    """Each field defaults to the `[tracking]` table's."""

    target: TargetConfig | None = None
    assume_level: Flag | None = None


class PoseRequest(Request, Pose):
    pass


class SignalRequest(Request):
    """A reading of the satellite's signal. The middle of its average was `age_s` ago."""

    level_db: Annotated[Number, Field(ge=-1000, le=1000)]
    age_s: Annotated[Number, Field(ge=0, le=5)] = 0.0


class LeadRequest(Request):
    """A follower names itself, and says whether it is clear to transmit. An onlooker gives neither."""

    follower: Token | None = None
    clear: Flag = False


class AcquireRequest(Request):
    duration_s: LeaseSeconds
    holder: Annotated[str, StringConstraints(strict=True, min_length=1, max_length=128)] = "another client"


class RenewRequest(Request):
    lease: Token
    duration_s: LeaseSeconds | None = None


class ReleaseRequest(Request):
    lease: Token
    mute: Flag = False
