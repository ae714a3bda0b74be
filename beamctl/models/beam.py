"""A beam request."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from beamctl.models.envelope import Envelope
from beamctl.models.region import Level, Region, Sidelobe
from beamctl.models.rules import any_given, given, never, stating
from beamctl.models.taper import NamedTaper
from beamctl.models.validation import Flag, Model, Number, PastLimitError

MAX_REGIONS = 512
#: So many pairs of regions are tested for overlap in a few milliseconds.
QUICK_PAIRS = 1000

SolverName = Literal["auto", "admm", "phase-only", "sca-drr", "response-control", "penalty", "lagrangian"]
DeadlineMs = Annotated[Number, Field(gt=0, le=3_600_000)]
Effort = Literal["fast", "normal", "thorough"]

_in_haste = ContextVar("in_haste", default=False)


@contextlib.contextmanager
def in_haste() -> Iterator[None]:
    """Leave a long search for overlaps to whoever validates the beam next: the daemon leaves it to its solver."""
    token = _in_haste.set(True)
    try:
        yield
    finally:
        _in_haste.reset(token)


class Beam(Model):
    """The highest gain over `main` that meets the mask: `sidelobes`, `levels`, `envelope` and `ripple_db`."""

    model_config = stating(
        given("main", minItems=1, items=never(any_given("beyond", "beyond_uv"))),
        {"properties": {name: {"maxItems": MAX_REGIONS} for name in ("main", "sidelobes", "levels")}},
    )

    version: Literal[1] = 1
    main: tuple[Region, ...]
    sidelobes: tuple[Sidelobe, ...] = ()
    levels: tuple[Level, ...] = ()
    envelope: Envelope | None = None
    ripple_db: Annotated[Number, Field(ge=0, le=100)] | None = None
    max_drr: Annotated[Number, Field(ge=1)] | None = None
    solver: SolverName = "auto"
    effort: Effort = "normal"
    deadline_ms: DeadlineMs | None = None
    upper_bound: Flag = False
    #: Also report the weights from before quantisation.
    continuous: Flag | None = None
    #: Takes the solver's place. `main` is then one point, which for a difference beam is its null.
    taper: NamedTaper | None = None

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
        if _in_haste.get() and len(self.main) * (len(self.sidelobes) + len(self.levels)) > QUICK_PAIRS:
            return self
        below = [(f"sidelobes[{i}]", side) for i, side in enumerate(self.sidelobes) if side.level_db <= 0]
        points = [(f"levels[{i}]", level.region) for i, level in enumerate(self.levels) if level.level_db < 0]
        for index, main in enumerate(self.main):
            if main.beyond or main.beyond_uv:
                key = "beyond" if main.beyond else "beyond_uv"
                raise ValueError(f"main[{index}].{key}: a mainlobe is a point, a cut or a cone; use radius")
            for name, region in (*below, *points):
                if main.overlaps(region):
                    raise ValueError(f"main[{index}] overlaps {name}; leave a gap for the pattern to fall in")
        return self

    @model_validator(mode="after")
    def _main_is_inside_the_envelope(self) -> Self:
        if (outside := self.enveloped) is not None:
            for index, main in enumerate(self.main):
                if main.overlaps(outside):
                    raise ValueError(
                        f"main[{index}] reaches the envelope's first angle, {outside.beyond:g} degrees from the "
                        "beam's centre; leave a gap for the pattern to fall in"
                    )
        return self

    @model_validator(mode="after")
    def _suits_its_taper(self) -> Self:
        if self.taper is None:
            return self
        if len(self.main) > 1 or not self.main[0].is_point:
            raise ValueError("main: a taper sets the beam's width itself; give one point, such as {az = 10}")
        for key, is_given in (
            ("solver", self.solver != "auto"),
            ("levels", bool(self.levels)),
            ("ripple_db", self.ripple_db is not None),
        ):
            if is_given:
                raise ValueError(f"{key}: has no meaning with a taper, which fixes the weights; leave one of them out")
        if self.envelope and self.taper.null_plane:
            raise ValueError("envelope: is for a beam with one peak; give a difference beam sidelobes instead")
        return self

    @property
    def has_mask(self) -> bool:
        """Whether there is anything to meet."""
        return bool(self.sidelobes or self.levels or self.envelope or self.ripple_db is not None)

    @property
    def enveloped(self) -> Region | None:
        """All that `envelope` holds down."""
        if self.envelope is None:
            return None
        az, el = self.centre_deg
        return Region(az=az, el=el, beyond=self.envelope[0][0])

    @property
    def centre_deg(self) -> tuple[float, float]:
        """The (az, el) that `steer` moves: the middle of the mainlobe's extent."""
        low = min(region.span_deg[0] for region in self.main)
        high = max(region.span_deg[1] for region in self.main)
        elevations = [region.el for region in self.main]
        return (low + high) / 2, (min(elevations) + max(elevations)) / 2
