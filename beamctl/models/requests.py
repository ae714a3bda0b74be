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
from beamctl.models.validation import Count, Flag, Model, Number, PastLimitError, at_most

Token = Annotated[str, StringConstraints(strict=True, pattern=r"^[0-9A-Za-z_-]{1,64}$")]
LeaseSeconds = Annotated[Number, Field(ge=0.1, le=86_400)]
DwellMs = Annotated[Number, Field(ge=0, le=3_600_000)]

MAX_SCAN_STEPS = 4096
#: A reply holds the times and readings of this many steps, and this many codes of each kind.
MAX_SCAN_RECORDS = 16_384
MAX_SCAN_CODES = 1 << 17
_SCAN_COLUMNS = ("az", "el", "index", "phase_codes", "attenuator_codes", "dwell_ms", "source_az", "source_el")


class Request(Model):
    """What every request has. Angles are in degrees. A `mute` or a `stop` is never refused for its age or its lease."""

    v: Literal[1]
    id: Any = Field(default=None, description="Comes back unchanged in the reply, or as null if it could not be read.")
    op: str
    expires_at: Number | None = Field(
        default=None, description="The request is `expired` from this time, in Unix seconds on the daemon's clock."
    )
    ttl_ms: Annotated[Number, Field(ge=0)] | None = Field(
        default=None, description="The request is `expired` this long after the daemon reads it."
    )
    boot_id: Token | None = Field(
        default=None, description="From `ping`. Any other run of the daemon answers `expired`."
    )
    lease: Token | None = Field(default=None, description="The token from `acquire`.")
    unless_muted_since: Annotated[Count, Field(ge=0)] | None = Field(
        default=None,
        description="A `sequence`. A command that can unmute is `superseded` if a mute has come since then, even one "
        "that was lifted again. A mute by a tracking interlock does not count.",
    )


class DirectionRequest(Request):
    az: Azimuth
    el: Angle = 0.0


class SteerRequest(DirectionRequest):
    """Move the active beam's centre, or point a pencil beam if there is none.

    A held steer moves the mask in direction cosines. A region that reached 90 degrees still does, a cone on a flat
    array becomes an ellipse, and an `envelope` stays about the centre. The same beam and direction always give the same
    codes. A beam with a `band` or a `tolerance` is solved afresh.
    """

    hold_mask: Flag = Field(
        default=False,
        description="Find codes that meet the active beam's moved mask and the DRR limit, or change nothing.",
    )
    keep_nulls: Flag = Field(
        default=False,
        description="With `hold_mask`, keep the nulls that `adjust` set at their own angles. Its levels are dropped.",
    )


class SelectRequest(Request):
    """An entry by its `index`, or the one nearest to a direction and, of those there, to a width."""

    model_config = stating(
        {"oneOf": [given("index"), given("az")]}, {"if": any_given("el", "width"), "then": given("az")}
    )

    index: Index | None = None
    az: Azimuth | None = None
    el: Angle | None = None
    width: Width | None = None
    best_effort: Flag = Field(default=False, description="Allow an entry that misses its mask.")

    @model_validator(mode="after")
    def _names_one_entry(self) -> "SelectRequest":
        if self.az is None if self.index is None else (self.az, self.el, self.width) != (None, None, None):
            raise ValueError("give either index, or az with el and width if they are wanted")
        return self


class CodebookRequest(Request):
    start: Index = Field(default=0, description="The index of the first entry to list. A reply holds up to 256.")


class DesignRequest(Request):
    """What `solve` and `beam` share. Fields beside `beam` replace its own of the same names."""

    beam: Beam | str = Field(
        description="A map with the keys of a beam file, or the name of a beam in the configuration."
    )
    deadline_ms: DeadlineMs | None = Field(default=None, description="Replaces the beam's own `deadline_ms`.")

    @field_validator("beam", mode="wrap")
    @classmethod
    def _faults_of_one_form_only(cls, beam: Any, _: ValidatorFunctionWrapHandler) -> Beam | str:
        with in_haste():
            return beam if isinstance(beam, str) else Beam.model_validate(beam)


class SolveRequest(DesignRequest):
    upper_bound: Flag | None = Field(default=None, description="Replaces the beam's own `upper_bound`.")


class BeamRequest(DesignRequest):
    best_effort: Flag = Field(default=False, description="Apply the beam even if it misses its mask.")


