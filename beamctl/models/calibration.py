"""A calibration, and the `[meter]` table that says where its readings come from."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, StringConstraints, model_validator

from beamctl.models.region import Angle
from beamctl.models.validation import Count, Model, Number

ReadingsPerElement = Annotated[Count, Field(ge=6, le=1024)]
_Part = Annotated[Number, Field(ge=-1e3, le=1e3)]


class MeterConfig(Model):
    """Keys other than these are the meter's own to check."""

    model_config = ConfigDict(extra="allow")

    kind: Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)] = "driver"
    source_az_deg: Angle = 0.0
    source_el_deg: Angle = 0.0
    readings_per_element: ReadingsPerElement = 8
    settle_s: Annotated[Number, Field(ge=0, le=60)] = 0.0
    timeout_s: Annotated[Number, Field(ge=0.01, le=600)] = 5.0

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Calibration(Model):
    """What each channel does beyond its configuration, and how that was found."""

    id: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{8}$")]
    #: ISO 8601, in UTC.
    date: str
    array_id: str
    frequency_hz: Number | None
    driver: str
    source_az_deg: Angle
    source_el_deg: Angle
    #: [re, im] for each element, with an rms of 1 over those that work. Dead and failed ones have 0.
    gains: list[tuple[_Part, _Part]]
    #: Those found dead, apart from the configuration's `failed`.
    dead_elements: list[Count]
    readings: Count
    #: What the meter reads for a modelled field of 1.
    reference_db: Number
    #: The rms misfit of the readings, and the field that no code moves. Both are from one mean element's field.
    residual_db: Number
    leakage_db: Number
    #: The standard error of the least certain gain, as a share of the mean gain.
    uncertainty: Number

    @model_validator(mode="after")
    def _has_a_live_element(self) -> Self:
        if not any(map(any, self.gains)):
            raise ValueError("gains: are all 0; calibrate again")
        return self
