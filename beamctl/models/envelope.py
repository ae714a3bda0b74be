"""A mask as a table of level against off-axis angle, and the beam that tracking keeps on its target."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from beamctl.models.region import LevelDb
from beamctl.models.validation import Model, Number, PastLimitError

MAX_ROWS = 64
MAX_RADIUS_DEG = 45

Rows = tuple[tuple[float, float], ...]
Radius = Annotated[Number, Field(gt=0, le=MAX_RADIUS_DEG)]


def _pairs(rows: Any) -> Any:
    if isinstance(rows, list | tuple):
        if len(rows) > MAX_ROWS:
            raise PastLimitError(f"has {len(rows)} rows; the limit is {MAX_ROWS}")
        if not rows or not all(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
            raise ValueError("should be rows of [angle_deg, level_db], such as [[12, -15], [30, -25]]")
    return rows


def _rising(rows: Rows) -> Rows:
    for (before, _), (after, _) in pairwise(rows):
        if after <= before:
            raise ValueError(f"angles must rise, but {after:g} follows {before:g}; give a step two close angles")
    if rows[0][0] >= 90:
        raise ValueError("the first row's angle is where the mask begins; make it less than 90 degrees")
    return rows


#: Rows of (off-axis angle, level), joined by straight lines in dB. Nothing is asked inside the first angle, and the
#: last level holds beyond the last.
Envelope = Annotated[
    tuple[tuple[Annotated[Number, Field(gt=0, le=180)], LevelDb], ...],
    Field(min_length=1, max_length=MAX_ROWS),
    BeforeValidator(_pairs),
    AfterValidator(_rising),
]


class TrackingBeamConfig(Model):
    """How wide the tracking beam is, and the mask that it keeps to."""

    #: "adaptive" follows the pointing error; a number is a fixed radius in degrees.
    width: Literal["adaptive", "pencil"] | Radius = "adaptive"
    max_radius_deg: Radius = 20.0
    #: Levels are in dB from the gain in the direction that is tracked.
    envelope: Envelope | None = None
    max_drr: Annotated[Number, Field(ge=1)] | None = None

    @field_validator("width", mode="wrap")
    @classmethod
    def _one_message_for_every_form(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value.strip().lower() if isinstance(value, str) else value)
        except ValueError:
            raise ValueError(
                f'should be "adaptive", "pencil", or a radius above 0 and at most {MAX_RADIUS_DEG} degrees'
            ) from None

    @model_validator(mode="after")
    def _fits_the_envelope(self) -> Self:
        if self.envelope and not isinstance(self.width, str) and self.width >= self.envelope[0][0]:
            raise ValueError("width reaches the envelope's first angle; leave a gap for the pattern to fall in")
        return self
