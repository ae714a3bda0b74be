"""A beam request."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from beamctl.models.envelope import Envelope
from beamctl.models.region import Level, Region, Sidelobe, wrapped_deg
from beamctl.models.rules import any_given, given, never, stating
from beamctl.models.taper import NamedTaper
from beamctl.models.validation import Flag, Model, Number, at_most

MAX_REGIONS = 512
#: So many pairs of regions are tested for overlap in a few milliseconds.
QUICK_PAIRS = 1000

SolverName = Literal["auto", "admm", "phase-only", "sca-drr", "response-control", "penalty", "lagrangian"]
DeadlineMs = Annotated[Number, Field(gt=0, le=3_600_000)]
Effort = Literal["fast", "normal", "thorough"]

ObjectiveName = Literal["directivity", "eirp", "sidelobes"]
_Ratio = Annotated[Number, Field(ge=0.25, le=4)]

_in_haste = ContextVar("in_haste", default=False)


@contextlib.contextmanager
def in_haste() -> Iterator[None]:
    """Leave a long search for overlaps to whoever validates the beam next: the daemon leaves it to its solver."""
    token = _in_haste.set(True)
    try:
        yield
    finally:
        _in_haste.reset(token)


class Tolerance(Model):
    """Independent Gaussian errors on each channel, rms. The whole mask must hold on `confidence` of such arrays."""

    phase_error_deg: Annotated[Number, Field(ge=0, le=45)] = 0.0
    gain_error_db: Annotated[Number, Field(ge=0, le=6)] = 0.0
    confidence: Annotated[Number, Field(gt=0, le=0.999)] = 0.95
    #: Add the errors that the calibration in use is uncertain by.
    from_calibration: Flag | None = None

    @model_validator(mode="after")
    def _names_an_error(self) -> Self:
        if not self.model_fields_set & {"phase_error_deg", "gain_error_db", "from_calibration"}:
            raise ValueError("give phase_error_deg or gain_error_db, or from_calibration = true")
        return self


class Beam(Model):
    """The best weights for `main`, by `objective`, that meet `sidelobes`, `levels`, `envelope` and `ripple_db`."""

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
    #: None is "directivity".
    objective: ObjectiveName | None = None
    #: A floor under `gain_dbi`. A beam that is under it does not meet its mask.
    min_gain_dbi: Annotated[Number, Field(ge=-100, le=100)] | None = None
    #: The lowest and highest frequency, in multiples of the carrier. Each figure is the worst over them.
    band: tuple[_Ratio, _Ratio] | None = None
    tolerance: Tolerance | None = None

    @field_validator("main", "sidelobes", "levels", mode="before")
    @classmethod
    def _within_limit(cls, regions: Any) -> Any:
        return at_most(MAX_REGIONS, "regions", regions)

    @field_validator("band", mode="before")
    @classmethod
    def _is_in_multiples_and_rises(cls, band: Any) -> Any:
        if isinstance(band, list | tuple) and len(band) == 2 and all(type(each) in (int, float) for each in band):
            if max(band) > 4:
                raise ValueError("is in multiples of the carrier, such as [0.98, 1.02]; divide by frequency_hz")
            if band[0] > band[1]:
                raise ValueError(f"is reversed; write [{band[1]:g}, {band[0]:g}]")
        return band

    @model_validator(mode="after")
    def _suits_its_objective(self) -> Self:
        if self.objective == "sidelobes" and not (self.sidelobes or self.envelope):
            raise ValueError('objective: "sidelobes" lowers the sidelobe limits, and there are none; add sidelobes')
        if self.tolerance and not (self.sidelobes or self.levels or self.envelope or self.ripple_db is not None):
            raise ValueError(
                "tolerance: is the errors under which the mask must hold, and there is none; add sidelobes"
            )
        return self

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
            ("objective", self.objective not in (None, "directivity")),
            ("shape_db", self.main[0].shape_db is not None),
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
        has_limit = self.ripple_db is not None or self.min_gain_dbi is not None
        return has_limit or bool(self.sidelobes or self.levels or self.envelope)

    @property
    def reaches_behind(self) -> bool:
        """Whether any region or level does."""
        regions = (*self.main, *self.sidelobes)
        return any(it.reaches_behind for it in regions) or any(abs(level.az) > 90 for level in self.levels)

    @property
    def enveloped(self) -> Region | None:
        """All that `envelope` holds down."""
        if self.envelope is None:
            return None
        az, el = self.centre_deg
        return Region(az=az, el=el, beyond=self.envelope[0][0])

    @property
    def centre_deg(self) -> tuple[float, float]:
        """The (az, el) that `steer` moves: the middle of the mainlobe's extent, the shortest way round."""
        spans = sorted(region.span_deg for region in self.main)
        low, high = spans[0][0], max(end for _, end in spans)
        # The extent is all but the widest gap. Of equal gaps, that is the one at the seam.
        widest, reached = low + 360 - high, max(spans[0][1], high - 360)
        for start, end in spans[1:]:
            if start - reached > widest:
                widest, low, high = start - reached, start, reached + 360
            reached = max(reached, end)
        elevations = [region.el for region in self.main]
        return wrapped_deg((low + high) / 2), (min(elevations) + max(elevations)) / 2
