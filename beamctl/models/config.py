"""The configuration of one array."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StringConstraints, model_validator

from beamctl.errors import InvalidRequestError
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.models.calibration import MeterConfig
from beamctl.models.daemon import DaemonConfig
from beamctl.models.hardware import HardwareConfig as HardwareConfig
from beamctl.models.modem import ModemConfig
from beamctl.models.paths import absolute
from beamctl.models.tracking import TrackingConfig
from beamctl.models.validation import Model, suggest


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
    tracking: TrackingConfig | None = None
    modem: ModemConfig | None = None
    beams: dict[str, Beam] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _parts_fit_the_array(self) -> Self:
        if self.hardware:
            self.hardware.check_fits(self.array.channel_count, self.array.channel_noun)
        return self

    def named_beam(self, name: str) -> Beam:
        if name not in self.beams:
            advice = suggest(name, self.beams) if self.beams else "add a table for it under [beams]"
            raise InvalidRequestError(f"beam: the configuration has no beam named {name[:64]!r}; {advice}")
        return self.beams[name]
