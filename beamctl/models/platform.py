"""The `[tracking.platform]` table: where position and attitude come from."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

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
    "gpsd": ("host",),
    "mavlink": (),
    "log": (),
    "simulated": ("motion", "rate_hz", "noise_deg", "seed"),
}

_MAVLINK_ADDRESS = re.compile(r"(udpin|udpout|tcp|serial):(\S(?:.*\S)?):([0-9]{1,7})")


class MavlinkAddress(NamedTuple):
    kind: str
    #: A host and its port, or a device and its baud rate.
    place: str
    number: int

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := _MAVLINK_ADDRESS.fullmatch(text)):
            raise ValueError("should be udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD")
        name, lowest, highest = ("baud rate", 300, 4_000_000) if match[1] == "serial" else ("port", 1, 65535)
        if not lowest <= int(match[3]) <= highest:
            raise ValueError(f"the {name} should be from {lowest} to {highest}")
        return cls(match[1], match[2].removeprefix("[").removesuffix("]"), int(match[3]))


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
    #: The port of a gpsd, which is usually 2947.
    gpsd: _Port | None = None
    #: udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD.
    mavlink: _Name | None = None
    #: The address that UDP listens on, or the server of TCP or gpsd.
    host: _Name = "127.0.0.1"
    log: FilePath | None = None
    simulated: Vehicle | None = None
    motion: Severity = "moderate"
    rate_hz: Annotated[Number, Field(ge=0.1, le=1000)] = 20.0
    noise_deg: Annotated[Number, Field(ge=0, le=10)] = 0.01
    seed: Annotated[Count, Field(ge=0)] = 0

    @field_validator("mavlink")
    @classmethod
    def _known_form(cls, text: str | None) -> str | None:
        if text is not None:
            MavlinkAddress.parse(text)
        return text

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
    #: The vehicle to follow, live or in a log. Default: the first that is heard.
    mavlink_system: Annotated[Count, Field(ge=1, le=255)] | None = None
    #: The part of it to follow. 1 is the autopilot; a gimbal has an attitude of its own.
    mavlink_component: Annotated[Count, Field(ge=1, le=255)] = 1
