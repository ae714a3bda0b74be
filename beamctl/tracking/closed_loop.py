"""A receiver's tracker: it searches for the satellite, then dithers its beam and holds it by the signal's level.

A fade lowers the level all round the dither's circle, so it moves nothing. A sudden deep fall could be a sidelobe, so
it counts as a blockage until a search has confirmed the peak. A bias that turns about the line of sight cannot be seen
on one course: a change of course or a handover exposes it, and the error estimate rises until the readings catch up.
"""

import math
import random
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, Literal

import numpy as np

from beamctl.models.tracking import SignalConfig, TrackingConfig
from beamctl.tracking.bias import BiasFilter, Sighting, curvature_db
from beamctl.tracking.frames import Quaternion, Vector, cross, unit
from beamctl.tracking.interlocks import SMALL_STEP_DEG, Reason
from beamctl.tracking.platform import Estimate
from beamctl.tracking.targets import Target
from beamctl.tracking.tracker import Look, Tracker
from beamctl_solvers.arrays import Reals

Lock = Literal["searching", "locked", "blocked"]

#: Aims and attitudes are kept this finely, for more than the oldest reading that is taken.
HISTORY_STEP_S, HISTORY = 0.004, 1500
#: A reading is not used if no attitude is known this near to it.
MAX_GAP_S = 0.1
#: Readings are taken to come this often until they show otherwise, and never to come slower than the last.
FASTEST_S, SLOWEST_S = 0.05, 1.2
#: Lock is lost after this silence, or so many of the readings' intervals.
SILENCE_S, SILENCE_INTERVALS = 0.3, 2.5
#: A blockage is waited out for so long. A new satellite that is not heard gets less.
COAST_S, NEW_SATELLITE_S = 10.0, 2.0
#: Sidelobes are 13 dB down, so a level that falls by this much is no lock. The level that it falls from sinks slowly.
SIDELOBE_DROP_DB, SINK_DB_S = 9.0, 0.2
#: The dither costs so many times the loss that the direction's doubt does, within these bounds.
DITHER_RATIO, LEAST_DITHER_DB, MOST_DITHER_DB = 4.0, 0.15, 1.0
READINGS_PER_CIRCLE = 10
#: With more doubt than this, the beam may be outside the part of the lobe that the filter's model fits.
MOST_DOUBT_DB = 3.0
#: In beamwidths: between a spiral's turns, between its readings, and the reach that takes in the neighbouring lobes.
PITCH, STEP, NEIGHBOURS = 0.55, 0.35, 1.9
#: In beamwidths: a peak that is found again this near is the highest lobe, and its place is known to the second.
SAME_LOBE, FOUND_WITHIN = 0.7, 0.25
#: In beamwidths: a smaller jump of the attitude costs little until the dither has found it.
JUMP = 0.15


@dataclass
class _Spiral:
    """Outward from the prediction. It is flown to its end, as the first lobe that is heard may be a sidelobe."""

    reach_rad: float
    began_s: float
    #: Whether it is about a peak that was found already.
    confirms: bool
    flown_s: float
    path_rad: float = 0.0
    ended_s: float = math.inf
    strongest: tuple[float, float, Sighting] | None = None


