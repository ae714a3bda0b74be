"""How one element radiates, and which way it faces."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from beamctl.models.validation import Model, Number

UNITS = ("wl", "m", "mm")

Positive = Annotated[Number, Field(gt=0, le=1e15, allow_inf_nan=False)]
PatternKind = Literal["isotropic", "cosine", "dipole"]


class Lengths(Model):
    """A table whose lengths may each be given in any one unit."""

    def unit_of(self, name: str) -> str | None:
        units = [unit for unit in UNITS if getattr(self, f"{name}_{unit}") is not None]
        if len(units) > 1:
            raise ValueError(f"{name}_{units[0]} and {name}_{units[1]} are both given; keep one")
        return units[0] if units else None


class Pattern(Lengths):
    """A kind's name alone stands for a table with its defaults."""

    kind: PatternKind
    #: Under 0.5, a cosine pattern's edge is nearly a step, which no grid of directions follows.
    exponent: Annotated[Number, Field(ge=0.5, le=50)] | None = None
    length_wl: Positive | None = None
    length_m: Positive | None = None
    length_mm: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"kind": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if self.exponent is not None and self.kind != "cosine":
            raise ValueError('only kind = "cosine" takes an exponent; remove it, or change kind')
        if self.unit_of("length") and self.kind != "dipole":
            raise ValueError('only kind = "dipole" takes a length; remove it, or change kind')
        return self


class Orientation(Model):
    """In degrees. Without `az`, an element faces as its layout has it."""

    az: Annotated[Number, Field(ge=-360, le=360)] | None = None
    el: Annotated[Number, Field(ge=-90, le=90)] = 0.0
    roll: Annotated[Number, Field(ge=-360, le=360)] = 0.0
