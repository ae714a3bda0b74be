"""The beams that tracking may send: the radii to choose from, those solved so far, and tapers that need no solve."""

import logging
import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamctl.array.directions import angles_deg, tangents
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.mask.envelope_bound import EnvelopeGuard
from beamctl.mask.geometry import along, arcs_of
from beamctl.mask.sketch import FLAT_WL, gaps_uv, outside_gap
from beamctl.models.beam import Beam
from beamctl.models.envelope import TrackingBeamConfig
from beamctl.models.region import Region, Sidelobe, unit_vector
from beamctl.models.tracking import Role
from beamctl.synthesis.steer import SteerableBeam, Steering
from beamctl.tracking.frames import Vector
from beamctl_solvers.arrays import Complexes, Reals

log = logging.getLogger(__name__)

Solve = Callable[[Beam, Callable[[dict[str, Any]], None], Callable[[Any], None]], None]

#: Inside this share of the angle to its first null, nothing beats a pencil's lowest level.
PENCIL_SUFFICES_LOBES = 0.55
RUNG_RATIO = 1.25
#: The first rung costs little. The others are flat, and dear, so the error must pass their radius by this ratio.
OVERREACH = 1.15
#: A rung is kept until the error falls to this share of what it took.
NARROW_AT = 0.95
MAX_SHAPES = 128
#: A solve is cut short here, so that a width arrives while it is still wanted, and other clients get their turn.
DEADLINE_MS = 1500
#: A wide beam is used only if its lowest level over its cone beats by this a low percentile of the pencil's. The
#: pencil's lowest may be a null, which even a beam with a hole in it would beat.
MIN_BENEFIT_DB, PENCIL_PERCENTILE = 0.5, 5
#: Rounding raises a sidelobe by up to about so many times its rms.
ROUNDING_SIGMAS = 3.5
#: A gap whose narrow side is this share of its wide one hides no lobe.
ROUND_ENOUGH = 0.85
#: Kaiser's parameter, from the highest gain to the lowest sidelobes: about -19, -24, -30 and -37 dB.
BETAS = (2.0, 3.0, 4.0, 5.0)


def level_db(array: PhasedArray, role: Role, weights: Complexes, directions: Reals) -> Reals:
    """What the link gains by: a receiver's directivity, or the EIRP over that of one channel with a weight of 1."""
    if role == "receive":
        return array.directivity_dbi(weights, directions)
    return np.asarray(20 * np.log10(np.maximum(array.amplitude(weights, directions), 1e-15)))


class Ladder:
    """Rung 0 is the pencil. The beam widens at once, and narrows with hysteresis.

    A rung is taken only once the error reaches its radius. It beats the pencil at its cone's edge and loses at the
    centre, so it raises the worst moments only if they are at that edge.
    """

    def __init__(self, settings: TrackingBeamConfig, aperture_wl: float) -> None:
        self.radii_deg = [0.0]
        #: The largest error that each rung but the last serves.
        self._serves_deg: list[float] = []
        self._rung = 0
        if not isinstance(settings.width, str):
            self.radii_deg.append(settings.width)
            self._serves_deg.append(-math.inf)
        elif settings.width == "adaptive":
            radius_deg = math.degrees(PENCIL_SUFFICES_LOBES / aperture_wl)
            widest_deg = min(settings.max_radius_deg, settings.envelope[0][0] if settings.envelope else math.inf)
            while radius_deg * RUNG_RATIO < widest_deg:
                radius_deg *= RUNG_RATIO
                self._serves_deg.append(radius_deg * (OVERREACH if self._serves_deg else 1))
                self.radii_deg.append(radius_deg)

    def rung(self, error_deg: float) -> int:
        least, most = bisect_left(self._serves_deg, error_deg), bisect_left(self._serves_deg, error_deg / NARROW_AT)
        self._rung = min(max(self._rung, least), most)
        return self._rung


