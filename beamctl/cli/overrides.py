"""The flags that replace a beam's own settings."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option

from beamctl.files.spelling import respell
from beamctl.models.beam import Beam

Ripple = Annotated[float | None, Option("--ripple", metavar="DB", help="The most ripple over the mainlobe.")]
MaxDrr = Annotated[float | None, Option(metavar="RATIO", help="Largest amplitude over smallest; 1 is phase-only.")]
Solver = Annotated[str | None, Option(metavar="NAME", help="The method. Default: auto.")]
Effort = Annotated[str | None, Option(metavar="LEVEL", help="fast, normal or thorough.")]
DeadlineMs = Annotated[float | None, Option(metavar="MS", help="Stop then, with the best beam so far.")]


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
