"""The flags that describe a beam: its shape, and settings that replace its own."""

from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, get_args

from typer import Option

from beamctl.errors import InvalidRequestError
from beamctl.files.spelling import respell
from beamctl.mask.sketch import CARRIER, Band, Sketch
from beamctl.models.array import ArrayConfig
from beamctl.models.taper import LEVELS_DB, Kind, Taper
from beamctl.models.validation import validate

Az = Annotated[float | None, Option("--az", metavar="DEG", help="The mainlobe's centre in azimuth. Default: 0.")]
El = Annotated[float | None, Option("--el", metavar="DEG", help="The mainlobe's centre in elevation. Default: 0.")]
Width = Annotated[float | None, Option("--width", metavar="DEG", help="The mainlobe's full width. Default: a pencil.")]
Sidelobes = Annotated[float | None, Option("--sidelobes", metavar="DB", help="The sidelobe level, such as -25.")]
Gap = Annotated[
    float | None,
    Option("--gap", metavar="DEG", help="From the mainlobe's edge to the sidelobes. Default: what the aperture needs."),
]
Ripple = Annotated[float | None, Option("--ripple", metavar="DB", help="The most ripple over the mainlobe.")]
MaxDrr = Annotated[float | None, Option(metavar="RATIO", help="Largest amplitude over smallest; 1 is phase-only.")]
Solver = Annotated[str | None, Option(metavar="NAME", help="The method. Default: auto.")]
Effort = Annotated[str | None, Option(metavar="LEVEL", help="fast, normal or thorough.")]
DeadlineMs = Annotated[float | None, Option(metavar="MS", help="Stop then, with the best beam so far.")]


@dataclass(frozen=True)
class SketchFlags(Sketch):
    az_deg: Az = None
    el_deg: El = None
    width_deg: Width = None
    sidelobes_db: Sidelobes = None
    gap_deg: Gap = None


@dataclass(frozen=True)
class TaperFlags:
    """None is a flag not given."""

    taper: Annotated[
        str | None, Option("--taper", metavar="NAME", help=f"In place of a solver: {', '.join(get_args(Kind))}.")
    ] = None
    nbar: Annotated[int | None, Option(metavar="N", help="For taylor and bayliss. Default: what the level needs.")] = (
        None
    )
    difference: Annotated[
        str | None, Option(metavar="PLANE", help="az or el: a monopulse null at the centre. Default taper: bayliss.")
    ] = None

    def named(self, sidelobes_db: float | None = None) -> Taper | None:
        """With this level, if it is of a kind that is designed for one."""
        if self.taper is None and self.difference is None:
            if self.nbar is not None:
                raise InvalidRequestError("--nbar: has no meaning without --taper; add --taper taylor")
            return None
        kind = "bayliss" if self.taper is None else self.taper
        fields = respell(Taper, {"kind": kind, "nbar": self.nbar, "difference": self.difference})
        taper = validate(Taper, fields, within="taper")
        if taper.kind not in LEVELS_DB:
            return taper
        return validate(Taper, fields | {"sidelobes_db": sidelobes_db}, within="taper")

    def sketched(self, sketch: Sketch, array: ArrayConfig, band: Band = CARRIER) -> dict[str, Any]:
        """A beam's fields from all the flags of its shape. A taper's mainlobe sets the gap, unless that is given."""
        if (taper := self.named(sketch.sidelobes_db)) is None:
            return sketch.regions(array, band)
        if sketch.width_deg:
            raise InvalidRequestError("--width: a taper sets the beam's width itself; leave out one of them")
        if sketch.sidelobes_db is None or sketch.gap_deg:
            return sketch.regions(array) | {"taper": taper}
        if band != CARRIER:
            raise InvalidRequestError(
                "--band: moves a taper's first nulls, where its sidelobes would start; add --gap with room for that"
            )

        from beamctl.array.layout import positions_wl
        from beamctl.synthesis.windows import Aperture

        aperture = Aperture.of(taper, positions_wl(array))
        sidelobes = aperture.sidelobes(sketch.az_deg or 0.0, sketch.el_deg or 0.0, sketch.sidelobes_db)
        return replace(sketch, sidelobes_db=None).regions(array) | {"sidelobes": sidelobes, "taper": taper}


@dataclass(frozen=True)
class Demands:
    """What any weights can be judged by, beside their regions. None is a flag not given."""

    ripple_db: Ripple = None
    shape_db: Annotated[
        str | None,
        Option("--shape", metavar="NAME", help="Of the mainlobe: cosecant-squared, or such as isoflux:800km."),
    ] = None
    min_gain_dbi: Annotated[
        float | None, Option("--min-gain", metavar="DBI", help="A floor under the directivity.")
    ] = None
    band: Annotated[
        str | None,
        Option(metavar="LOW:HIGH", help="Hold the mask across 9.8GHz:10.2GHz, or 0.98:1.02 of the carrier, or 4%."),
    ] = None
    phase_error_deg: Annotated[
        float | None, Option("--phase-error", metavar="DEG", help="Hold the mask with this rms error in each channel.")
    ] = None
    gain_error_db: Annotated[float | None, Option("--gain-error", metavar="DB", help="The same, in gain.")] = None
    from_calibration: Annotated[
        bool, Option("--from-calibration", help="The same, with the errors that the calibration leaves.")
    ] = False
    confidence: Annotated[
        float | None, Option(metavar="SHARE", help="Of arrays with those errors, on which it must hold. Default: 0.95.")
    ] = None

    def fields(self) -> dict[str, Any]:
        """Those given, as `beam_fields` takes them."""
        return {key: value for key, value in asdict(self).items() if value is not None and value is not False}


@dataclass(frozen=True)
class Overrides(Demands):
    """With how the weights are found."""

    objective: Annotated[
        str | None,
        Option(
            metavar="NAME", help="directivity (the default), eirp, or sidelobes: as far under --sidelobes as can be."
        ),
    ] = None
    max_drr: MaxDrr = None
    solver: Solver = None
    effort: Effort = None
    deadline_ms: DeadlineMs = None