@dataclass(eq=False)
class Shape:
    radius_deg: float
    direction: Vector
    #: How much of a margin it was solved with; 1 is the usual one.
    margin: float
    #: None if the solve gave nothing worth sending. It is kept all the same, so as not to be asked for again.
    beam: SteerableBeam | None = None


class Shapes:
    def __init__(
        self, settings: TrackingBeamConfig, steering: Steering, guard: EnvelopeGuard | None, solve: Solve, role: Role
    ) -> None:
        self._settings, self._steering, self._guard, self._solve = settings, steering, guard, solve
        self._role = role
        self.pencil = steering.pencil()
        self._kept: list[Shape] = []
        self.is_solving = False
        self.failures = 0
        #: Rises whenever a solve ends.
        self.version = 0

    def nearest_first(self, radius_deg: float, direction: Vector) -> list[Shape]:
        shapes = (shape for shape in self._kept if shape.radius_deg == radius_deg)
        return sorted(shapes, key=lambda shape: math.dist(shape.direction, direction))

    def touch(self, shape: Shape) -> None:
        """The shape that has been out of use for longest is the first to be dropped."""
        if shape in self._kept:
            self._kept.remove(shape)
            self._kept.append(shape)

    def request(self, radius_deg: float, direction: Vector, margin: float) -> None:
        shape = Shape(radius_deg, direction, margin)
        beam = self._beam(shape)
        if beam is None:
            self._keep(shape)
            return

        def done(result: Mapping[str, Any]) -> None:
            self.is_solving = False
            solved = self._steering.adopt(result["phase_codes"], result["attenuator_codes"], beam.centre_deg)
            if not radius_deg or self._settings.width != "adaptive" or self._pays(solved, beam, radius_deg):
                shape.beam = solved
            self._keep(shape)

        def failed(error: object) -> None:
            self.is_solving = False
            self.failures += 1
            self.version += 1
            log.warning("tracking could not solve a beam of radius %.1f degrees: %s", radius_deg, error)

        self.is_solving = True
        self._solve(beam, done, failed)

    def _keep(self, shape: Shape) -> None:
        self._kept = [*self._kept[1 - MAX_SHAPES :], shape]
        self.version += 1

    def _beam(self, shape: Shape) -> Beam | None:
        """None if the envelope leaves no room for the radius."""
        model, radius_deg = self._steering.model, shape.radius_deg
        az, el = (min(max(angle, -90.0), 90.0) for angle in angles_deg(np.array(shape.direction)))
        if model.is_line and radius_deg:
            az = min(max(az, radius_deg - 89.9), 89.9 - radius_deg)
            main = Region(az=(az - radius_deg, az + radius_deg))
        else:
            main = Region(az=az, el=el, radius=radius_deg or None)
        envelope, sidelobes = None, tuple[Sidelobe, ...]()
        if self._guard:
            # Phases are rounded twice: in the solve, and when steered.
            rms_rad = 2 * math.pi / self._steering.channels.phase.shape[1] / math.sqrt(6)
            noise = ROUNDING_SIGMAS * rms_rad / math.sqrt(model.ports.size)
            envelope = self._guard.tightened(shape.direction, noise, shape.margin)
            if envelope[0][0] <= radius_deg + 1e-6:
                return None
            if shape.margin == 1:  # A shape that needs more margin has none to spare.
                sidelobes = _inside_the_envelope(model, main, *envelope[0])
        return Beam(
            main=(main,),
            sidelobes=sidelobes,
            envelope=envelope,
            objective="directivity" if self._role == "receive" else "eirp",
            max_drr=self._settings.max_drr,
            effort="fast",
            deadline_ms=DEADLINE_MS,
        )

    def _pays(self, wide: SteerableBeam, beam: Beam, radius_deg: float) -> bool:
        model, axis = self._steering.model, np.array(unit_vector(*beam.centre_deg))
        turns = np.linspace(0, 2 * np.pi, 2 if model.is_line else 12, endpoint=False)
        outwards = np.column_stack([np.cos(turns), np.sin(turns)]) @ np.array(tangents(axis))
        angles = np.radians(np.linspace(0, radius_deg, 8))[:, None, None]
        cone = (np.cos(angles) * axis + np.sin(angles) * outwards).reshape(-1, 3)

        def levels_db(candidate: SteerableBeam) -> Reals:
            array = self._steering.array
            weights = array.weights_of(*candidate.codes(*beam.centre_deg))
            return level_db(array, self._role, weights, cone[cone[:, 2] >= 0])

        pencils = (shape.beam for shape in self.nearest_first(0.0, tuple(axis)) if shape.beam)
        pencil_db = np.percentile(levels_db(next(pencils, self.pencil)), PENCIL_PERCENTILE)
        return bool(levels_db(wide).min() > pencil_db + MIN_BENEFIT_DB)


