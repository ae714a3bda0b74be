"""What to point at, and how the array is mounted. Checking a target never opens a file."""

import contextlib
from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from beamctl.errors import InvalidRequestError
from beamctl.models.paths import FilePath
from beamctl.models.rules import any_given, given, never, stating, together
from beamctl.models.validation import Flag, Model, Number, TextOrDigits
from beamctl.orbits import Orbit, Orbits, parse_orbit, parse_orbits

MAX_ELEMENTS_LENGTH = 16_384
MAX_HANDOVERS = 256


def _utc_text(value: Any) -> str:
    """Text, so that a time crosses the wire unchanged."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = datetime.fromisoformat(value.strip().upper().replace("UTC", "Z").replace(" Z", "Z"))
    if not isinstance(value, datetime) or not 1957 <= value.year <= 2200:
        raise ValueError("should be a date and time with its zone, such as 2026-03-01T12:00:00Z")
    if value.utcoffset() is None:
        raise ValueError("has no time zone; end it with Z for UTC, or with an offset such as +02:00")
    return value.astimezone(UTC).isoformat().replace("+00:00", "Z")


Instant = Annotated[str, BeforeValidator(_utc_text)]
Turn = Annotated[Number, Field(ge=-360, le=360)]
Elements = Annotated[str, Field(max_length=MAX_ELEMENTS_LENGTH)]


class MountConfig(Model):
    """From +z up and +y forward, the array is turned to the right, then +y is raised, then +x is lowered."""

    yaw_deg: Turn = 0
    pitch_deg: Turn = 0
    roll_deg: Turn = 0


class SingleTarget(Model):
    model_config = stating(
        {"oneOf": [given(kind) for kind in ("satellite_lon_deg", "tle", "omm", "constellation_file", "azimuth_deg")]},
        together("azimuth_deg", "elevation_deg"),
        {"if": given("satellite"), "then": any_given("tle", "omm")},
        {"if": given("constellation", const=True), "then": any_given("tle", "omm", "constellation_file")},
        never(given("constellation", const=True), given("satellite")),
    )

    #: Of a geostationary satellite, east positive.
    satellite_lon_deg: Annotated[Number, Field(ge=-180, le=360)] | None = None
    tle: Elements | None = None
    omm: Elements | None = None
    #: A name or a catalogue number, when the elements are of several satellites.
    satellite: TextOrDigits | None = None
    #: Choose among all the satellites in `tle` or `omm`, and hand over unaided.
    constellation: Flag | None = None
    #: The same, from a file of any size. A daemon opens only its configuration's, and refuses a request for another.
    constellation_file: FilePath | None = None
    max_age_days: Annotated[Number, Field(gt=0, le=36_500)] = 14
    ut1_minus_utc_s: Annotated[Number, Field(ge=-1, le=1)] = 0
    #: A fixed direction, from north and above the horizon.
    azimuth_deg: Turn | None = None
    elevation_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    #: The satellite's own turn of its polarisation from the Earth's axis, clockwise as seen from the ground.
    skew_offset_deg: Annotated[Number, Field(ge=-180, le=180)] = 0

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.azimuth_deg is None) != (self.elevation_deg is None):
            raise ValueError("a fixed direction needs both azimuth_deg and elevation_deg")
        kinds = self.satellite_lon_deg, self.tle, self.omm, self.constellation_file, self.azimuth_deg
        if sum(kind is not None for kind in kinds) != 1:
            raise ValueError(
                "needs exactly one of satellite_lon_deg, tle, omm, constellation_file, "
                "or azimuth_deg with elevation_deg"
            )
        if self.constellation and (self.satellite, self.satellite_lon_deg, self.azimuth_deg) != (None, None, None):
            raise ValueError("constellation chooses among all the elements in tle or omm; give those, and no satellite")
        try:
            if self.orbits() is None and self.orbit() is None and self.satellite is not None:
                raise ValueError("satellite chooses among the elements in tle or omm; leave it out")
        except InvalidRequestError as error:
            raise ValueError(f"{'omm' if self.tle is None else 'tle'}: {error}") from None
        return self

    def orbit(self) -> Orbit | None:
        text = self.omm if self.tle is None else self.tle
        return None if text is None or self.constellation else parse_orbit(text, self.satellite)

    def orbits(self) -> Orbits | None:
        """Of a constellation that is given as text."""
        text = self.omm if self.tle is None else self.tle
        return parse_orbits(text) if text is not None and self.constellation else None


class Handover(SingleTarget):
    at: Instant

    @property
    def unix_s(self) -> float:
        return datetime.fromisoformat(self.at).timestamp()


class TargetConfig(SingleTarget):
    handovers: Annotated[tuple[Handover, ...], Field(max_length=MAX_HANDOVERS)] = ()

    @model_validator(mode="after")
    def _handovers_are_in_order(self) -> Self:
        for earlier, later in pairwise(self.handovers):
            if later.unix_s <= earlier.unix_s:
                raise ValueError(f"handovers: {later.at} is not after {earlier.at}; list them in order of time")
        return self
