"""The flags that describe a beam: its shape, and settings that replace its own."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option

from beamctl.files.spelling import respell
from beamctl.mask.sketch import Sketch
from beamctl.models.beam import Beam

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
class Overrides:
    """None is a flag not given."""

    ripple_db: Ripple = None
    max_drr: MaxDrr = None
    solver: Solver = None
    effort: Effort = None
    deadline_ms: DeadlineMs = None

    def fields(self) -> dict[str, Any]:
        """Those given, as a beam's."""
        return dict(respell(Beam, {key: value for key, value in asdict(self).items() if value is not None}))
