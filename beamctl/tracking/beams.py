"""The codes for each tick: a beam as wide as the error and no wider, which keeps to the envelope.

Steering rounds every phase again, tilts the beam against the element pattern and brings grating lobes into view, so a
solved beam proves nothing about the codes that are sent. Under an envelope, each tick therefore checks its own codes.
If they fail, the last codes are kept while they still pass. Then other solved beams are tried, then narrower ones, the
pencil and tapers. If nothing passes, the array is muted and the beam is solved again with more margin.

A wide beam passes only near the direction that it was solved for, so quick motion under a tight envelope mostly gets a
narrower one. The bound is cautious too: on 16 x 16 elements it needs about -40 dB of the peak to spare.
"""

import math
from itertools import islice
from typing import NamedTuple

from beamctl.mask.envelope_bound import EnvelopeGuard
from beamctl.models.envelope import TrackingBeamConfig
from beamctl.models.tracking import Role
from beamctl.synthesis.steer import SteerableBeam, Steering
from beamctl.tracking.frames import Vector, az_el_deg
from beamctl.tracking.shapes import Ladder, Shape, Shapes, Solve, tapers
from beamctl_solvers.arrays import Complexes, Reals

BORESIGHT = (0.0, 0.0, 1.0)
#: Distances between unit vectors. A shape is solved anew this far from the nearest, or nearer if it breaks the mask.
RESOLVE_BEYOND = 0.2
RETRY_BEYOND = 0.07
#: The shapes are ranked anew after so much movement.
RERANK_BEYOND = 0.01
#: Where codes break the mask, each is tried in turn.
MARGINS = (1.0, 1.6, 2.5)
#: Once in so many ticks, a shape that is better than the one in use is tried again.
TICKS_PER_RETRY = 16
SHAPES_PER_RUNG = 3
#: Held codes are given up once the target has moved by this share of a lobe.
HOLD_LOBES = 0.1
#: After a solve fails, the next waits for so many ticks.
TICKS_AFTER_FAILURE = 1000


class BeamCodes(NamedTuple):
    phase: list[int]
    attenuator: list[int]
    #: Of the cone that the beam was made for; 0 for a pencil.
    radius_deg: float


class _Sent(NamedTuple):
    codes: BeamCodes
    direction: Vector
    pattern: tuple[Complexes, Reals]