def _inside_the_envelope(model: ArrayModel, main: Region, first_deg: float, level_db: float) -> tuple[Sidelobe, ...]:
    """An envelope begins at one angle all round, which leaves room for lobes along a scanned or oblong beam's narrow
    side. So its first level also holds outside a gap shaped by the aperture, and as large as that angle allows.
    """
    x_wl, y_wl, _ = model.extent_wl
    if not model.is_flat or min(x_wl, y_wl) < FLAT_WL:
        return ()
    (az, el), needed = main.centre_deg, np.array(gaps_uv(level_db, model.positions_wl))
    axis, radius_deg, scale = np.array(unit_vector(az, el)), main.radius or 0.0, 1.0
    for _ in range(2):  # The gap that is needed, then the one that reaches the envelope.
        outside = outside_gap(az, el, radius_deg, tuple(scale * needed))
        if outside is None:
            return ()
        arc = arcs_of(outside)[0]
        edge = along(arc.frame[None], np.linspace(arc.start, arc.stop, 24))
        off_axis_deg = np.degrees(np.arccos((edge @ axis).clip(-1, 1)))
        scale *= max((first_deg - radius_deg) / max(off_axis_deg.max() - radius_deg, 1e-9), 1)
        sidelobe = Sidelobe.model_validate(dict(outside) | {"level_db": level_db})
    return (sidelobe,) if off_axis_deg.min() < ROUND_ENOUGH * first_deg else ()


def tapers(steering: Steering, max_drr: float | None, role: Role) -> list[SteerableBeam]:
    """Pencils that the attenuators can make within the limits on the amplitudes' spread, the strongest first.

    A solved beam may put lobes where no direction sees them, and steering brings those into view. A taper has none.
    """
    model, channels = steering.model, steering.channels
    limit = min(max_drr or math.inf, steering.array.limits.stated_drr)
    # The window spans the aperture, which reaches a little beyond the outer elements.
    places = (model.port_positions_wl - model.middle_wl)[:, :2] / (model.extent_wl[:2] / 2 + 0.25)
    phase_spread = np.abs(channels.phase).max() / np.abs(channels.phase).min()
    beams: dict[tuple[int, ...], SteerableBeam] = {}
    for beta in BETAS:
        amplitudes = np.i0(beta * np.sqrt(1 - places**2)).prod(axis=1)
        beam = steering.tapered(np.maximum(amplitudes, amplitudes.max() / limit * 1.1))
        codes = beam.codes(0, 0)[1]
        made = np.abs(channels.attenuator[channels.table, codes])[model.ports.working]
        if made.min() < made.max() <= limit * made.min() / phase_spread:
            beams.setdefault(tuple(codes), beam)
    array, boresight = steering.array, np.array([[0.0, 0.0, 1.0]])
    return sorted(
        beams.values(), key=lambda it: -level_db(array, role, array.weights_of(*it.codes(0, 0)), boresight)[0]
    )
