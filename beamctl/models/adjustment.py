"""Levels and nulls to set on the active beam."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from beamctl.models.beam import Beam
from beamctl.models.region import Angle, Azimuth, Level, LevelDb, Sidelobe, separation_deg
from beamctl.models.rules import given, stating
from beamctl.models.validation import Model, PastLimitError

DEFAULT_NULL_DB = -40.0
MAX_DIRECTIONS = 64
#: Directions closer than this are one direction.
SAME_DEG = 0.01


class Null(Level):
    """A direction to hold at or under a level, in dB from the mainlobe's lowest point."""

    level_db: Annotated[LevelDb, Field(lt=0)] = DEFAULT_NULL_DB


class Adjustment(Model):
    model_config = stating(
        {"anyOf": [given("levels", minItems=1), given("nulls", minItems=1)]},
        {"properties": {name: {"maxItems": MAX_DIRECTIONS} for name in ("levels", "nulls")}},
    )

    levels: tuple[Level, ...] = ()
    nulls: tuple[Null, ...] = ()

    @property
    def named(self) -> dict[str, Level]:
        return {f"{field}[{i}]": it for field in ("levels", "nulls") for i, it in enumerate(getattr(self, field))}

    @model_validator(mode="after")
    def _each_direction_once(self) -> Self:
        named = list(self.named.items())
        if not named:
            raise ValueError("give levels or nulls, such as nulls = [{az = 35}]")
        if len(named) > MAX_DIRECTIONS:
            raise PastLimitError(f"levels and nulls come to {len(named)} directions; the limit is {MAX_DIRECTIONS}")
        for index, (name, point) in enumerate(named):
            for earlier, other in named[:index]:
                if is_same_direction(point, other):
                    raise ValueError(f"{earlier} and {name} are the same direction; keep one")
        return self

    def added_to(self, beam: Beam) -> Beam:
        nulls = tuple(Sidelobe(az=null.az, el=null.el, level_db=null.level_db) for null in self.nulls)
        return beam.model_copy(update={"sidelobes": beam.sidelobes + nulls, "levels": beam.levels + self.levels})

    def after(self, earlier: "Adjustment | None") -> dict[str, tuple[Level, ...]]:
        """The fields of this adjustment, followed by those of an earlier one in the directions that it leaves alone."""
        points = self.named.values()

        def kept(field: str) -> tuple[Level, ...]:
            old = getattr(earlier, field, ())
            return tuple(it for it in old if not any(is_same_direction(it, point) for point in points))

        return {"levels": self.levels + kept("levels"), "nulls": self.nulls + kept("nulls")}


class AdjustmentJob(Model):
    """An adjustment, and the active beam that it is to change."""

    adjustment: Adjustment
    phase_codes: tuple[int, ...]
    attenuator_codes: tuple[int, ...]
    #: The request behind the beam, None for a plain pencil, and where its centre is now.
    beam: Beam | None = None
    az: Azimuth
    el: Angle
    #: How many of the nulls, the first, this request named.
    new_nulls: int = 0
    #: Whether a meter will deepen the nulls, so that the result must have a `plan`.
    measured: bool = False
    #: The phase and attenuator codes that the meter led to. They are scored, and nothing is solved.
    deepened: tuple[tuple[int, ...], tuple[int, ...]] | None = None


class NullingPlan(NamedTuple):
    """Where measured nulls start from, and what they must keep to."""

    phase_codes: list[int]
    attenuator_codes: list[int]
    new_nulls: int
    #: Where the mainlobe may be lowest on the air, the model's lowest first: az, el, and its `shape_db` there.
    low_points: list[tuple[float, float, float]]
    max_drr: float


def is_same_direction(first: Level, second: Level) -> bool:
    return separation_deg((first.az, first.el), (second.az, second.el)) < SAME_DEG
