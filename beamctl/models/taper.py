"""A classic taper, by name."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from beamctl.models.validation import Count, Model, Number, suggest

Kind = Literal[
    "uniform",
    "taylor",
    "chebyshev",
    "kaiser",
    "hamming",
    "hann",
    "blackman",
    "blackman-harris",
    "cosine",
    "triangular",
    "bayliss",
]
ALIASES = {"dolph": "chebyshev", "dolph-chebyshev": "chebyshev", "chebwin": "chebyshev", "hanning": "hann"}
#: The kinds that are designed for a level, with the lowest and highest that each takes.
LEVELS_DB = {"taylor": (-100, -14), "chebyshev": (-100, -5), "kaiser": (-100, -14), "bayliss": (-40, -15)}
DEFAULT_LEVEL_DB = -30.0
MAX_BETA = 30


class Taper(Model):
    """Amplitudes from a formula, in place of a solver's."""

    kind: Kind
    #: For taylor, chebyshev, kaiser and bayliss. Default: -30.
    sidelobes_db: Annotated[Number, Field(ge=-100, lt=0)] | None = None
    #: For taylor and bayliss: one more than the number of nearly equal sidelobes. Default: what the level needs.
    nbar: Annotated[Count, Field(ge=2, le=64)] | None = None
    #: For kaiser, in place of a level.
    beta: Annotated[Number, Field(ge=0, le=MAX_BETA)] | None = None
    #: The plane in which the halves are opposed, for monopulse. Default: az for bayliss, and otherwise a sum beam.
    difference: Literal["az", "el"] | None = None

    @field_validator("kind", mode="before")
    @classmethod
    def _by_any_name(cls, kind: Any) -> Any:
        return kind_named(kind) if isinstance(kind, str) else kind

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        for key, kinds in ("sidelobes_db", LEVELS_DB), ("nbar", ("taylor", "bayliss")), ("beta", ("kaiser",)):
            if getattr(self, key) is not None and self.kind not in kinds:
                raise ValueError(f"{key} has no meaning for {self.kind}; leave it out, or use {' or '.join(kinds)}")
        if self.sidelobes_db is not None:
            if self.beta is not None:
                raise ValueError("give beta or sidelobes_db, not both")
            low, high = LEVELS_DB[self.kind]
            if not low <= self.sidelobes_db <= high:
                raise ValueError(f"sidelobes_db for {self.kind} runs from {low} to {high}, not {self.sidelobes_db:g}")
        return self

    @property
    def level_db(self) -> float:
        return self.sidelobes_db or DEFAULT_LEVEL_DB

    @property
    def null_plane(self) -> Literal["az", "el"] | None:
        """None for a sum beam."""
        return self.difference or ("az" if self.kind == "bayliss" else None)


def kind_named(name: str) -> str:
    folded = name.strip().casefold().replace("_", "-")
    if (kind := ALIASES.get(folded, folded)) not in get_args(Kind):
        raise ValueError(f"there is no taper {name[:64]!r}; {suggest(name, get_args(Kind))}")
    return kind


#: A table, or the kind's name alone.
NamedTaper = Annotated[
    Taper,
    BeforeValidator(lambda it: {"kind": it} if isinstance(it, str) else it, json_schema_input_type=Taper | Kind),
]
