"""`look`, and the options that name a target."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field
from typer import Option

from beamctl.cli import options
from beamctl.cli.report import show
from beamctl.cli.terminal import note, write
from beamctl.errors import InvalidRequestError
from beamctl.models.target import MAX_ELEMENTS_LENGTH, Instant, TargetConfig
from beamctl.models.validation import Model, validate
from beamctl.orbits import read_orbit, read_orbits
from beamctl.tracking.frames import Fix
from beamctl.tracking.targets import build_target

SatelliteLon = Annotated[float | None, Option(metavar="DEG", help="A geostationary longitude, east positive.")]
OrbitFile = Annotated[
    Path | None, Option("--orbit", "--tle", "--omm", metavar="FILE", help="A TLE, or an OMM in any of its forms.")
]
Satellite = Annotated[str | None, Option(metavar="NAME", help="A name or number, if the file has several satellites.")]
ConstellationFile = Annotated[
    Path | None, Option("--constellation", metavar="FILE", help="Many orbits, to choose among and hand over between.")
]
SkewOffset = Annotated[float | None, Option(metavar="DEG", help="The satellite's own polarisation offset, clockwise.")]
MaxAgeDays = Annotated[float | None, Option(metavar="DAYS", help="The oldest elements to trust. Default: 14.")]
Azimuth = Annotated[float | None, Option(metavar="DEG", help="A fixed direction, clockwise from true north.")]
Elevation = Annotated[float | None, Option(metavar="DEG", help="A fixed direction, above the horizon.")]


class _Observer(Model):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=360)]
    height_m: Annotated[float, Field(ge=-1000, le=100_000)]
    time: Instant


@dataclass(frozen=True)
class TargetFlags:
    satellite_lon: SatelliteLon = None
    orbit_file: OrbitFile = None
    satellite: Satellite = None
    max_age_days: MaxAgeDays = None
    azimuth: Azimuth = None
    elevation: Elevation = None
    constellation_file: ConstellationFile = None
    skew_offset: SkewOffset = None

    def target(self) -> TargetConfig | None:
        """The one that they name, if any. A file is read here, so that a daemon is sent only its text, if that fits."""
        fixed = self.elevation if self.azimuth is None else self.azimuth
        kinds = (self.satellite_lon, self.orbit_file, self.constellation_file, fixed)
        if sum(kind is not None for kind in kinds) > 1:
            raise InvalidRequestError(
                "give only one of --satellite-lon, --orbit, --constellation, and --azimuth with --elevation"
            )
        if self.skew_offset is not None and all(kind is None for kind in kinds):
            raise InvalidRequestError("--skew-offset needs a flag that names the target, such as --satellite-lon")
        fields: dict[str, Any] = {
            "satellite_lon_deg": self.satellite_lon,
            "azimuth_deg": self.azimuth,
            "elevation_deg": self.elevation,
            "skew_offset_deg": self.skew_offset,
        }
        if self.orbit_file is not None:
            orbit = read_orbit(self.orbit_file, self.satellite)
            fields |= {orbit.form: orbit.text, "max_age_days": self.max_age_days}
        elif self.constellation_file is not None and self.satellite is None:
            fields |= {**_constellation(self.constellation_file), "max_age_days": self.max_age_days}
        elif self.satellite is not None or self.max_age_days is not None:
            raise InvalidRequestError("--satellite and --max-age-days need --orbit FILE")
        fields = {key: value for key, value in fields.items() if value is not None}
        return validate(TargetConfig, fields) if fields else None


def _constellation(path: Path) -> dict[str, Any]:
    orbits = read_orbits(path)
    form, texts = orbits.usable[0].form, [orbit.text for orbit in orbits.usable]
    text = "\n".join(texts) if form == "tle" else f"[{','.join(texts)}]"
    if len(text) > MAX_ELEMENTS_LENGTH:
        return {"constellation_file": path}
    if orbits.faults:
        note(f"warning: {orbits.describe_faults()}")
    return {form: text, "constellation": True}


def look(
    lat: Annotated[float, Option(metavar="DEG", help="The site's latitude, north positive.")],
    lon: Annotated[float, Option(metavar="DEG", help="The site's longitude, east positive.")],
    height_m: Annotated[float, Option(metavar="M", help="The site's height above the WGS 84 ellipsoid.")] = 0,
    *,
    flags: TargetFlags,
    time: Annotated[
        str | None, Option("--time", metavar="TIME", help="Such as 2026-03-01T12:00:00Z. Default: now.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Print a target's azimuth, elevation, range and skew.

    Of a constellation, the highest satellite is shown. Skew is from the local vertical.
    """
    when = datetime.now(UTC) if time is None else time
    observer = validate(_Observer, {"lat": lat, "lon": lon, "height_m": height_m, "time": when})
    config = flags.target()
    if config is None:
        raise InvalidRequestError("name a target, with --satellite-lon, --orbit, or --azimuth and --elevation")
    fix, unix_s = Fix(lat, lon, height_m), datetime.fromisoformat(observer.time).timestamp()
    target = build_target(config).highest(fix, unix_s)
    seen = target.look(fix, unix_s)
    if as_json:
        write(json.dumps({"target": target.name, "time": observer.time, **seen._asdict()}))
        return
    show("Target", f"{target.name}{f' at {observer.time}' if flags.orbit_file or flags.constellation_file else ''}")
    show("Azimuth", f"{seen.azimuth_deg:.2f} deg from true north")
    show("Elevation", f"{seen.elevation_deg:z.2f} deg{', below the horizon' if seen.elevation_deg < 0 else ''}")
    if seen.range_km is not None:
        show("Range", f"{seen.range_km:.1f} km")
    show("Skew", f"{seen.skew_deg:+z.2f} deg (positive is clockwise, looking at the satellite)")