class AdjustRequest(Request, Adjustment):
    """Set levels and nulls on the active beam, with the least change to it.

    Each `level_db` is relative to the lowest point of the mainlobe. A level is exact, and a null is an upper limit. A
    new entry replaces an earlier one in the same direction. N working elements hold up to N - 2 directions. A level
    under 0 dB inside the mainlobe is refused.
    """

    best_effort: Flag = Field(
        default=False,
        description="Apply codes that miss an entry by over 0.1 dB, cost over 6 dB of gain, or give up the taper of a "
        "beam with no mask, which shows as over 0.3 dB more gain.",
    )
    measured: Flag = Field(default=False, description="Deepen the nulls from the meter's readings.")

    @field_validator("levels", "nulls", mode="before")
    @classmethod
    def _counted_before_each_is_checked(cls, points: Any) -> Any:
        return at_most(MAX_DIRECTIONS, "directions", points)


class WeightsJob(Model):
    """Weights for the solver's process to quantise."""

    weights: list[tuple[float, float]]
    correct: bool


class SetRequest(Request):
    """Apply the caller's own weights or codes, one for each channel, or one element alone.

    The state's `beam` becomes a point at the centre, with no mask. `adjust` takes that point as the mainlobe, and
    brings the amplitudes within the DRR limit. Weights wait for the solver. Codes wait only for the search for their
    peak, which `az` skips.
    """

    model_config = stating(
        {"oneOf": [given("weights"), given("phase_codes"), given("element")]},
        together("phase_codes", "attenuator_codes"),
        {"if": given("el"), "then": given("az")},
    )

    weights: Annotated[list[tuple[Number, Number]], Field(max_length=MAX_ELEMENTS)] | None = Field(
        default=None, description="[re, im] pairs, at any scale. They become the nearest codes within the DRR limit."
    )
    phase_codes: Annotated[list[Count], Field(max_length=MAX_ELEMENTS)] | None = Field(
        default=None, description="These and `attenuator_codes` go out as they are, whatever the DRR limit."
    )
    attenuator_codes: Annotated[list[Count], Field(max_length=MAX_ELEMENTS)] | None = None
    element: Annotated[Count, Field(ge=0)] | None = Field(
        default=None,
        description="A channel, from 0, to set at phase code 0 and its least loss. The others get their greatest loss.",
    )
    correct: Flag = Field(default=False, description="Divide the weights by the calibration's gains first.")
    az: Azimuth | None = Field(
        default=None,
        description="With `el`, the centre that `steer` moves. It defaults to the peak, or for `element` to boresight.",
    )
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
    dwell_ms: list[DwellMs] | None = Field(
        default=None, description="From the time that a step is due until the next one is."
    )
    passes: Annotated[Count, Field(ge=1, le=1_000_000_000)] = Field(
        default=1, description="Run the list this many times."
    )
    loop: Flag = Field(default=False, description="Run the list until something ends it.")
    measure: Flag = Field(default=False, description="Take a reading at each step.")
    settle_ms: DwellMs = Field(default=0.0, description="From a step's acknowledgement to its reading.")
    source_az: list[Azimuth] | None = Field(
        default=None, description="With `source_el`, where to read from. It defaults to the `[meter]` table's source."
    )
    source_el: list[Angle] | None = None
    then_mute: Flag = Field(default=False, description="Mute after the last step.")
    exclusive: Flag = Field(
        default=True,
        description="Refuse other commands meanwhile. Otherwise any other command is obeyed, and ends the scan.",
    )
    with_codes: Flag = Field(default=False, description="Return each step's codes.")
    best_effort: Flag = Field(default=False, description="Allow codebook entries that miss their mask.")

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
        if values == []:
            raise ValueError("is empty; give at least one step")
        return at_most(MAX_SCAN_STEPS, "steps", values)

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

    target: TargetConfig | None = Field(default=None, description="Has the keys of `[tracking.target]`.")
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
    holder: Annotated[str, StringConstraints(strict=True, min_length=1, max_length=128)] = Field(
        default="another client", description="A name to show to other clients."
    )


class RenewRequest(Request):
    lease: Token
    duration_s: LeaseSeconds | None = Field(default=None, description="Defaults to the duration last granted.")


class ReleaseRequest(Request):
    lease: Token
    mute: Flag = False