class TrackingBeams:
    """Steers the best beam that is ready, and asks for a better one in the background.

    `solve(beam, done, failed)` calls one of the two, at once or later, on the thread that calls `codes`.
    Beams hold for one calibration: a new `Steering` needs a new one of these.
    """

    def __init__(self, settings: TrackingBeamConfig, steering: Steering, solve: Solve, role: Role) -> None:
        # The aperture reaches half a pitch beyond the outer elements.
        count = len(steering.model.positions_wl)
        per_side = count if steering.model.is_line else math.sqrt(count)
        self._aperture_wl = max(float(steering.model.extent_wl.max()) * per_side / max(per_side - 1, 1), 0.5)
        self._ladder = Ladder(settings, self._aperture_wl)
        self._is_line = steering.model.is_line
        self._guard = EnvelopeGuard(steering.array, settings.envelope) if settings.envelope else None
        self._shapes = Shapes(settings, steering, self._guard, solve, role)
        unsolved = [self._shapes.pencil, *(tapers(steering, settings.max_drr, role) if self._guard else ())]
        self._unsolved = [Shape(0.0, BORESIGHT, 0.0, beam) for beam in unsolved]
        self._ranked: list[Shape] = []
        self._ranked_for, self._ranked_at = (-1, -1), BORESIGHT
        self._sent: _Sent | None = None
        self._passing: Shape | None = None
        self._is_muted = False
        self._turn = self._failures = self._ticks_to_wait = 0

    def codes(self, direction: Vector, error_deg: float) -> BeamCodes | None:
        """For a unit vector in the array's frame, and the error that the worst ticks reach.

        None if nothing that meets the mask is ready.
        """
        x, y, z = direction
        az_deg, el_deg = az_el_deg(direction)
        if self._is_line:  # Its beam is a fan, which one angle places.
            direction = x, 0.0, math.hypot(y, z)
        rung = self._ladder.rung(error_deg)
        if self._shapes.failures != self._failures:
            self._failures, self._ticks_to_wait = self._shapes.failures, TICKS_AFTER_FAILURE
        self._ticks_to_wait = max(self._ticks_to_wait - 1, 0)
        if self._ranked_for != (rung, self._shapes.version) or math.dist(direction, self._ranked_at) > RERANK_BEYOND:
            self._rank(rung, direction)
        if self._guard is None:
            best = self._ranked[0]
            return BeamCodes(*_beam_of(best).codes(az_deg, el_deg), best.radius_deg)
        return self._checked(self._guard, direction, az_deg, el_deg) if z > 0 else None

    def _rank(self, rung: int, direction: Vector) -> None:
        """List the shapes to try, best first, and ask for the one that is most missed."""
        radii_deg = self._ladder.radii_deg[: rung + 1]
        # Under a mask the pencil comes first: it is what everything else falls back on.
        for radius_deg in (0.0, radii_deg[-1]) if self._guard else filter(None, radii_deg[-1:]):
            self._ask(radius_deg, direction, RESOLVE_BEYOND, MARGINS[:1])
        best, self._ranked = self._ranked[:1], []
        for radius_deg in reversed(radii_deg):
            shapes = self._shapes.nearest_first(radius_deg, direction)
            self._ranked += islice((shape for shape in shapes if shape.beam), SHAPES_PER_RUNG)
        self._ranked += self._unsolved
        if self._ranked[:1] != best:
            self._turn = -1  # so that the new best is tried at once
        self._shapes.touch(self._ranked[0])
        self._ranked_at = direction
        # While a solve is held back, come here again.
        self._ranked_for = rung, -1 if self._ticks_to_wait else self._shapes.version

    def _ask(self, radius_deg: float, direction: Vector, within: float, margins: tuple[float, ...]) -> None:
        """Solve with the first of the margins that has not been tried so near."""
        if self._shapes.is_solving or self._ticks_to_wait or direction[2] <= 0:
            return
        shapes = self._shapes.nearest_first(radius_deg, direction)
        tried = max((it.margin for it in shapes if math.dist(it.direction, direction) <= within), default=0.0)
        if margin := next((margin for margin in margins if margin > tried), None):
            self._shapes.request(radius_deg, direction, margin)

    def _checked(self, guard: EnvelopeGuard, direction: Vector, az_deg: float, el_deg: float) -> BeamCodes | None:
        self._turn += 1
        codes = None
        for shape in self._trials():
            candidate = BeamCodes(*_beam_of(shape).codes(az_deg, el_deg), shape.radius_deg)
            sent = self._sent
            is_same = sent is not None and candidate == sent.codes
            pattern = sent.pattern if sent and is_same else guard.pattern(candidate.phase, candidate.attenuator)
            if guard.passes(pattern, direction):
                codes, self._passing, self._sent = candidate, shape, _Sent(candidate, direction, pattern)
                break
            # The next rounding may well pass, so a shape is not given up while its last codes still do.
            if shape is self._passing and sent and self._still_serves(guard, sent, direction):
                codes = sent.codes
                break
        self._is_muted = codes is None
        if self._turn % TICKS_PER_RETRY == 0:
            self._ask_for_better(codes, direction)
        return codes

    def _ask_for_better(self, codes: BeamCodes | None, direction: Vector) -> None:
        """The mask has stopped something: solve it again here with more margin and, failing that, a rung narrower."""
        if codes is None:
            self._ask(0.0, direction, RETRY_BEYOND, MARGINS)
            return
        for radius_deg in reversed(self._ladder.radii_deg[: self._ranked_for[0] + 1]):
            if radius_deg > codes.radius_deg:
                self._ask(radius_deg, direction, RETRY_BEYOND, MARGINS)

    def _trials(self) -> list[Shape]:
        """Usually the shape in use is the only one checked. All are tried before a mute, and then one at each tick."""
        ranked = self._ranked
        if self._is_muted:
            return [ranked[self._turn % len(ranked)]]
        if self._passing not in ranked:
            return ranked
        place = ranked.index(self._passing)
        retries, remainder = divmod(self._turn, TICKS_PER_RETRY)
        first = [ranked[retries % place]] if place and not remainder else []
        first.append(ranked[place])
        return first + [shape for shape in ranked if shape not in first]

    def _still_serves(self, guard: EnvelopeGuard, sent: _Sent, direction: Vector) -> bool:
        is_near = math.dist(direction, sent.direction) <= HOLD_LOBES / self._aperture_wl
        return is_near and guard.passes(sent.pattern, direction)


def _beam_of(shape: Shape) -> SteerableBeam:
    assert shape.beam is not None
    return shape.beam
