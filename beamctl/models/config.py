"""The configuration of one array."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StringConstraints, model_validator

from beamctl.errors import InvalidRequestError
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.models.calibration import MeterConfig
from beamctl.models.daemon import DaemonConfig
from beamctl.models.paths import absolute
from beamctl.models.validation import Count, Model, Number, suggest


class HardwareConfig(Model):
    phase_bits: Annotated[Count, Field(ge=1, le=12)]
    attenuator_bits: Annotated[Count, Field(ge=0, le=12)] = 0
    attenuator_step_db: Annotated[Number, Field(ge=0, le=60)] = 0.0
    max_drr: Annotated[Number, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _attenuator_has_a_step(self) -> Self:
        if self.attenuator_bits and not self.attenuator_step_db:
            raise ValueError("an attenuator needs attenuator_step_db above 0, such as 0.5")
        return self


class DriverConfig(Model):
    """The driver's name. Its other keys are the driver's own to check."""

    model_config = ConfigDict(extra="allow")

    kind: Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)] = "sim"

    @model_validator(mode="before")
    @classmethod
    def _files_are_absolute(cls, table: Any) -> Any:
        """An option whose name ends in `_file` is a path."""
        if not isinstance(table, dict):
            return table
        files = (key for key, value in table.items() if str(key).endswith("_file") and isinstance(value, str))
        return table | {key: absolute(table[key]) for key in files}

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Config(Model):
    version: Literal[1] = 1
    array: ArrayConfig
    hardware: HardwareConfig | None = None
    driver: DriverConfig = DriverConfig()
    meter: MeterConfig | None = None
    daemon: DaemonConfig = DaemonConfig()
    beams: dict[str, Beam] = Field(default_factory=dict)

    def named_beam(self, name: str) -> Beam:
        if name not in self.beams:
            advice = suggest(name, self.beams) if self.beams else "add a table for it under [beams]"
            raise InvalidRequestError(f"beam: the configuration has no beam named {name[:64]!r}; {advice}")
        return self.beams[name]
