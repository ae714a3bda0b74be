"""The `[array]` table: where the elements are and how each radiates."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, TypeAdapter, WrapValidator, field_validator, model_validator

from beamctl.models.element import Lengths, Orientation, Pattern, PatternKind, Positive
from beamctl.models.element_patterns import ElementPatterns, with_index_positions
from beamctl.models.paths import FilePath
from beamctl.models.validation import Count, Model, Number, PastLimitError

MAX_ELEMENTS = 4096
#: Coupling is held as a full matrix.
MAX_COUPLED_ELEMENTS = 1024
SPEED_OF_LIGHT_M_S = 299_792_458.0
DIPOLE_LENGTHS_WL = (0.01, 1.5)
#: The keys that size each layout, less their units.
SIZES = {
    "linear": ("spacing",),
    "rectangular": ("spacing",),
    "triangular": ("spacing",),
    "circular": ("spacing", "radius"),
    "arc": ("spacing", "radius", "span_deg"),
    "custom": ("positions",),
}
GRIDS = ("rectangular", "triangular")

T = TypeVar("T")


def _one_or_list(one: Any, **limits: Any) -> WrapValidator:
    """Check a value only as the form that it has, so that a fault gets one message and not one for each form."""
    single: TypeAdapter[Any] = TypeAdapter(one)
    several: TypeAdapter[Any] = TypeAdapter(Annotated[tuple[one, ...], Field(**limits)])

    def check(value: Any, _: Any) -> Any:
        return (
            None if value is None else (several if isinstance(value, list | tuple) else single).validate_python(value)
        )

    return WrapValidator(check)


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, 0.0)


Elements = Annotated[Count, Field(ge=1)]
Coordinate = Annotated[Number, Field(ge=-1e12, le=1e12)]
Positions = tuple[Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)], ...]
Spacing = Annotated[Positive | tuple[Positive, ...] | None, _one_or_list(Positive, min_length=2, max_length=2)]
Efficiency = Annotated[Number, Field(ge=1e-6, le=1, allow_inf_nan=False)]
Patterns = Annotated[PatternKind | Pattern | tuple[PatternKind | Pattern, ...] | None, _one_or_list(Pattern)]
Share = Annotated[
    tuple[Annotated[Number, Field(ge=-1e3, le=1e3)], ...], Field(min_length=2, max_length=2), BeforeValidator(_as_pair)
]


class CouplingSource(Model):
    """A Touchstone file, and how it is read."""

    coupling_file: FilePath
    coupling_model: Literal["current", "voltage"] = "current"
    coupling_reference_ohm: Positive = 50.0


class ArrayConfig(Lengths):
    geometry: Literal["linear", "rectangular", "triangular", "circular", "arc", "custom"]
    elements: Elements | tuple[Elements, Elements] | None = None
    frequency_hz: Positive | None = None
    spacing_wl: Spacing = None
    spacing_m: Spacing = None
    spacing_mm: Spacing = None
    radius_wl: Positive | None = None
    radius_m: Positive | None = None
    radius_mm: Positive | None = None
    span_deg: Annotated[Number, Field(ge=1e-3, lt=360)] | None = None
    positions_wl: Positions | None = None
    positions_m: Positions | None = None
    positions_mm: Positions | None = None
    #: `load_config` replaces these, and the three below `coupling`, by what the files hold.
    positions_file: str | None = None
    positions_unit: Literal["m", "cm", "mm", "in", "wl"] | None = None
    element: Patterns = Pattern(kind="isotropic")
    element_patterns: ElementPatterns | None = None
    orientations: Annotated[Orientation | tuple[Orientation, ...] | None, _one_or_list(Orientation)] = None
    efficiencies: Annotated[Efficiency | tuple[Efficiency, ...] | None, _one_or_list(Efficiency)] = None
    coupling: tuple[tuple[Share, ...], ...] | None = None
    coupling_file: str | None = None
    coupling_model: Literal["current", "voltage"] | None = None
    coupling_reference_ohm: Positive | None = None
    coupling_db: Annotated[Number, Field(ge=-200, lt=0)] | None = None
    coupling_phase_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    #: Where `load_config` found `coupling`. A band reads its other frequencies there.
    coupling_source: CouplingSource | None = None
    #: Elements, with subarrays too.
    failed: tuple[Annotated[Count, Field(ge=0)], ...] = ()
    #: Entry n is the channel that drives element n.
    subarrays: tuple[Annotated[Count, Field(ge=0, lt=MAX_ELEMENTS)], ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _positions_from_index(cls, table: Any) -> Any:
        return with_index_positions(table)

    @field_validator("elements", mode="wrap")
    @classmethod
    def _one_message_for_both_forms(cls, value: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError("should be a whole number from 1, or a pair [nx, ny] of them") from None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_files_are_read()
        self._check_count()
        self._check_sizes()
        self._check_elements()
        self._check_subarrays()
        self._check_coupling()
        return self

    @property
    def count(self) -> int:
        if self.geometry == "custom":
            return len(self.positions_wl or self.positions_m or self.positions_mm or ())
        return math.prod(self.elements) if isinstance(self.elements, tuple) else self.elements or 0

    @property
    def channel_count(self) -> int:
        """How many weights or codes a beam has."""
        return max(self.subarrays) + 1 if self.subarrays else self.count

    @property
    def channel_noun(self) -> str:
        """What a weight drives, as messages and tables name it."""
        return "channel" if self.subarrays else "element"

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        return tuple(Pattern.model_validate(pattern) for pattern in self.each(self.element or "isotropic"))

    def each(self, value: T | tuple[T, ...]) -> tuple[T, ...]:
        """One value for each element, from a key that may give one for all."""
        return value if isinstance(value, tuple) else (value,) * self.count

    def length(self, name: str, table: Lengths | None = None) -> tuple[Any, float] | None:
        """A length that may be given in any one unit: its value as written, and the wavelengths in that unit."""
        table = table or self
        unit = table.unit_of(name)
        return (getattr(table, f"{name}_{unit}"), self.wavelengths_per(unit, name)) if unit else None

    def dipole_length_wl(self, pattern: Pattern) -> float:
        return float(math.prod(self.length("length", pattern) or (0.5,)))

    def wavelengths_per(self, unit: str, name: str) -> float:
        if unit == "wl":
            return 1.0
        if self.frequency_hz is None:
            raise ValueError(f"{name} in {unit} needs frequency_hz, such as frequency_hz = 10.5e9")
        return self.frequency_hz / SPEED_OF_LIGHT_M_S / (1000 if unit == "mm" else 1)

    def _check_files_are_read(self) -> None:
        if self.positions_file is not None or self.coupling_file is not None:
            raise ValueError("positions_file and coupling_file are read only by load_config; use that")
        for key in ("positions_unit", "coupling_model", "coupling_reference_ohm"):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} needs {key.partition('_')[0]}_file; add that, or remove it")

    def _check_count(self) -> None:
        if self.geometry == "custom":
            if not self.count:
                raise ValueError("a custom array needs positions_wl, positions_m or positions_mm, or positions_file")
            if self.elements not in (None, self.count):
                raise ValueError(f"elements is {self.elements} but there are {self.count} positions; remove elements")
        elif not isinstance(self.elements, tuple if self.geometry in GRIDS else int):
            example = "[8, 4]" if self.geometry in GRIDS else "16"
            raise ValueError(f'geometry = "{self.geometry}" needs elements, such as elements = {example}')
        if self.geometry in ("circular", "arc") and self.count < 2:
            raise ValueError(f'geometry = "{self.geometry}" needs elements of 2 or more')
        if self.count > MAX_ELEMENTS:
            raise PastLimitError(f"has {self.count} elements; the limit is {MAX_ELEMENTS}")

    def _check_sizes(self) -> None:
        given = [name for name in ("spacing", "radius", "positions") if self.length(name)]
        given += ["span_deg"] if self.span_deg else []
        for name in given:
            if name not in SIZES[self.geometry]:
                raise ValueError(f'geometry = "{self.geometry}" takes no {name}; remove it, or change geometry')
        if (spacing := self.length("spacing")) and isinstance(spacing[0], tuple) and self.geometry not in GRIDS:
            raise ValueError(f'geometry = "{self.geometry}" takes one spacing, not a pair')
        if self.geometry == "circular" and len(given) > 1:
            raise ValueError("a ring's radius and spacing each fix the other; keep one")
        if self.geometry == "arc" and len(given) > 2:
            raise ValueError("any two of an arc's spacing, radius and span_deg fix the third; remove one")
        if self.geometry == "arc" and given in ([], ["spacing"]):
            raise ValueError("an arc needs span_deg or a radius, such as span_deg = 120")

    def _check_elements(self) -> None:
        for name in ("element", "orientations", "efficiencies"):
            if len(values := self.each(getattr(self, name))) != self.count:
                raise ValueError(
                    f"{name} lists {len(values)} but there are {self.count} elements; "
                    "give one for each, or one for all without [ ]"
                )
        is_ideal = self.orientations or self.efficiencies or any(each.kind != "isotropic" for each in self.patterns)
        if self.element_patterns and is_ideal:
            raise ValueError("element_patterns take the place of element, orientations and efficiencies; remove those")
        shortest, longest = DIPOLE_LENGTHS_WL
        for number, pattern in enumerate(self.patterns):
            if pattern.kind == "dipole" and not shortest <= (length_wl := self.dipole_length_wl(pattern)) <= longest:
                raise ValueError(
                    f"element {number} has a length of {length_wl:.3g} wavelengths; "
                    f"a dipole's should be from {shortest} to {longest}"
                )
        if max(self.failed, default=0) >= self.count:
            raise ValueError(f"failed names element {max(self.failed)}; the elements are 0 to {self.count - 1}")
        if len(set(self.failed)) == self.count:
            raise ValueError("failed names every element; at least one must work")

    def _check_subarrays(self) -> None:
        if self.subarrays is None:
            return
        if len(self.subarrays) != self.count:
            raise ValueError(
                f"subarrays lists {len(self.subarrays)} but there are {self.count} elements; "
                "give each element's channel, as in [0, 0, 1, 1]"
            )
        if unused := set(range(self.channel_count)).difference(self.subarrays):
            raise ValueError(
                f"subarrays gives channel {min(unused)} no element; number the channels from 0, with no gaps"
            )

    def _check_coupling(self) -> None:
        if self.coupling_phase_deg is not None and self.coupling_db is None:
            raise ValueError("coupling_phase_deg needs coupling_db, such as coupling_db = -20")
        if (self.coupling is not None or self.coupling_db is not None) and self.count > MAX_COUPLED_ELEMENTS:
            raise PastLimitError(f"has {self.count} elements; with coupling the limit is {MAX_COUPLED_ELEMENTS}")
        if self.coupling is None:
            return
        if self.coupling_db is not None:
            raise ValueError("coupling and coupling_db are both given; keep one")
        if len(self.coupling) != self.count:
            raise ValueError(f"coupling has {len(self.coupling)} rows; it needs {self.count}, one for each element")
        for number, row in enumerate(self.coupling):
            if len(row) != self.count:
                raise ValueError(f"coupling[{number}] has {len(row)} entries; it needs {self.count}")
            if math.hypot(*row[number]) < 1e-6:
                raise ValueError(
                    f"coupling[{number}][{number}] is 0, but the diagonal is each element's own signal, near 1; "
                    "list a dead element in failed"
                )
