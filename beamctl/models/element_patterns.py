"""The `[array.element_patterns]` table: simulated or measured patterns in place of an ideal element."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from beamctl.errors import InvalidRequestError
from beamctl.models.hfss_index import Port, read_feeds
from beamctl.models.paths import FilePath, absolute
from beamctl.models.validation import Count, Flag, Model, Number

Polarisation = Literal["theta", "phi", "x", "y", "rhcp", "lhcp"]
Quantity = Annotated[Number, Field(ge=1e-12, le=1e15)]
Files = Annotated[tuple[FilePath, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class ElementPatterns(Model):
    files: Annotated[Files, Field(max_length=4096)] = ()
    hfss_index: FilePath | None = None
    #: Which of the ports that share a position in the index, from 1.
    feed: Annotated[Count, Field(ge=1)] | None = None
    polarisation: Polarisation
    #: No default, as a wrong one would go unseen at boresight.
    position_phase: Flag
    frequency_hz: Quantity | None = None
    #: The frequency of each set of cuts in a TICRA file, which names none.
    cut_frequencies_hz: Annotated[tuple[Quantity, ...], Field(min_length=1, max_length=4096)] | None = None
    incident_power_w: Quantity | None = None
    source_ohms: Quantity | None = None

    @model_validator(mode="before")
    @classmethod
    def _states_position_phase(cls, table: Any) -> Any:
        if isinstance(table, dict) and not any("phase" in str(key) for key in table):
            raise ValueError(
                "needs position_phase: true if every pattern's phase is taken at one origin, as NEC's is, "
                "or false if each is taken at its own element"
            )
        return table

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.files) == bool(self.hfss_index):
            raise ValueError('needs either files or hfss_index, such as files = ["port1.ffs", "port2.ffs"]')
        if self.feed and not self.hfss_index:
            raise ValueError("feed chooses among the ports of an hfss_index; remove it, and list one feed's files")
        if self.cut_frequencies_hz and len(set(self.cut_frequencies_hz)) < len(self.cut_frequencies_hz):
            raise ValueError("cut_frequencies_hz lists a frequency twice; give each set of cuts its own")
        return self

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(port.file for port in self.ports) or tuple(map(Path, self.files))

    @property
    def ports(self) -> list[Port]:
        """One for each element: the chosen feed, or else the first."""
        feeds = self.feeds or [[]]
        if (self.feed or 1) > len(feeds):
            raise InvalidRequestError(
                f"array.element_patterns.feed: is {self.feed}, but hfss_index lists {len(feeds)} at each position"
            )
        return feeds[(self.feed or 1) - 1]

    @property
    def feeds(self) -> list[list[Port]]:
        return read_feeds(Path(self.hfss_index)) if self.hfss_index else []


def with_index_positions(array: Any) -> Any:
    """An `[array]` table, with the positions of its HFSS index if it is custom and has none of its own."""
    if not isinstance(array, dict) or array.get("geometry") != "custom":
        return array
    table = array.get("element_patterns")
    has_positions = any(str(key).startswith("positions") and value is not None for key, value in array.items())
    if has_positions or not isinstance(table, dict) or not table.get("hfss_index"):
        return array
    try:
        ports = read_feeds(Path(absolute(table["hfss_index"])))[0]
    except (InvalidRequestError, ValueError) as error:
        raise ValueError(f"element_patterns.hfss_index: {error}") from None
    return array | {"positions_m": [port.position_m for port in ports]}
