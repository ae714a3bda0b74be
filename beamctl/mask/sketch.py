"""The common beam, from a direction, a width and a sidelobe level."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from beamctl.errors import InvalidRequestError
from beamctl.models.array import ArrayConfig
from beamctl.models.region import Region, cuts_between, separation_deg, unit_vector

if TYPE_CHECKING:
    from beamctl_solvers.arrays import Reals

# The Dolph-Chebyshev gap takes ideal weights. This much more leaves room for quantised parts and a DRR limit.
GAP_MARGIN = 1.3
# An array narrower than this along an axis cannot shape its beam along it.
FLAT_WL = 0.1
# The gaps that are tried on an array with depth.
GAPS_DEG = [tenths / 10 for tenths in range(1801)]

#: The lowest and highest frequency, in multiples of the carrier.
Band = tuple[float, float]
CARRIER = (1.0, 1.0)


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
            ("--az", self.az_deg, -180, 180),
            ("--el", self.el_deg, -90, 90),
            ("--width", self.width_deg, 0, 180),
            ("--sidelobes", self.sidelobes_db, -150, 0),
            ("--gap", self.gap_deg, 0.001, 90),
        ):
            if value is not None and not low <= value <= high:
                raise InvalidRequestError(f"{flag}: should be from {low:g} to {high:g}, not {value:g}")
        if self.gap_deg is not None and self.sidelobes_db is None:
            raise InvalidRequestError("--gap: has no meaning without --sidelobes; add a level, such as --sidelobes -25")

    def regions(self, array: ArrayConfig, band: Band = CARRIER) -> dict[str, Any]:
        """A beam's `main` and `sidelobes`: cuts in azimuth for elements at one height, areas on any other array.

        They go all round an array with depth. A flat one is held in front: its back is a mirror image, or nothing.
        The default gap leaves room for the beam to squint across `band`.
        """
        az, el, half_width = self.az_deg or 0.0, self.el_deg or 0.0, (self.width_deg or 0.0) / 2
        if not half_width and self.sidelobes_db is None:
            return {"main": [{"az": az, "el": el}]}

        from beamctl.array.layout import positions_wl

        positions = positions_wl(array)
        x_wl, y_wl, z_wl = (float(extent) for extent in positions.max(axis=0) - positions.min(axis=0))
        if x_wl < FLAT_WL:
            raise InvalidRequestError("--width and --sidelobes need elements spread along x; write this beam in a file")
        if abs(az) > 90 and z_wl < FLAT_WL and self.sidelobes_db is not None:
            raise InvalidRequestError(
                "--sidelobes: behind a flat array is a mirror image of its front, or nothing, and no weights tell the "
                f"two apart; design this beam in front, at --az {math.copysign(180, az) - az:zg}"
            )
        if z_wl >= FLAT_WL or abs(az) > 90:
            all_round = self._cuts_all_round if y_wl < FLAT_WL else self._cones_all_round
            found = all_round(az, el, half_width, positions, band)
        elif y_wl < FLAT_WL:
            found = self._cuts(az, el, half_width, x_wl, band)
        elif self.sidelobes_db is None or self.gap_deg:
            found = self._cones(az, el, half_width, min(x_wl, y_wl))
        else:
            gap_u, gap_v = gaps_uv(self.sidelobes_db, positions)
            u, v, _ = (min(abs(each) + math.sin(math.radians(half_width)), 1) for each in unit_vector(az, el))
            found = self._ellipse(az, el, half_width, (_squinted(gap_u, u, band), _squinted(gap_v, v, band)))
        if self.gap_deg is None:
            found["sidelobes"] = [side | {"covers_gap": True} for side in found["sidelobes"]]
        return found

    def _ellipse(self, az: float, el: float, half_width: float, gap_uv: tuple[float, float]) -> dict[str, Any]:
        outside = outside_gap(az, el, half_width, gap_uv)
        _refuse_no_room(has_room=outside is not None)
        assert outside is not None
        sidelobe = outside.model_dump(exclude_none=True) | {"level_db": self.sidelobes_db}
        return {"main": [{"az": az, "el": el, "radius": half_width or None}], "sidelobes": [sidelobe]}

    def _cuts(self, az: float, el: float, half_width: float, aperture_wl: float, band: Band) -> dict[str, Any]:
        low, high = az - half_width, az + half_width
        if max(-low, high) > 90:
            raise InvalidRequestError(f"--width: the mainlobe would run from {low:g} to {high:g}; keep it within 90")
        sidelobes = []
        if self.sidelobes_db is not None:
            fall = _fall_in_sine(self.sidelobes_db, aperture_wl * math.cos(math.radians(el)))
            left = low - (self.gap_deg or _outward_gap_deg(-low, fall, band))
            right = high + (self.gap_deg or _outward_gap_deg(high, fall, band))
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

    def _cuts_all_round(
        self, az: float, el: float, half_width: float, positions_wl: "Reals", band: Band
    ) -> dict[str, Any]:
        from beamctl.array.directions import unit_vectors

        low, high, sidelobes = az - half_width, az + half_width, []
        if self.sidelobes_db is not None:
            left, right = (
                self._gap_along(unit_vectors([edge + way * gap for gap in GAPS_DEG], el), positions_wl, band)
                for edge, way in ((low, -1), (high, 1))
            )
            start, end = high + right, low - left + 360
            _refuse_no_room(has_room=start < end)
            cuts = [[round(edge, 9) for edge in cut] for cut in cuts_between(start, end)]
            sidelobes = [{"az": cut, "el": el, "level_db": self.sidelobes_db} for cut in cuts]
        main = [list(cut) for cut in cuts_between(low, high)] if half_width else [az]
        return {"main": [{"az": each, "el": el} for each in main], "sidelobes": sidelobes}

    def _cones_all_round(
        self, az: float, el: float, radius: float, positions_wl: "Reals", band: Band
    ) -> dict[str, Any]:
        import numpy as np

        from beamctl.array.directions import tangents

        cone, sidelobes = {"az": az, "el": el, "whole_sphere": True}, []
        if self.sidelobes_db is not None:
            axis, off_axis = np.array(unit_vector(az, el)), np.radians(np.add(radius, GAPS_DEG))[:, None]
            across, up = tangents(axis)
            ways = [across * math.cos(turn) + up * math.sin(turn) for turn in np.radians(range(0, 360, 45))]
            paths = (axis * np.cos(off_axis) + way * np.sin(off_axis) for way in ways)
            beyond = radius + max(self._gap_along(path, positions_wl, band) for path in paths)
            _refuse_no_room(has_room=beyond < 180)
            sidelobes = [cone | {"beyond": beyond, "level_db": self.sidelobes_db}]
        return {"main": [cone | {"radius": radius} if radius else {"az": az, "el": el}], "sidelobes": sidelobes}

    def _gap_along(self, path: "Reals", positions_wl: "Reals", band: Band) -> float:
        """The gap on a path from the mainlobe's edge, which has a direction for each of `GAPS_DEG`.

        It ends where the elements' phases have spread as far as those of a line do while it falls to the level.
        """
        assert self.sidelobes_db is not None
        if self.gap_deg:
            return self.gap_deg
        paths_wl = positions_wl @ path[0]
        needed_turns = _squinted(_fall_in_sine(self.sidelobes_db, 1.0), float(paths_wl.max() - paths_wl.min()), band)
        for gap_deg, direction in zip(GAPS_DEG, path, strict=True):
            turns = positions_wl @ (direction - path[0])
            if turns.max() - turns.min() >= needed_turns:
                return gap_deg
        return math.inf


def outside_gap(az_deg: float, el_deg: float, radius_deg: float, gap_uv: tuple[float, float]) -> Region | None:
    """All that lies past a gap about a cone, or None if nothing does.

    A flat array's lobes keep their size in direction cosines, each way by that side's aperture. A cone is an ellipse
    there. Where u and v are scaled to make the gap 1 all round, each of that ellipse's half-axes grows by 1.
    """
    import numpy as np

    u, v, depth = unit_vector(az_deg, el_deg)
    radius, bearing, gaps = math.radians(radius_deg), math.atan2(v, u), np.array(gap_uv)
    outward, sideways = np.array([[math.cos(bearing), math.sin(bearing)], [-math.sin(bearing), math.cos(bearing)]])
    scan = math.acos(min(depth, 1))
    near, far = math.sin(scan - radius), math.sin(min(scan + radius, math.pi / 2))
    cone = np.column_stack([outward * (far - near) / 2, sideways * math.sin(radius)])
    ways, sizes, _ = np.linalg.svd(cone / gaps[:, None])
    x, y = outward * (far + near) / 2
    az, el = math.degrees(math.atan2(x, math.sqrt(max(1 - x * x - y * y, 0)))), math.degrees(math.asin(y))
    main = Region(az=az_deg, el=el_deg, radius=radius_deg or None)
    for growth in 1.1 ** np.arange(40):  # A cone that meets the horizon is no ellipse, and may need more room.
        axes, lengths, _ = np.linalg.svd(gaps[:, None] * ways * (sizes + growth))
        turn_deg = (math.degrees(math.atan2(axes[1, 0], axes[0, 0])) + 45) % 180 - 45
        if turn_deg > 45:
            turn_deg, lengths = turn_deg - 90, lengths[::-1]
        shape = {"beyond_uv": tuple(lengths.round(6).tolist()), "turn_deg": round(turn_deg, 3) or None}
        try:
            outside = Region.model_validate({"az": round(az, 9), "el": round(el, 9), **shape})
        except ValueError:
            return None
        if not outside.overlaps(main):
            return outside
    return None


def gaps_uv(level_db: float, positions_wl: "Reals") -> tuple[float, float]:
    """What a flat array needs along u and along v. A few rows fall faster than a full aperture of their length."""

    def along(places_wl: list[float]) -> float:
        aperture_wl, steps = max(places_wl) - min(places_wl), len({round(each, 6) for each in places_wl}) - 1
        per_step = _fall_in_sine(level_db, aperture_wl) * math.pi * aperture_wl / (GAP_MARGIN * steps)
        return _fall_in_sine(level_db, aperture_wl) * math.acos(1 / math.cosh(per_step)) / per_step

    return along(positions_wl[:, 0].tolist()), along(positions_wl[:, 1].tolist())


def _fall_in_sine(level_db: float, aperture_wl: float) -> float:
    """The step in the sine of the angle over which a pattern falls to a level.

    A Dolph-Chebyshev beam, the steepest there is, falls by the voltage ratio R in acosh(R) / (pi L), for an aperture of
    L wavelengths. A level above a uniform array's -13 dB needs no less room, since the mainlobe keeps its width.
    """
    return GAP_MARGIN * math.acosh(10 ** (max(-level_db, 13) / 20)) / (math.pi * aperture_wl)


def _squinted(fall: float, edge: float, band: Band) -> float:
    """The step outward from the mainlobe's edge that has room for `fall` at every frequency, all in sines.

    Phase shifters keep their phases, so at r times the carrier the sine s sees what r s sees at the carrier.
    """
    if band == CARRIER:
        return fall
    clear = max(ratio * edge for ratio in band) + fall
    return max(clear / ratio for ratio in band) - edge


def _outward_gap_deg(edge_deg: float, fall: float, band: Band = CARRIER) -> float:
    """The angle past an edge that raises its sine by `fall`, to a tenth of a degree above.

    Where the horizon comes first, the gap passes it by what the same fall takes inward.
    """
    sine = math.sin(math.radians(edge_deg))
    fall = _squinted(fall, sine, band)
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
