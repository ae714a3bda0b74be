"""Regions of the front hemisphere, as a request states them."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from beamctl.models.rules import any_given, given, never, stating
from beamctl.models.validation import Model, Number

Angle = Annotated[Number, Field(ge=-90, le=90)]
LevelDb = Annotated[Number, Field(ge=-150, le=30)]


def unit_vector(az_deg: float, el_deg: float) -> tuple[float, float, float]:
    az, el = math.radians(az_deg), math.radians(el_deg)
    return math.cos(el) * math.sin(az), math.sin(el), math.cos(el) * math.cos(az)


def separation_deg(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The angle between two (az, el) directions."""
    return math.degrees(2 * math.asin(min(1.0, math.dist(unit_vector(*first), unit_vector(*second)) / 2)))


class Region(Model):
    """A point {az, el}, a cut {az = [from, to], el}, a cone {az, el, radius}, or all outside one {az, el, beyond}."""

    model_config = stating(
        never(given("radius"), given("beyond")), never(any_given("radius", "beyond"), given("az", type="array"))
    )

    az: Angle | tuple[Angle, Angle]
    el: Angle = 0.0
    radius: Annotated[Number, Field(gt=0, le=90)] | None = None
    beyond: Annotated[Number, Field(gt=0, lt=180)] | None = None

    @field_validator("az", mode="wrap")
    @classmethod
    def _one_message_for_both_forms(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            az = handler(value)
        except ValueError:
            raise ValueError("should be an angle from -90 to 90 degrees, or a pair [from, to] of them") from None
        if isinstance(az, tuple) and az[0] > az[1]:
            raise ValueError(f"is reversed; write [{az[1]:g}, {az[0]:g}]")
        return az

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.radius is not None and self.beyond is not None:
            raise ValueError("give radius or beyond, not both")
        if self.cone_deg is not None and isinstance(self.az, tuple):
            raise ValueError("with radius or beyond, az is the cone's axis: give one angle, not a pair")
        if self.beyond is not None and self.beyond >= 90 + separation_deg(self.centre_deg, (0, 0)):
            raise ValueError("nothing in the front hemisphere lies that far from the axis; make beyond smaller")
        return self

    @property
    def cone_deg(self) -> float | None:
        """The half-angle of the region's edge; None for a point or a cut."""
        return self.radius if self.radius is not None else self.beyond

    @property
    def span_deg(self) -> tuple[float, float]:
        """The ends of a cut in azimuth; for other shapes, `az` twice."""
        return self.az if isinstance(self.az, tuple) else (self.az, self.az)

    @property
    def centre_deg(self) -> tuple[float, float]:
        return sum(self.span_deg) / 2, self.el

    @property
    def is_point(self) -> bool:
        return self.cone_deg is None and self.span_deg[0] == self.span_deg[1]

    def overlaps(self, other: "Region") -> bool:
        """Whether the two share a direction, their edges included."""
        if self.beyond is not None:
            return other.beyond is not None or other._farthest_deg(self.centre_deg) >= self.beyond - 1e-9
        if other.beyond is not None or (self.radius is None and other.radius is not None):
            return other.overlaps(self)
        if self.radius is not None:
            return other._nearest_deg(self.centre_deg) <= self.radius + 1e-9
        return self.el == other.el and self.span_deg[0] <= other.span_deg[1] and other.span_deg[0] <= self.span_deg[1]

    def _nearest_deg(self, direction: tuple[float, float]) -> float:
        low, high = self.span_deg
        return separation_deg(direction, (min(max(direction[0], low), high), self.el)) - (self.radius or 0)

    def _farthest_deg(self, direction: tuple[float, float]) -> float:
        return max(separation_deg(direction, (az, self.el)) for az in self.span_deg) + (self.radius or 0)


class Sidelobe(Region):
    """A region to hold at or under a level, in dB from the mainlobe's lowest point."""

    level_db: LevelDb


class Level(Model):
    """A direction to hold at exactly a level, in dB from the mainlobe's lowest point."""

    az: Angle
    el: Angle = 0.0
    level_db: LevelDb

    @property
    def region(self) -> Region:
        return Region(az=self.az, el=self.el)
