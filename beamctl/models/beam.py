"""A beam request."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from beamctl.models.region import Level, Region, Sidelobe
from beamctl.models.validation import Flag, Model, Number, PastLimitError

MAX_REGIONS = 512

SolverName = Literal["auto", "admm", "phase-only", "sca-drr", "response-control", "penalty", "lagrangian"]
DeadlineMs = Annotated[Number, Field(gt=0, le=3_600_000)]
Effort = Literal["fast", "normal", "thorough"]


class Beam(Model):
    """The highest gain over `main` that meets the mask: `sidelobes`, `levels` and `ripple_db`."""

    version: Literal[1] = 1
    main: tuple[Region, ...]
    sidelobes: tuple[Sidelobe, ...] = ()
    levels: tuple[Level, ...] = ()
    ripple_db: Annotated[Number, Field(ge=0, le=100)] | None = None
    max_drr: Annotated[Number, Field(ge=1)] | None = None
    solver: SolverName = "auto"
    effort: Effort = "normal"
    deadline_ms: DeadlineMs | None = None
    upper_bound: Flag = False

    @field_validator("main", "sidelobes", "levels", mode="before")
    @classmethod
    def _within_limit(cls, regions: Any) -> Any:
        if isinstance(regions, list | tuple) and len(regions) > MAX_REGIONS:
            raise PastLimitError(f"has {len(regions)} regions; the limit is {MAX_REGIONS}")
        return regions

    @model_validator(mode="after")
    def _main_stands_clear(self) -> Self:
        if not self.main:
            raise ValueError("main is empty; give at least one region, such as {az = 0}")
        below = [(f"sidelobes[{i}]", side) for i, side in enumerate(self.sidelobes) if side.level_db <= 0]
        points = [(f"levels[{i}]", level.region) for i, level in enumerate(self.levels) if level.level_db < 0]
        for index, main in enumerate(self.main):
            if main.beyond is not None:
                raise ValueError(f"main[{index}].beyond: a mainlobe is a point, a cut or a cone; use radius")
            for name, region in (*below, *points):
                if main.overlaps(region):
                    raise ValueError(f"main[{index}] overlaps {name}; leave a gap for the pattern to fall in")
        return self

    @property
    def centre_deg(self) -> tuple[float, float]:
        """The (az, el) that `steer` moves: the middle of the mainlobe's extent."""
        low = min(region.span_deg[0] for region in self.main)
        high = max(region.span_deg[1] for region in self.main)
        elevations = [region.el for region in self.main]
        return (low + high) / 2, (min(elevations) + max(elevations)) / 2
