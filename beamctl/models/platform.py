"""The `[tracking.platform]` table: where position and attitude come from."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from beamctl.models.paths import FilePath
from beamctl.models.validation import Count, Model, Number

Vehicle = Literal["ship", "car", "aircraft"]
Severity = Literal["calm", "moderate", "rough"]

_Port = Annotated[Count, Field(ge=1, le=65535)]
_Name = Annotated[str, Field(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f]+$")]

# Each kind of source, with the keys that belong to it.
_KINDS = {
    "serial": ("baud",),
    "udp": ("host",),
    "tcp": ("host",),
    "log": (),
    "simulated": ("motion", "rate_hz", "noise_deg", "seed"),
}


class PositionConfig(Model):
    lat_deg: Annotated[Number, Field(ge=-90, le=90)]
    lon_deg: Annotated[Number, Field(ge=-180, le=360)]
    #: Above the ellipsoid.
    height_m: Annotated[Number, Field(ge=-1e3, le=1e5)] = 0.0


class SourceConfig(Model):
    serial: _Name | None = None
    baud: Annotated[Count, Field(ge=300, le=4_000_000)] = 4800
    udp: _Port | None = None
    tcp: _Port | None = None
    #: The address that UDP listens on, or the server that TCP connects to.
    host: _Name = "127.0.0.1"
    log: FilePath | None = None
    simulated: Vehicle | None = None
    motion: Severity = "moderate"
    rate_hz: Annotated[Number, Field(ge=0.1, le=1000)] = 20.0
    noise_deg: Annotated[Number, Field(ge=0, le=10)] = 0.01
    seed: Annotated[Count, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_KINDS)}; give each source a table of its own")
        for key, field in type(self).model_fields.items():
            if key not in (kinds[0], *_KINDS[kinds[0]]) and getattr(self, key) != field.default:
                raise ValueError(f"{key} does not apply to a {kinds[0]} source; remove it")
        return self


class PlatformConfig(Model):
    sources: Annotated[tuple[SourceConfig, ...], Field(max_length=8)] = ()
    #: For a platform that stays in one place. It never goes stale, and positions from sensors are ignored.
    position: PositionConfig | None = None
    #: For a platform that stays level and never turns. It never goes stale, and attitudes from sensors are ignored.
    heading_deg: Annotated[Number, Field(ge=-180, le=360)] | None = None
    #: How old an attitude is when it arrives, at its quickest.
    sensor_delay_s: Annotated[Number, Field(ge=0, le=2)] = 0.0
    #: Magnetic variation, east positive, for a magnetic heading whose own sentence states none.
    variation_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    #: Use a position or heading that its sensor marks as simulated or entered by hand, as on a test bench.
    accept_simulated: bool = False