class ClosedLoopTracker(Tracker):
    """Call `aimed` when the array takes a tick's codes, and `add_signal` with each reading."""

    def __init__(self, settings: TrackingConfig, signal: SignalConfig, target: Target | None = None) -> None:
        super().__init__(settings, target)
        self._signal = signal
        self.filter = BiasFilter(self._mount, math.radians(signal.search_deg) / 2)
        self._beamwidth_rad = 1.0
        self._poses: deque[tuple[float, Quaternion, float, Vector]] = deque(maxlen=HISTORY)
        self._aims: deque[tuple[float, Vector | None]] = deque(maxlen=HISTORY)
        self._sensed: Estimate | None = None
        self._sensor_error_deg = math.inf
        self._spiral: _Spiral | None = None
        self._random = random.Random(0)
        self._circle_s, self._circle_phase_rad = -math.inf, 0.0
        self._interval_s, self._hold_s, self._age_s = FASTEST_S, 0.0, 0.0
        self._read_s = self._heard_s = self._search_at_s = self._satellite_from_s = -math.inf
        self._is_heard = self._is_new_satellite = False
        #: The level on the peak of late. None until this satellite has been heard.
        self._usual_db: float | None = None
        self.level_db: float | None = None
        self.lock: Lock = "searching"

    def serve(self, positions_wl: Reals) -> None:
        self.filter.curvature_db = curvature = curvature_db(positions_wl)
        self._beamwidth_rad = 2 * math.sqrt(3 / max(float(np.linalg.eigvalsh(curvature)[-1]), 12.0))

    def aim(self, target: Target, *, assume_level: bool | None = None, afresh: bool = False) -> None:
        super().aim(target, assume_level=assume_level, afresh=afresh)
        if afresh:
            self._spiral, self._search_at_s, self._is_heard, self.lock = None, -math.inf, False, "searching"
            self._poses.clear()
            self._aims.clear()

    def aimed(self, from_s: float, aim: Vector | None) -> None:
        if self._aims and from_s - self._aims[-1][0] < HISTORY_STEP_S and aim and self._aims[-1][1]:
            return
        self._aims.append((from_s, aim))

    def add_signal(self, now_s: float, level_db: float, age_s: float = 0.0) -> None:
        """The middle of the reading's average was `age_s` ago."""
        taken_s = now_s - age_s
        if now_s - self._read_s <= SILENCE_INTERVALS * SLOWEST_S:
            self._interval_s += (min(now_s - self._read_s, SLOWEST_S) - self._interval_s) / 5
        self._read_s, self._age_s, self.level_db = now_s, age_s, level_db
        seen, spiral = self._sighting(taken_s), self._spiral
        if spiral is not None:
            is_stronger = level_db >= (spiral.strongest[0] if spiral.strongest else self._signal.min_level_db)
            if seen and is_stronger and taken_s >= spiral.began_s:
                spiral.strongest = level_db, taken_s, seen
        elif taken_s >= self._satellite_from_s > -math.inf:
            usual_db = -math.inf if self._usual_db is None else self._usual_db
            self._is_heard = level_db >= max(self._signal.min_level_db, usual_db - SIDELOBE_DROP_DB)
            if self._is_heard and seen:
                self.filter.update(taken_s, seen, level_db)
                self._usual_db = max(self.filter.level_db, usual_db - SINK_DB_S * self._interval_s)
                self._heard_s, self._search_at_s = now_s, now_s + COAST_S

    def status(self) -> dict[str, Any]:
        biases = zip(("heading_bias_deg", "pitch_bias_deg", "roll_bias_deg"), self.filter.bias_deg, strict=True)
        return {"lock": self.lock, "level_db": self.level_db, **dict(biases)}

    def _estimate(self, now_s: float, latency_s: float, hold_s: float) -> Estimate | None:
        self._sensed = sensed = super()._estimate(now_s, latency_s, hold_s)
        self._hold_s = hold_s
        silence_s = max(SILENCE_S, SILENCE_INTERVALS * self._interval_s)
        self._is_heard &= now_s - self._heard_s <= silence_s
        if now_s - self._read_s > silence_s:
            self.level_db = None
        self.lock = "locked" if self._is_heard else "searching" if self._spiral or self._usual_db is None else "blocked"
        if sensed is None:
            return None
        ends = tuple(map(self.filter.corrected, sensed.hold_ends))
        return sensed._replace(attitude=self.filter.corrected(sensed.attitude), hold_ends=ends)

    def _refined(self, look: Look, now_s: float, on_air_s: float) -> Look:
        estimate, ned, direction, sensed = look.estimate, look.ned, look.direction, self._sensed
        assert estimate
        assert ned
        assert direction
        assert sensed
        if self._is_new_satellite:
            self._change_satellite(now_s, on_air_s)
        if not sensed.is_attitude_stale and (not self._poses or on_air_s - self._poses[-1][0] >= HISTORY_STEP_S):
            self._poses.append((on_air_s, sensed.attitude, math.radians(estimate.error_deg) / 2, ned))
        self._notice_a_jump(sensed)
        sigma_rad, doubt_db = self.filter.uncertainty(estimate.attitude, direction, now_s)
        if self._spiral is None and (now_s >= self._search_at_s or doubt_db > MOST_DOUBT_DB):
            is_near = now_s < self._search_at_s
            self._search(on_air_s, 3 * sigma_rad + self._beamwidth_rad if is_near else math.inf)
        # Fixed to the Earth, so that the platform's motion leaves no holes in a spiral.
        level = unit(cross(ned, (0.0, 0.0, 1.0) if abs(ned[2]) < 0.999 else (1.0, 0.0, 0.0)))
        across = self._mount.to_array(estimate.attitude, level)
        up = cross(across, direction)
        angle_rad, radius_rad = self._fly(self._spiral, on_air_s) if self._spiral else (self._circle(on_air_s), None)
        way = [math.cos(angle_rad) * a + math.sin(angle_rad) * b for a, b in zip(across, up, strict=True)]
        if radius_rad is None:
            cost_db = min(max(DITHER_RATIO * doubt_db, LEAST_DITHER_DB), MOST_DITHER_DB)
            sharpness = float(self.filter.curvature_db.dot(way).dot(way))
            radius_rad = min(math.sqrt(cost_db / max(sharpness, 1e-9)), self._beamwidth_rad)
        x, y, z = (math.cos(radius_rad) * a + math.sin(radius_rad) * b for a, b in zip(direction, way, strict=True))
        bias_deg = 2 * math.degrees(sigma_rad)
        estimate = estimate._replace(
            error_deg=math.hypot(estimate.error_deg, bias_deg),
            steady_error_deg=math.hypot(estimate.steady_error_deg, bias_deg),
        )
        return look._replace(estimate=estimate, aim=(x, y, z), reason=None if self._is_heard else Reason.NO_LOCK)

    @property
    def _pace_s(self) -> float:
        return max(self._interval_s, self._hold_s, FASTEST_S)

    def _notice_a_jump(self, sensed: Estimate) -> None:
        """A sample that is far from its forecast makes the sensor's error leap. It is its bias that may have moved."""
        leap_rad, self._sensor_error_deg = math.radians(sensed.error_deg - self._sensor_error_deg), sensed.error_deg
        if leap_rad > JUMP * self._beamwidth_rad and sensed.error_deg > 2 * sensed.steady_error_deg:
            self.filter.doubt(min(leap_rad, self._beamwidth_rad / 2) / 2)

    def _change_target(self, step_deg: float) -> None:
        super()._change_target(step_deg)
        self._is_new_satellite = step_deg > SMALL_STEP_DEG

    def _change_satellite(self, now_s: float, on_air_s: float) -> None:
        """The bias is kept. The level is another satellite's."""
        self._is_new_satellite = False
        self._poses.clear()
        self.filter.forget_level()
        self._usual_db, self._is_heard, self.lock = None, False, "searching"
        if self._spiral is None:
            self._satellite_from_s = on_air_s + self._pace_s / 2
            self._search_at_s = min(self._search_at_s, now_s + NEW_SATELLITE_S + 2 * self._pace_s)
        else:
            self._search(on_air_s, math.inf)

    def _search(self, from_s: float, reach_rad: float, *, confirms: bool = False) -> None:
        if not confirms:
            reach_rad = min(reach_rad, math.radians(self._signal.search_deg))
        self._spiral = _Spiral(reach_rad, from_s, confirms, from_s)
        self._usual_db, self._is_heard, self.lock = None, False, "searching"

    def _fly(self, spiral: _Spiral, time_s: float) -> tuple[float, float]:
        """The angle round the prediction, and the distance from it."""
        pitch_rad = PITCH * self._beamwidth_rad
        if spiral.ended_s == math.inf:
            elapsed_s = min(max(time_s - spiral.flown_s, 0.0), self._pace_s)
            spiral.path_rad += STEP * self._beamwidth_rad * elapsed_s / self._pace_s
            spiral.flown_s = time_s
        radius_rad = math.sqrt(spiral.path_rad * pitch_rad / math.pi)
        if radius_rad >= spiral.reach_rad:
            spiral.ended_s = min(spiral.ended_s, time_s)
        if time_s > spiral.ended_s + self._age_s + self._pace_s:  # The last readings have come.
            self._land(spiral, time_s)
        return math.tau * radius_rad / pitch_rad, radius_rad

    def _land(self, spiral: _Spiral, time_s: float) -> None:
        """A peak is believed once a spiral about it finds no higher lobe beside it."""
        if spiral.strongest is None:
            self._search(time_s, math.inf)
            return
        level_db, taken_s, seen = spiral.strongest
        predicted = self._mount.to_array(self.filter.corrected(seen.attitude), seen.ned)
        self.filter.seed(taken_s, seen, level_db, FOUND_WITHIN * self._beamwidth_rad)
        self._satellite_from_s = time_s + self._pace_s
        if spiral.confirms and math.dist(predicted, seen.aim) <= SAME_LOBE * self._beamwidth_rad:
            self._spiral, self._search_at_s = None, time_s + NEW_SATELLITE_S + 2 * self._pace_s
        else:
            self._search(time_s, NEIGHBOURS * self._beamwidth_rad, confirms=True)

    def _circle(self, time_s: float) -> float:
        """Each begins at a random phase, so that no ripple in the signal can keep step with them."""
        turns = (time_s - self._circle_s) / (READINGS_PER_CIRCLE * self._pace_s)
        if turns >= 1:
            turns, self._circle_s, self._circle_phase_rad = 0.0, time_s, self._random.uniform(0, math.tau)
        return self._circle_phase_rad + math.tau * turns

    def _sighting(self, taken_s: float) -> Sighting | None:
        aims = bisect_right(self._aims, taken_s, key=itemgetter(0))
        if not (aims and self._poses and (aim := self._aims[aims - 1][1])):
            return None
        after = bisect_right(self._poses, taken_s, key=itemgetter(0))
        around = self._poses[max(after - 1, 0)], self._poses[min(after, len(self._poses) - 1)]
        time_s, attitude, sigma_rad, ned = min(around, key=lambda pose: abs(pose[0] - taken_s))
        return Sighting(attitude, sigma_rad, ned, aim) if abs(time_s - taken_s) <= MAX_GAP_S else None
