"""The mask that a held steer must meet. Where `shifted` would keep a cone that asks less, this asks no less."""

import math
from typing import TypeVar

import numpy as np

from beamctl.array.model import ArrayModel
from beamctl.errors import MaskNotMetError
from beamctl.mask.shift import shifted
from beamctl.models.adjustment import Null
from beamctl.models.beam import MAX_REGIONS, Beam
from beamctl.models.region import Region, Sidelobe, unit_vector
from beamctl_solvers.arrays import Reals

R = TypeVar("R", bound=Region)

#: A mainlobe's ellipse is filled with cuts, whose ends lie this many to a lobe along its edge.
ENDS_PER_LOBE = 32
MIN_CHORDS = 17


def held_mask(beam: Beam, model: ArrayModel, az_deg: float, el_deg: float, nulls: tuple[Null, ...] = ()) -> Beam:
    """The beam's mask, moved in direction cosines, with `nulls` at their own angles."""
    old, new = np.array(unit_vector(*beam.centre_deg)), np.array(unit_vector(az_deg, el_deg))
    moved, by = shifted(beam, az_deg, el_deg), (new - old)[:2]
    is_shift = not beam.reaches_behind and abs(az_deg) <= 90 and by.any()
    if is_shift and len(moved.main) == len(beam.main):
        moved = moved.model_copy(update={"main": tuple(map(_to_horizon, beam.main, moved.main))})
    if is_shift and model.is_flat:
        sidelobes = [it for it in moved.sidelobes if not _is_cone(it)]
        sidelobes += [it for side in beam.sidelobes if _is_cone(side) and (it := _sidelobe_cone(side, by))]
        main = [it for it in moved.main if not _is_cone(it) or it.shape_db]
        cones = [it for it in beam.main if _is_cone(it) and not it.shape_db]
        for cone in cones:
            # An envelope lies about the mainlobe's centre, which cuts would move.
            fits = not beam.envelope and len(cones) + len(main) < 8
            main += _chords(cone, by, model, len(cones)) if fits else filter(None, [_enclosing(cone, by)])
        moved = moved.model_copy(update={"main": tuple(main) or moved.main, "sidelobes": tuple(sidelobes)})
    for null in nulls:
        if any(region.overlaps(null.region) for region in moved.main):
            raise MaskNotMetError(
                f"the null at az {null.az:g}, el {null.el:g} would be in the mainlobe, so nothing was changed; "
                "steer elsewhere, or leave out keep_nulls"
            )
    fixed = tuple(Sidelobe(az=null.az, el=null.el, level_db=null.level_db) for null in nulls)
    return moved.model_copy(update={"sidelobes": moved.sidelobes + fixed})


def _to_horizon(region: Region, moved: Region) -> Region:
    """A mainlobe that reached 90 degrees still does, as sidelobes do."""
    if not isinstance(region.az, tuple) or region.shape_db:
        return moved
    low, high = (
        old if old == edge else new for old, new, edge in zip(region.az, moved.span_deg, (-90, 90), strict=True)
    )
    return moved.model_copy(update={"az": (low, high)})


def _is_cone(region: Region) -> bool:
    """Whether its edge is an ellipse in direction cosines."""
    return region.cone_deg is not None and region.cone_deg < 90


def _ellipse(cone: Region, by: Reals) -> tuple[Reals, tuple[float, float], float]:
    """Of a cone's moved edge: the centre, the half-axes away from boresight and across, and the first's bearing."""
    u, v, depth = unit_vector(*cone.centre_deg)
    angle = math.radians(cone.cone_deg or 0)
    half_axes = max(math.sin(angle) * depth, 1e-6), max(math.sin(angle), 1e-6)
    return math.cos(angle) * np.array([u, v]) + by, half_axes, math.atan2(v, u)


def _angles_deg(u: float, v: float) -> dict[str, float]:
    depth = math.sqrt(max(1 - u * u - v * v, 0))
    return {"az": math.degrees(math.atan2(u, depth)), "el": math.degrees(math.asin(min(max(v, -1), 1)))}


def _sidelobe_cone(cone: Sidelobe, by: Reals) -> Sidelobe | None:
    if cone.beyond is None:
        return _enclosing(cone, by)
    centre, half_axes, bearing = _ellipse(cone, by)
    if centre @ centre > 1:
        raise MaskNotMetError("the axis of a sidelobe region would pass the horizon, so nothing was changed")
    shape = {"beyond": None, "beyond_uv": half_axes, "turn_deg": (math.degrees(bearing) + 90) % 180 - 90}
    outside = cone.model_copy(update=_angles_deg(*centre.tolist()) | shape)
    return outside if outside.overlaps(Region(az=0, radius=90)) else None


def _enclosing(cone: R, by: Reals) -> R | None:
    """A cone that holds all of the moved one that is in view."""
    centre, (along, across), bearing = _ellipse(cone, by)
    t = np.linspace(0, 2 * np.pi, 361)
    edge = complex(*centre) + (along * np.cos(t) + 1j * across * np.sin(t)) * np.exp(1j * bearing)
    if np.abs(edge).min() > 1 and centre @ centre > 1:
        return None
    edge /= np.maximum(np.abs(edge), 1)
    points = np.column_stack([edge.real, edge.imag, np.sqrt(np.maximum(1 - np.abs(edge) ** 2, 0))])
    axis = points.mean(axis=0) + np.array([0, 0, 1e-12])
    axis /= np.linalg.norm(axis)
    radius_deg = math.degrees(math.acos(min(float((points @ axis).min()), 1)))
    return cone.model_copy(update=_angles_deg(*axis[:2].tolist()) | {"radius": min(max(radius_deg, 1e-6), 90)})


def _chords(cone: Region, by: Reals, model: ArrayModel, sharing: int) -> list[Region]:
    """Cuts that fill the moved cone."""
    centre, (along, across), bearing = _ellipse(cone, by)
    cosine, sine = math.cos(bearing), math.sin(bearing)
    reach_v = math.hypot(along * sine, across * cosine)
    slant, half_width = (along**2 - across**2) * sine * cosine / reach_v, along * across / reach_v
    wanted = math.ceil(ENDS_PER_LOBE * math.pi * across * float(model.extent_wl.max()))
    chords = []
    for t in np.linspace(0, math.pi, min(max(wanted, MIN_CHORDS), (MAX_REGIONS - 8) // sharing)).tolist():
        middle, v = float(centre[0]) + slant * math.cos(t), float(centre[1]) + reach_v * math.cos(t)
        low, high = middle - half_width * math.sin(t), middle + half_width * math.sin(t)
        if min(max(0, low), high) ** 2 + v**2 < 1:
            first, last = _angles_deg(low, v), _angles_deg(high, v)
            chords.append(Region(az=(first["az"], max(last["az"], first["az"])), el=first["el"]))
    return chords
