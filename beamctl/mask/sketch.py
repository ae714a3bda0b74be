"""The common beam, from a direction, a width and a sidelobe level."""

import math
from dataclasses import dataclass
from typing import Any

from beamctl.errors import InvalidRequestError
from beamctl.models.array import ArrayConfig
from beamctl.models.region import separation_deg

# The Dolph-Chebyshev gap takes ideal weights. This much more leaves room for quantised parts and a DRR limit.
GAP_MARGIN = 1.3
# An array narrower than this along an axis cannot shape its beam along it.
FLAT_WL = 0.1


@dataclass(frozen=True)
class Sketch:
    """What the flags say of a beam's shape. None is a flag not given."""

    az_deg: float | None = None
    el_deg: float | None = None
    width_deg: float | None = None
    sidelobes_db: float | None = None
    gap_deg: float | None = None

    def __post_init__(self) -> None:
        for flag, value, low, high in (
            ("--az", self.az_deg, -90, 90),
            ("--el", self.el_deg, -90, 90),
            ("--width", self.width_deg, 0, 180),
            ("--sidelobes", self.sidelobes_db, -150, 0),
            ("--gap", self.gap_deg, 0.001, 90),
        ):
            if value is not None and not low <= value <= high:
                raise InvalidRequestError(f"{flag}: should be from {low:g} to {high:g}, not {value:g}")
        if self.gap_deg is not None and self.sidelobes_db is None:
            raise InvalidRequestError("--gap: has no meaning without --sidelobes; add a level, such as --sidelobes -25")

    def regions(self, array: ArrayConfig) -> dict[str, Any]:
        """A beam's `main` and `sidelobes`: cuts in azimuth on a line of elements, cones on a planar array."""
        az, el, half_width = self.az_deg or 0.0, self.el_deg or 0.0, (self.width_deg or 0.0) / 2
        if not half_width and self.sidelobes_db is None:
            return {"main": [{"az": az, "el": el}]}

        from beamctl.array.layout import positions_wl

        positions = positions_wl(array)
        x_wl, y_wl, _ = (float(extent) for extent in positions.max(axis=0) - positions.min(axis=0))
        if x_wl < FLAT_WL:
            raise InvalidRequestError("--width and --sidelobes need elements spread along x; write this beam in a file")
        if y_wl < FLAT_WL:
            return self._cuts(az, el, half_width, x_wl)
        return self._cones(az, el, half_width, min(x_wl, y_wl))

    def _cuts(self, az: float, el: float, half_width: float, aperture_wl: float) -> dict[str, Any]:
        low, high = az - half_width, az + half_width
        if max(-low, high) > 90:
            raise InvalidRequestError(f"--width: the mainlobe would run from {low:g} to {high:g}; keep it within 90")
        sidelobes = []
        if self.sidelobes_db is not None:
            fall = _fall_in_sine(self.sidelobes_db, aperture_wl * math.cos(math.radians(el)))
            left = low - (self.gap_deg or _outward_gap_deg(-low, fall))
            right = high + (self.gap_deg or _outward_gap_deg(high, fall))
            spans = [span for span in ([-90, left], [right, 90]) if span[0] < span[1]]
            sidelobes = [{"az": span, "el": el, "level_db": self.sidelobes_db} for span in spans]
            _refuse_no_room(has_room=bool(sidelobes))
        return {"main": [{"az": [low, high] if half_width else az, "el": el}], "sidelobes": sidelobes}

    def _cones(self, az: float, el: float, radius: float, aperture_wl: float) -> dict[str, Any]:
        sidelobes = []
        if self.sidelobes_db is not None:
            scan = separation_deg((az, el), (0, 0))
            # The edge farthest from boresight sees the least aperture, and so sets the gap all round.
            fall = _fall_in_sine(self.sidelobes_db, aperture_wl)
            beyond = radius + (self.gap_deg or _outward_gap_deg(min(scan + radius, 90), fall))
            _refuse_no_room(has_room=beyond < 90 + scan)
            sidelobes = [{"az": az, "el": el, "beyond": beyond, "level_db": self.sidelobes_db}]
        return {"main": [{"az": az, "el": el, "radius": radius or None}], "sidelobes": sidelobes}


def _fall_in_sine(level_db: float, aperture_wl: float) -> float:
    """The step in the sine of the angle over which a pattern falls to a level.

    A Dolph-Chebyshev beam, the steepest there is, falls by the voltage ratio R in acosh(R) / (pi L), for an aperture of
    L wavelengths. A level above a uniform array's -13 dB needs no less room, since the mainlobe keeps its width.
    """
    return GAP_MARGIN * math.acosh(10 ** (max(-level_db, 13) / 20)) / (math.pi * aperture_wl)


def _outward_gap_deg(edge_deg: float, fall: float) -> float:
    """The angle past an edge that raises its sine by `fall`, to a tenth of a degree above.

    Where the horizon comes first, the gap passes it by what the same fall takes inward.
    """
    sine = math.sin(math.radians(edge_deg))
    if sine + fall < 1:
        gap_deg = math.degrees(math.asin(sine + fall)) - edge_deg
    else:
        gap_deg = 90 - math.degrees(math.asin(max(sine - fall, -1)))
    return math.ceil(gap_deg * 10) / 10


def _refuse_no_room(*, has_room: bool) -> None:
    if not has_room:
        raise InvalidRequestError(
            "--sidelobes: the mainlobe and its gap leave no direction to hold down; "
            "narrow --width, raise the level, or set a smaller --gap"
        )
