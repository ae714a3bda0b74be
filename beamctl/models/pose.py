"""A platform's position and attitude, as a `pose` message gives them."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from beamctl.models.rules import any_given, given, never, stating, together
from beamctl.models.validation import Model, Number

#: A quaternion whose length is further than this from 1 is something else.
UNIT_TOLERANCE = 0.01


class Pose(Model):
    model_config = stating(
        any_given("lat_deg", "heading_deg", "quaternion"),
        together("lat_deg", "lon_deg"),
        together("heading_deg", "pitch_deg", "roll_deg"),
        {"if": given("height_m"), "then": given("lat_deg")},
        never(given("heading_deg"), given("quaternion")),
    )

    lat_deg: Annotated[Number, Field(ge=-90, le=90)] | None = Field(default=None, description="WGS 84.")
    lon_deg: Annotated[Number, Field(ge=-180, le=360)] | None = None
    height_m: Annotated[Number, Field(ge=-1000, le=100_000)] | None = Field(
        default=None, description="Above the ellipsoid. It defaults to 0."
    )
    heading_deg: Annotated[Number, Field(ge=-360, le=360)] | None = Field(
        default=None, description="Clockwise from true north."
    )
    pitch_deg: Annotated[Number, Field(ge=-90, le=90)] | None = Field(
        default=None, description="Positive with the bow up."
    )
    roll_deg: Annotated[Number, Field(ge=-180, le=180)] | None = Field(
        default=None, description="Positive with the right side down."
    )
    quaternion: tuple[Number, Number, Number, Number] | None = Field(
        default=None,
        description="In place of the angles: [w, x, y, z], Hamilton, from forward-right-down to north-east-down.",
    )
    age_s: Annotated[Number, Field(ge=0, le=60)] = Field(
        default=0.0, description="How long before the message's arrival this was true."
    )

    @model_validator(mode="after")
    def _parts_are_whole(self) -> Self:
        angles = sum(angle is not None for angle in (self.heading_deg, self.pitch_deg, self.roll_deg))
        if (self.lat_deg is None) != (self.lon_deg is None) or (self.lat_deg is None and self.height_m is not None):
            raise ValueError("a position needs both lat_deg and lon_deg")
        if angles and self.quaternion:
            raise ValueError("give the attitude as angles or as a quaternion, not both")
        if angles not in (0, 3):
            raise ValueError("an attitude needs all of heading_deg, pitch_deg and roll_deg; write 0 for one that is 0")
        if self.quaternion and abs(math.hypot(*self.quaternion) - 1) > UNIT_TOLERANCE:
            raise ValueError("quaternion: should be [w, x, y, z], of length 1")
        if self.lat_deg is None and not angles and not self.quaternion:
            raise ValueError("a pose needs a position (lat_deg, lon_deg), an attitude (angles or quaternion), or both")
        return self
