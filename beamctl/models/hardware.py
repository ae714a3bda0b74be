"""The `[hardware]` table: each channel's phase shifter and attenuator, ideal or measured."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from beamctl.models.paths import FilePath
from beamctl.models.validation import Count, Model, Number, PastLimitError

MAX_BITS = 12
MAX_TABLES = 1024
#: Of one part, over all elements.
MAX_STATES = 1 << 15
GAINS_DB = (-200, 100)

#: Gain in dB, and phase lead in degrees.
State = tuple[Annotated[Number, Field(ge=GAINS_DB[0], le=GAINS_DB[1])], Annotated[Number, Field(ge=-1e6, le=1e6)]]
Tables = tuple[tuple[State, ...], ...]


def _as_tables(value: Any) -> Any:
    """A shared table may be written without the list around it."""
    try:
        return [value] if isinstance(value[0][0], int | float) else value
    except (LookupError, TypeError):
        return value


def _checked(tables: Tables) -> Tables:
    if not tables or not 2 <= len(tables[0]) <= 2**MAX_BITS:
        raise ValueError(f"should have from 2 to {2**MAX_BITS} states")
    if len(tables) > MAX_TABLES or sum(map(len, tables)) > MAX_STATES:
        raise PastLimitError(f"is past the limit of {MAX_TABLES} tables and {MAX_STATES} states in all")
    for element, table in enumerate(tables):
        if len(table) != len(tables[0]):
            raise ValueError(f"element {element} has {len(table)} states but element 0 has {len(tables[0])}")
        if len(set(table)) == 1:
            raise ValueError(f"every state of table {element} is the same; measure each with its own code set")
    return tables


States = Annotated[Tables, BeforeValidator(_as_tables), AfterValidator(_checked)]


class HardwareConfig(Model):
    phase_bits: Annotated[Count, Field(ge=1, le=MAX_BITS)]
    attenuator_bits: Annotated[Count, Field(ge=0, le=MAX_BITS)] = 0
    attenuator_step_db: Annotated[Number, Field(ge=0, le=60)] = 0.0
    max_drr: Annotated[Number, Field(ge=1)] | None = None
    #: What one channel gives its elements at its least loss. With it, results state their EIRP in dBW.
    channel_power_dbw: Annotated[Number, Field(ge=-200, le=200)] | None = None
    #: One table for all channels, or one for each. A state's place in its table is its code.
    phase_states: States | None = None
    attenuator_states: States | None = None
    #: `load_config` puts what these hold into the two keys above.
    phase_states_file: FilePath | tuple[FilePath, ...] | None = None
    attenuator_states_file: FilePath | tuple[FilePath, ...] | None = None
    #: Where `load_config` found the states. A band reads their other frequencies there.
    phase_states_source: Annotated[tuple[FilePath, ...], Field(max_length=MAX_TABLES)] | None = None
    attenuator_states_source: Annotated[tuple[FilePath, ...], Field(max_length=MAX_TABLES)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bits_hold_the_states(cls, table: Any) -> Any:
        for part in ("phase", "attenuator") if isinstance(table, dict) else ():
            if table.get(f"{part}_states_file") is not None:
                raise ValueError(f"{part}_states_file is read only by load_config; use that, or give {part}_states")
            if (states := _as_tables(table.get(f"{part}_states"))) is not None:
                is_table = isinstance(states, list | tuple) and states and isinstance(states[0], list | tuple)
                bits = (len(states[0]) - 1).bit_length() if is_table else 1
                table = {f"{part}_bits": min(max(bits, 1), MAX_BITS)} | table
        return table

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.attenuator_states and self.attenuator_step_db:
            raise ValueError("measured attenuator states and attenuator_step_db are both given; keep one")
        if self.attenuator_bits and not (self.attenuator_step_db or self.attenuator_states):
            raise ValueError("an attenuator needs attenuator_step_db above 0, such as 0.5")
        for name, bits, count in (
            ("phase_bits", self.phase_bits, self.phase_code_count),
            ("attenuator_bits", self.attenuator_bits, self.attenuator_code_count),
        ):
            if count > 2**bits:
                raise ValueError(f"{name} = {bits} is too few for {count} measured states; remove {name}")
        return self

    @property
    def phase_code_count(self) -> int:
        return len(self.phase_states[0]) if self.phase_states else 1 << self.phase_bits

    @property
    def attenuator_code_count(self) -> int:
        return len(self.attenuator_states[0]) if self.attenuator_states else 1 << self.attenuator_bits

    def check_fits(self, elements: int, noun: str = "element") -> None:
        for name, tables in ("phase", self.phase_states), ("attenuator", self.attenuator_states):
            if tables and len(tables) not in (1, elements):
                raise ValueError(
                    f"hardware has {name} states for {len(tables)} {noun}s, but the array has {elements}; "
                    "give one table for each, or one for all"
                )
