"""The `[tracking]` table: what to follow, from what platform, and when to stay muted."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from beamctl.models.envelope import TrackingBeamConfig
from beamctl.models.paths import FilePath
from beamctl.models.platform import PlatformConfig
from beamctl.models.target import MountConfig, TargetConfig
from beamctl.models.validation import Flag, Model, Number

MIN_RATE_HZ, MAX_RATE_HZ = 20, 5000
MAX_ZONES = 32

_ENDPOINT = re.compile(r"tcp://(\[[\w:.%]+\]|[\w.-]+):(?P<port>[0-9]{1,5})|ipc://[^\0]{1,107}", re.ASCII)

Role = Literal["transmit", "receive"]
Bearing = Annotated[Number, Field(ge=-180, le=360)]
Elevation = Annotated[Number, Field(ge=-90, le=90)]
Seconds = Annotated[Number, Field(gt=0, le=86_400)]


class KeepOutZone(Model):
    """A sector, clockwise from the first bearing to the second: from the bow and the deck, or north and the horizon."""

    frame: Literal["vehicle", "earth"] = "vehicle"
    bearing_deg: tuple[Bearing, Bearing] = (0.0, 360.0)
    elevation_deg: tuple[Elevation, Elevation] = (-90.0, 90.0)

    @model_validator(mode="after")
    def _has_an_inside(self) -> Self:
        if self.elevation_deg[0] >= self.elevation_deg[1]:
            raise ValueError("elevation_deg should be [low, high], with low below high")
        if self.bearing_deg[0] == self.bearing_deg[1]:
            raise ValueError("bearing_deg has no width; for all the way round, write [0, 360]")
        return self


class InterlockConfig(Model):
    #: None follows the sensor's own rate.
    stale_attitude_s: Seconds | None = None
    stale_position_s: Seconds = 5.0
    max_error_deg: Annotated[Number, Field(gt=0, le=180)] = 10.0
    min_elevation_deg: Elevation = 5.0
    #: From the array's boresight.
    max_scan_deg: Annotated[Number, Field(gt=0, le=90)] = 80.0
    #: Of the polarisation in the array's frame, either way.
    max_skew_deg: Annotated[Number, Field(gt=0, le=90)] | None = None
    keep_out: Annotated[tuple[KeepOutZone, ...], Field(max_length=MAX_ZONES)] = ()
    #: A limit that has tripped must be cleared by this angle, or this share of the error's limit, for this long.
    resume_margin_deg: Annotated[Number, Field(ge=0, le=45)] = 1.0
    resume_error_ratio: Annotated[Number, Field(gt=0, le=1)] = 0.8
    resume_after_s: Annotated[Number, Field(ge=0, le=3600)] = 0.5


class SignalConfig(Model):
    """Closes a receiver's loop on the level of the satellite's signal."""

    #: A lower reading is no lock. It is on the readings' own scale.
    min_level_db: Annotated[Number, Field(ge=-1000, le=1000)]
    #: How far from the prediction to search.
    search_deg: Annotated[Number, Field(gt=0, le=45)] = 15.0


class TrackingConfig(Model):
    #: A transmitter's beams are chosen by EIRP. A receiver's are chosen by directivity, and no limit mutes it.
    role: Role = "transmit"
    signal: SignalConfig | None = None
    #: The endpoint of a receiving daemon, from which a transmitter takes its attitude, its target and its lock.
    follow: str | None = None
    #: If that daemon asks for keys: this one's .key_secret file, and that one's public .key file.
    follow_key: FilePath | None = None
    follow_server_key: FilePath | None = None
    target: TargetConfig | None = None
    platform: PlatformConfig = PlatformConfig()
    mount: MountConfig = MountConfig()
    beam: TrackingBeamConfig = TrackingBeamConfig()
    interlocks: InterlockConfig = InterlockConfig()
    #: The floor keeps a mute within 100 ms of its cause.
    rate_hz: Annotated[Number, Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)] = 200.0
    #: Until an attitude is heard, take the platform as level and facing north. Otherwise the array stays muted.
    assume_level: Flag = False

    @field_validator("follow")
    @classmethod
    def _is_an_endpoint(cls, follow: str | None) -> str | None:
        if follow is None:
            return None
        parts = _ENDPOINT.fullmatch(follow.strip())
        if parts is None or not 0 < int(parts["port"] or 1) < 65536:
            raise ValueError('should be the endpoint of the receiving daemon, such as "tcp://127.0.0.1:5870"')
        return parts[0]

    @model_validator(mode="after")
    def _a_follower_has_only_its_leader(self) -> Self:
        if self.follow is None:
            if self.follow_key or self.follow_server_key:
                raise ValueError("follow: is required with follow_key or follow_server_key; give the leader's endpoint")
            return self
        if self.role == "receive":
            raise ValueError('follow: only a transmitter follows; leave out follow, or role = "receive"')
        leaders = {
            "signal": self.signal is not None,
            "target": self.target is not None,
            "platform": self.platform != PlatformConfig(),
            "assume_level": self.assume_level,
        }
        for key, is_given in leaders.items():
            if is_given:
                raise ValueError(f"{key}: a follower takes this from its leader; move it there, or leave out follow")
        if (self.follow_key is None) != (self.follow_server_key is None):
            raise ValueError(
                "follow_key and follow_server_key: give both, this daemon's .key_secret file and the leader's .key file"
            )
        return self

    @model_validator(mode="after")
    def _only_a_receiver_dithers(self) -> Self:
        if self.signal and self.role != "receive":
            raise ValueError('signal: a transmitter never dithers or searches; set role = "receive", or use follow')
        if self.signal and not isinstance(self.beam.width, str):
            raise ValueError("signal: the dither needs a pencil's slopes; leave out beam.width")
        return self

    @property
    def beam_in_use(self) -> TrackingBeamConfig:
        """An envelope limits only what is transmitted."""
        if self.role == "transmit":
            return self.beam
        return self.beam.model_copy(update={"envelope": None, "width": "pencil" if self.signal else self.beam.width})
