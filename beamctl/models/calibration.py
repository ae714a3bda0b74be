"""A calibration, and the `[meter]` table that says where its readings come from."""

import math
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, StringConstraints, model_validator

from beamctl.models.region import Angle, Azimuth
from beamctl.models.validation import Count, Model, Number

ReadingsPerElement = Annotated[Count, Field(ge=6, le=1024)]
_Part = Annotated[Number, Field(ge=-1e3, le=1e3)]

#: A calibration is poor from this uncertainty: 0.8 degrees and 0.12 dB rms.
POOR_UNCERTAINTY = 0.02
#: A level this near to the floor is lifted by 1.6 dB where the error is twice its rms and in phase.
FLOOR_MARGIN_DB = 20.0


class MeterConfig(Model):
    """Keys other than these are the meter's own to check."""

    model_config = ConfigDict(extra="allow")

    kind: Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)] = "driver"
    source_az_deg: Azimuth = 0.0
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
    source_az_deg: Azimuth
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

    @property
    def phase_error_deg(self) -> float:
        """The rms error left in a channel's phase. The fit's error is circular, so phase and gain have half each."""
        return math.degrees(self.uncertainty / math.sqrt(2))

    @property
    def gain_error_db(self) -> float:
        """The rms error left in a channel's gain."""
        return 20 / math.log(10) * self.uncertainty / math.sqrt(2)

    @property
    def sidelobe_floor_db(self) -> float:
        """The mean power that those errors scatter in any direction, from the peak of a uniform pencil."""
        return 10 * math.log10(max(self.uncertainty**2, 1e-30) / sum(map(any, self.gains)))

    def warnings_at(self, level_db: float = math.inf) -> list[str]:
        """A warning if it is poor for any beam, or for one that asks for so low a level."""
        if self.uncertainty >= POOR_UNCERTAINTY:
            verdict = "is poor"
        elif level_db < self.sidelobe_floor_db + FLOOR_MARGIN_DB:
            verdict = f"is too coarse for a level of {level_db:g} dB"
        else:
            return []
        return [
            f"calibration {self.id} {verdict}: its errors of {self.phase_error_deg:.2g} deg and "
            f"{self.gain_error_db:.2g} dB rms imply a mean sidelobe floor of {self.sidelobe_floor_db:.0f} dB, or "
            f"higher for a wide beam, and levels within {FLOOR_MARGIN_DB:g} dB of that may not hold on the air; "
            "calibrate again with more readings per element or a stronger source"
        ]

    def with_warnings(self) -> dict[str, Any]:
        """Its fields, as a client gets them."""
        return self.model_dump() | {"warnings": self.warnings_at()}

    @model_validator(mode="after")
    def _has_a_live_element(self) -> Self:
        if not any(map(any, self.gains)):
            raise ValueError("gains: are all 0; calibrate again")
        return self
