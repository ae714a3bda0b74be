"""A codebook: beams solved in advance for a grid of directions and widths."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from beamctl.errors import TooLargeError
from beamctl.models.beam import Beam
from beamctl.models.hardware import MAX_BITS
from beamctl.models.region import Angle, Azimuth
from beamctl.models.result import Metrics, Output, Violation
from beamctl.models.validation import Count, Flag, Model, Number, PastLimitError

MAX_ENTRIES = 1 << 14
#: Entries times elements.
MAX_WEIGHTS = 1 << 20
MAX_REGIONS = 16

Index = Annotated[Count, Field(ge=0)]
Width = Annotated[Number, Field(ge=0, le=180)]
_Code = Annotated[Count, Field(ge=0, lt=1 << MAX_BITS)]
_Id = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{8,16}$")]


def check_size(entries: int, elements: int) -> None:
    if entries > (most := min(MAX_ENTRIES, MAX_WEIGHTS // elements)):
        raise TooLargeError(
            f"a codebook for {elements} elements holds at most {most:,} entries, not {entries:,}; use a coarser grid"
        )


class Header(Model):
    """What a codebook was made for."""

    #: A hash of all that decides the entries.
    job_id: _Id
    array_id: _Id
    calibration: _Id | None
    elements: Annotated[Count, Field(ge=1)]
    entries: Annotated[Count, Field(ge=1)]


class Slot(Model):
    """A place in the grid, and the request for it."""

    index: Index
    az: Azimuth
    el: Angle
    width: Width
    beam: Beam

    @field_validator("beam", mode="before")
    @classmethod
    def _is_simple(cls, beam: Any) -> Any:
        """The search for overlaps, which grows with the square of this count, is made for every entry."""
        parts = beam.values() if isinstance(beam, dict) else ()
        if sum(len(part) for part in parts if isinstance(part, list | tuple)) > MAX_REGIONS:
            raise PastLimitError(f"has more than {MAX_REGIONS} regions, which is the limit in a codebook")
        return beam

    @model_validator(mode="after")
    def _is_where_its_beam_is(self) -> Self:
        if math.dist((self.az, self.el), self.beam.centre_deg) > 1e-6:
            raise ValueError("az and el are not the centre of the beam's mainlobe")
        return self

    @property
    def label(self) -> str:
        return f"entry {self.index} (az {self.az:g}, el {self.el:g}, width {self.width:g})"


class Entry(Slot):
    """A slot, solved. It holds no time, so that the same job always gives the same file."""

    weights: list[tuple[Number, Number]]
    phase_codes: list[_Code] | None
    attenuator_codes: list[_Code] | None
    mask_met: Flag
    metrics: Metrics
    violations: list[Violation]
    solver: str
    stop_reason: str

    @field_validator("metrics")
    @classmethod
    def _is_finite(cls, metrics: Metrics) -> Metrics:
        if not all(math.isfinite(value or 0) for value in metrics.model_dump().values()):
            raise ValueError("should all be finite numbers")
        return metrics

    def summary(self) -> dict[str, Any]:
        """The fields of an `EntrySummary`."""
        return self.model_dump(include=set(EntrySummary.model_fields)) | {"has_mask": self.beam.has_mask}


class EntrySummary(Output):
    """Where an entry points, and the dense check's figures for its codes."""

    index: int
    az: float
    el: float
    width: float
    has_mask: bool = True
    mask_met: bool
    metrics: Metrics


class CodebookListing(Output):
    """A daemon's codebook. Without one, `total` is 0."""

    #: The id of the calibration that it was made for, and why `select` is refused if the daemon now uses another.
    calibration: str | None = None
    fault: str | None = None
    total: int = 0
    entries: list[EntrySummary] = Field(default_factory=list)
