"""Regions of the sphere, as a request states them."""

import cmath
import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from beamctl.models.rules import any_given, given, never, stating
from beamctl.models.shape import Shape
from beamctl.models.validation import Flag, Model, Number

Angle = Annotated[Number, Field(ge=-90, le=90)]
Azimuth = Annotated[Number, Field(ge=-180, le=180)]
LevelDb = Annotated[Number, Field(ge=-150, le=30)]
_HalfAxis = Annotated[Number, Field(ge=1e-6, le=100)]
#: Points on a cone's edge, when it is held against an ellipse.
OUTLINE_POINTS = 48


def unit_vector(az_deg: float, el_deg: float) -> tuple[float, float, float]:
    az, el = math.radians(az_deg), math.radians(el_deg)
    return math.cos(el) * math.sin(az), math.sin(el), math.cos(el) * math.cos(az)


def separation_deg(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The angle between two (az, el) directions."""
    return math.degrees(2 * math.asin(min(1.0, math.dist(unit_vector(*first), unit_vector(*second)) / 2)))


def wrapped_deg(az_deg: float) -> float:
    """The same azimuth, from -180 to 180."""
    return math.remainder(az_deg, 360)


def cuts_between(low_deg: float, high_deg: float) -> list[tuple[float, float]]:
    """The `az` of the one or two cuts that run from one azimuth up to another. Either may lie past 180."""
    if high_deg - low_deg >= 360:
        return [(-180.0, 180.0)]
    low, high = wrapped_deg(low_deg), wrapped_deg(high_deg)
    if low <= high or _crosses_seam(low, high):
        return [(low, high)]
    return [cut for cut in ((low, 180.0), (-180.0, high)) if cut[0] < cut[1]] or [(180.0, 180.0)]


def _crosses_seam(start_deg: float, end_deg: float) -> bool:
    """Only a pair with both ends behind does. Any other that falls is more likely a slip."""
    return start_deg > 90 and end_deg < -90 and start_deg - end_deg < 360


def _uv(az_deg: float, el_deg: float) -> complex:
    return complex(*unit_vector(az_deg, el_deg)[:2])


class Region(Model):
    """A point {az, el}, a cut {az = [from, to], el}, a cone {az, el, radius}, or all outside one {az, el, beyond}.

    {az, el, beyond_uv, turn_deg} is all outside an ellipse in direction cosines. A cut with both ends behind may cross
    the seam, as [170, -170] does. Areas end at the horizon, but for a cone with its axis behind or with whole_sphere.
    """

    model_config = stating(
        never(given("radius"), given("beyond")),
        never(any_given("radius", "beyond"), given("beyond_uv")),
        never(any_given("radius", "beyond", "beyond_uv"), given("az", type="array")),
        {"if": given("turn_deg"), "then": given("beyond_uv")},
        {"if": given("whole_sphere", const=True), "then": any_given("radius", "beyond")},
    )

    az: Azimuth | tuple[Azimuth, Azimuth]
    el: Angle = 0.0
    radius: Annotated[Number, Field(gt=0, le=90)] | None = None
    beyond: Annotated[Number, Field(gt=0, lt=180)] | None = None
    #: The half-axes along u and v, before the ellipse is turned from u towards v.
    beyond_uv: tuple[_HalfAxis, _HalfAxis] | None = None
    turn_deg: Angle | None = None
    #: For a mainlobe. Gain, ripple and levels then refer to the pattern less this.
    shape_db: Shape | None = None
    #: A cone, or the outside of one, goes on behind the array.
    whole_sphere: Flag | None = None

    @field_validator("az", mode="wrap")
    @classmethod
    def _one_message_for_both_forms(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            az = handler(value)
        except ValueError:
            raise ValueError("should be an angle from -180 to 180 degrees, or a pair [from, to] of them") from None
        if isinstance(az, tuple) and az[0] > az[1] and not _crosses_seam(*az):
            cuts = " and ".join(f"[{low:g}, {high:g}]" for low, high in cuts_between(az[0], az[1] + 360))
            other_way = f", or {cuts} for the way round the back" if 0 < az[0] - az[1] < 360 else ""
            raise ValueError(f"is reversed; write [{az[1]:g}, {az[0]:g}]{other_way if max(map(abs, az)) > 90 else ''}")
        return az

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.radius is not None and self.beyond is not None:
            raise ValueError("give radius or beyond, not both")
        if self.cone_deg is not None and isinstance(self.az, tuple):
            raise ValueError("with radius or beyond, az is the cone's axis: give one angle, not a pair")
        if self.beyond_uv and (self.cone_deg or isinstance(self.az, tuple)):
            raise ValueError("with beyond_uv, give one angle for az, and neither radius nor beyond")
        if self.shape_db == "cosecant-squared" and (
            self.is_area or math.prod(self.span_deg) <= 0 or max(map(abs, self.span_deg)) > 90
        ):
            raise ValueError('shape_db: "cosecant-squared" needs a cut on one side of az 0, such as az = [5, 35]')
        if self.turn_deg is not None and not self.beyond_uv:
            raise ValueError("turn_deg turns an ellipse; add beyond_uv, or remove it")
        if self.whole_sphere and self.cone_deg is None:
            raise ValueError("whole_sphere is for a cone; add radius or beyond, or remove it")
        if self.whole_sphere is False and self.cone_deg and self.reaches_behind:
            raise ValueError("whole_sphere: a cone whose axis is behind always covers the whole sphere; remove it")
        if self.beyond_uv and self.reaches_behind:
            raise ValueError("beyond_uv is for the front hemisphere; keep az within 90, or use beyond")
        if self.beyond_uv and not self.overlaps(Region(az=0, radius=90)):
            raise ValueError("nothing in the front hemisphere lies outside this ellipse; make beyond_uv smaller")
        if self.is_past_horizon:
            raise ValueError("nothing in the front hemisphere lies that far from the axis; make beyond smaller")
        return self

    @property
    def cone_deg(self) -> float | None:
        """The half-angle of the region's edge; None for a point or a cut."""
        return self.radius if self.radius is not None else self.beyond

    @property
    def is_area(self) -> bool:
        return self.cone_deg is not None or self.beyond_uv is not None

    @property
    def reaches_behind(self) -> bool:
        """For an area: that it does not end at the horizon."""
        return bool(self.whole_sphere) or max(map(abs, self.span_deg)) > 90

    @property
    def is_past_horizon(self) -> bool:
        """Whether this is the outside of a cone that leaves nothing of the front hemisphere, to which it is held."""
        if self.beyond is None or self.reaches_behind:
            return False
        return self.beyond >= 90 + separation_deg(self.centre_deg, (0, 0))

    @property
    def span_deg(self) -> tuple[float, float]:
        """The ends of a cut in azimuth, rising: past 180 if it crosses the seam. For other shapes, `az` twice."""
        low, high = self.az if isinstance(self.az, tuple) else (self.az, self.az)
        return low, high if low <= high else high + 360

    @property
    def centre_deg(self) -> tuple[float, float]:
        return wrapped_deg(sum(self.span_deg) / 2), self.el

    def spans(self, az_deg: float) -> bool:
        """Whether an azimuth is within `span_deg`."""
        low, high = self.span_deg
        return (az_deg - low) % 360 <= high - low

    @property
    def is_point(self) -> bool:
        return not self.is_area and self.span_deg[0] == self.span_deg[1]

    def overlaps(self, other: "Region") -> bool:
        """Whether the two share a direction, their edges included."""
        if self.is_area and not self.reaches_behind and other.reaches_behind:
            return any(map(self._meets, other._in_front()))
        if other.is_area and not other.reaches_behind and self.reaches_behind:
            return other.overlaps(self)
        return self._meets(other)

    def _in_front(self) -> list["Region"]:
        """A cut's stretches in the front hemisphere. An area counts whole if any of it is there."""
        if self.is_area:
            return [self] if self.beyond or self._nearest_deg((0, 0)) <= 90 else []
        low, high = self.span_deg
        spans = [(max(low - turn, -90.0), min(high - turn, 90.0)) for turn in (0, 360)]
        return [self.model_copy(update={"az": span}) for span in spans if span[0] <= span[1]]

    def _meets(self, other: "Region") -> bool:
        if self.beyond_uv:  # An ellipse holds whatever it holds the outline of.
            return bool(other.beyond or other.beyond_uv) or any(map(self._is_outside_ellipse, other._outline_uv()))
        if other.beyond_uv:
            return other._meets(self)
        if self.beyond is not None:
            return other.beyond is not None or other.farthest_deg(self.centre_deg) >= self.beyond - 1e-9
        if other.beyond is not None or (self.radius is None and other.radius is not None):
            return other._meets(self)
        if self.radius is not None:
            return other._nearest_deg(self.centre_deg) <= self.radius + 1e-9
        return self.el == other.el and (self.spans(other.span_deg[0]) or other.spans(self.span_deg[0]))

    def half_axes_holding(self, other: "Region") -> tuple[float, float]:
        """How far another region reaches from this ellipse's centre, along each of its axes."""
        offsets = list(map(self._along_axes, other._outline_uv()))
        return max(abs(each.real) for each in offsets), max(abs(each.imag) for each in offsets)

    def _along_axes(self, point_uv: complex) -> complex:
        return (point_uv - _uv(*self.centre_deg)) / cmath.rect(1, math.radians(self.turn_deg or 0))

    def _is_outside_ellipse(self, point_uv: complex) -> bool:
        assert self.beyond_uv
        offset = self._along_axes(point_uv)
        return math.hypot(offset.real / self.beyond_uv[0], offset.imag / self.beyond_uv[1]) >= 1 - 1e-9

    def _outline_uv(self) -> Iterator[complex]:
        """As u + jv. What is behind the array is put on the horizon."""
        if self.radius is None:
            yield from (_uv(az, self.el) for az in self.span_deg)
            return
        centre, depth = _uv(*self.centre_deg), unit_vector(*self.centre_deg)[2]
        sine, cosine = math.sin(math.radians(self.radius)), math.cos(math.radians(self.radius))
        for number in range(OUTLINE_POINTS):
            turn = cmath.rect(sine, 2 * math.pi * number / OUTLINE_POINTS)
            point = cosine * centre + complex(turn.real * depth, turn.imag) * cmath.rect(1, cmath.phase(centre))
            yield point if cosine * depth >= turn.real * abs(centre) else point / max(abs(point), 1e-12)

    def _nearest_deg(self, direction: tuple[float, float]) -> float:
        azimuths = [direction[0]] if self.spans(direction[0]) else self.span_deg
        return min(separation_deg(direction, (az, self.el)) for az in azimuths) - (self.radius or 0)

    def farthest_deg(self, direction: tuple[float, float]) -> float:
        azimuths = [direction[0] + 180] if self.spans(direction[0] + 180) else self.span_deg
        return max(separation_deg(direction, (az, self.el)) for az in azimuths) + (self.radius or 0)


class Sidelobe(Region):
    """A region to hold at or under a level, in dB from the mainlobe's lowest point."""

    level_db: LevelDb
    #: The level holds too for every lobe between this region and the mainlobe. A solve narrows the gap until it does.
    covers_gap: Flag | None = None

    @field_validator("shape_db")
    @classmethod
    def _is_flat(cls, shape: object) -> object:
        if shape is not None:
            raise ValueError("is for a region of main; give each level a region of its own, or use envelope")
        return shape


class Level(Model):
    """A direction to hold at exactly a level, in dB from the mainlobe's lowest point."""

    az: Azimuth
    el: Angle = 0.0
    level_db: LevelDb

    @property
    def region(self) -> Region:
        return Region(az=self.az, el=self.el)
