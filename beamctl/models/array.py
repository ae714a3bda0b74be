"""The `[array]` table: where the elements are and how each radiates."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from beamctl.models.validation import Count, Model, Number, PastLimitError

MAX_ELEMENTS = 4096
SPEED_OF_LIGHT_M_S = 299_792_458.0
UNITS = ("wl", "m", "mm")

Positive = Annotated[Number, Field(gt=0, le=1e15)]
Elements = Annotated[Count, Field(ge=1)]
Coordinate = Annotated[Number, Field(ge=-1e12, le=1e12)]
Positions = tuple[Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)], ...]


class ArrayConfig(Model):
    geometry: Literal["linear", "rectangular", "custom"]
    elements: Elements | tuple[Elements, Elements] | None = None
    element: Literal["isotropic", "cosine"] = "isotropic"
    frequency_hz: Positive | None = None
    spacing_wl: Positive | None = None
    spacing_m: Positive | None = None
    spacing_mm: Positive | None = None
    positions_wl: Positions | None = None
    positions_m: Positions | None = None
    positions_mm: Positions | None = None

    @field_validator("elements", mode="wrap")
    @classmethod
    def _one_message_for_both_forms(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError("should be a whole number from 1, or a pair [nx, ny] of them") from None

    @model_validator(mode="after")
    def _fits_geometry(self) -> Self:
        unused = "spacing" if self.geometry == "custom" else "positions"
        if self.length(unused) is not None:
            raise ValueError(f"a {self.geometry} array takes no {unused}; remove it, or change geometry")
        self.length("spacing")
        if self.geometry == "custom":
            if not self.count:
                raise ValueError("a custom array needs positions_wl, positions_m or positions_mm")
            if self.elements not in (None, self.count):
                raise ValueError(f"elements is {self.elements} but there are {self.count} positions; remove elements")
        elif not isinstance(self.elements, tuple if self.geometry == "rectangular" else int):
            example = "[8, 4]" if self.geometry == "rectangular" else "16"
            raise ValueError(f"a {self.geometry} array needs elements, such as elements = {example}")
        if self.count > MAX_ELEMENTS:
            raise PastLimitError(f"has {self.count} elements; the limit is {MAX_ELEMENTS}")
        return self

    @property
    def count(self) -> int:
        if self.geometry == "custom":
            return len(self.positions_wl or self.positions_m or self.positions_mm or ())
        return math.prod(self.elements) if isinstance(self.elements, tuple) else self.elements or 0

    def length(self, name: str) -> tuple[Any, float] | None:
        """A length that may be given in any one unit: its value as written, and the wavelengths in that unit."""
        units = [unit for unit in UNITS if getattr(self, f"{name}_{unit}") is not None]
        if len(units) > 1:
            raise ValueError(f"{name}_{units[0]} and {name}_{units[1]} are both given; keep one")
        return (getattr(self, f"{name}_{units[0]}"), self.wavelengths_per(units[0], name)) if units else None

    def wavelengths_per(self, unit: str, name: str) -> float:
        if unit == "wl":
            return 1.0
        if self.frequency_hz is None:
            raise ValueError(f"{name} in {unit} needs frequency_hz, such as frequency_hz = 10.5e9")
        return self.frequency_hz / SPEED_OF_LIGHT_M_S / (1000 if unit == "mm" else 1)
