"""The beams that tracking has solved, and the one solve that it may have under way."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamctl.array.directions import angles_deg, tangents
from beamctl.models.beam import Beam
from beamctl.models.envelope import TrackingBeamConfig
from beamctl.models.region import Region, unit_vector
from beamctl.synthesis.steering import SteerableBeam, Steering
from beamctl.tracking.frames import Vector
from beamctl.tracking.guard import Guard
from beamctl_solvers.channels import Codes

log = logging.getLogger(__name__)

Solve = Callable[[Beam, Callable[[dict[str, Any]], None], Callable[[Any], None]], None]

MAX_SHAPES = 128
#: A solve is cut short here, so that a width arrives while it is still wanted, and other clients get their turn.
DEADLINE_MS = 1500
#: A wide beam is used only if its lowest gain over its cone beats the pencil's by this.
MIN_BENEFIT_DB = 0.2
#: Rounding raises a sidelobe by up to about so many times its rms.
ROUNDING_SIGMAS = 3.5


@dataclass(eq=False)
class Shape:
    radius_deg: float
    direction: Vector
    #: How much of a margin it was solved with; 1 is the usual one.
    margin: float
    #: None if the solve gave nothing worth sending. It is kept all the same, so as not to be asked for again.
    beam: SteerableBeam | None = None


class Shapes:
    def __init__(self, settings: TrackingBeamConfig, steering: Steering, guard: Guard | None, solve: Solve) -> None:
        self._settings, self._steering, self._guard, self._solve = settings, steering, guard, solve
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
        envelope = None
        if self._guard:
            # Phases are rounded twice: in the solve, and when steered.
            rms_rad = 2 * math.pi / self._steering.channels.phase.shape[1] / math.sqrt(6)
            noise = ROUNDING_SIGMAS * rms_rad / math.sqrt(model.working.size)
            envelope = self._guard.tightened(shape.direction, noise, shape.margin)
            if envelope[0][0] <= radius_deg + 1e-6:
                return None
        drr = self._settings.max_drr
        return Beam(main=(main,), envelope=envelope, max_drr=drr, effort="fast", deadline_ms=DEADLINE_MS)

    def _pays(self, wide: SteerableBeam, beam: Beam, radius_deg: float) -> bool:
        model, axis = self._steering.model, np.array(unit_vector(*beam.centre_deg))
        turns = np.linspace(0, 2 * np.pi, 2 if model.is_line else 12, endpoint=False)
        outwards = np.column_stack([np.cos(turns), np.sin(turns)]) @ np.array(tangents(axis))
        angles = np.radians(np.linspace(0, radius_deg, 8))[:, None, None]
        cone = (np.cos(angles) * axis + np.sin(angles) * outwards).reshape(-1, 3)

        def lowest_gain(candidate: SteerableBeam) -> float:
            codes = Codes(*map(np.array, candidate.codes(*beam.centre_deg)))
            weights = self._steering.channels.weights(codes)[model.working]
            return float(np.abs(model.field(cone[cone[:, 2] >= 0], weights)).min() ** 2 / np.sum(np.abs(weights) ** 2))

        pencils = (shape.beam for shape in self.nearest_first(0.0, tuple(axis)) if shape.beam)
        return bool(lowest_gain(wide) > lowest_gain(next(pencils, self.pencil)) * 10 ** (MIN_BENEFIT_DB / 10))
