"""A tracker that checks its pointing against each new sample, so that a beam is widened only for errors that occur.

The tracker's estimate suits an interlock: it counts turns that move no beam, and stays high for minutes after a rough
spell. Width is paid for at every tick, so a beam as wide as that estimate often does worse than a pencil.
"""

import math
from collections import deque

from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import Vector
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import Target
from beamctl.tracking.tracker import Tick, Tracker
from beamctl_solvers.arrays import Reals

#: Misses are kept for so many samples. Those of a fast sensor count as one, the worst, in each slot of time.
MISSES, SLOT_S = 48, 0.125
#: A miss is seen when the forecast is oldest, so this many times the fifth largest is about the 99th percentile over
#: all ticks, or less. Too narrow a beam only forgoes some gain; too wide a one loses to the pencil.
RANK, TAIL_RATIO = 5, 1.05
#: A rough spell is over once all but one of the latest misses are well inside the older ones.
LATEST, LATEST_RATIO = 8, 1.5
#: The predictor learns a motion in so many samples. Its misses until then say nothing of those to come.
LEARNING = 24
#: A sensor's noise looks like a miss, but the estimate knows what is smoothed away.
ESTIMATE_RATIO = 1.25
#: No sample shows the sensor's own bias, so what it states is believed, to so many standard deviations.
STATED_SIGMAS = 2.0
#: Directions are remembered this finely, and for long enough to meet a late sample.
AIM_STEP_S, AIMS = 0.005, 512


class AdaptiveWidthTracker(Tracker):
    """Gives `codes_for` the error that the worst 1% of ticks reach, in place of the estimate."""

    def __init__(self, settings: TrackingConfig, target: Target | None = None) -> None:
        self._delay_s = settings.platform.sensor_delay_s
        self._shares = [1.0, 1.0, 1.0]
        self._aims: deque[tuple[float, Vector | None]] = deque(maxlen=AIMS)
        self._misses_deg = deque([0.0] * MISSES, maxlen=MISSES)
        self._slot_s, self._slots = -math.inf, 0
        self._heading_sigma_deg = self._tilt_sigma_deg = 0.0
        #: None without a sensor. The estimate is then the target's drift, which is certain.
        self._reached_deg: float | None = None
        super().__init__(settings, target)

    def serve(self, positions_wl: Reals) -> None:
        """A miss along an axis counts as far as the array extends along it: along a line's fan, not at all."""
        extent_wl = positions_wl.max(axis=0) - positions_wl.min(axis=0)
        self._shares = (extent_wl / max(extent_wl.max(), 1e-9)).tolist()

    def aim(self, target: Target, *, assume_level: bool | None = None, afresh: bool = False) -> None:
        super().aim(target, assume_level=assume_level, afresh=afresh)
        self._aims.clear()
        if afresh:  # Between runs, samples were compared with a direction that had been given up.
            self._misses_deg.extend([0.0] * MISSES)
            self._reached_deg = self._reached_deg and 0.0

    def add(self, sample: Sample) -> None:
        super().add(sample)
        if not (sample.gives_heading or sample.gives_tilt):
            return
        if sample.heading_sigma_deg is not None:
            self._heading_sigma_deg = sample.heading_sigma_deg
        if sample.tilt_sigma_deg is not None:
            self._tilt_sigma_deg = sample.tilt_sigma_deg
        self._judge(sample.time_s)
        misses_deg = list(self._misses_deg)
        seen_deg = min(TAIL_RATIO * sorted(misses_deg)[-RANK], LATEST_RATIO * sorted(misses_deg[-LATEST:])[-2])
        self._reached_deg = math.hypot(seen_deg, STATED_SIGMAS * max(self._heading_sigma_deg, self._tilt_sigma_deg))

    def _ticked(self, tick: Tick, from_s: float, *, is_steering: bool) -> None:
        if is_steering and (not self._aims or from_s - self._aims[-1][0] >= AIM_STEP_S):
            self._aims.append((from_s, tick.direction))

    def _beam_error_deg(self, estimate_deg: float) -> float:
        return estimate_deg if self._reached_deg is None else min(self._reached_deg, ESTIMATE_RATIO * estimate_deg)

    def _judge(self, time_s: float) -> None:
        """Compare where a sample puts the target with where the beam was when the sample was taken."""
        taken_s = time_s - self._delay_s
        aimed = next((direction for from_s, direction in reversed(self._aims) if from_s <= taken_s), None)
        if aimed is None or (measured := self.measured(time_s)) is None:
            return
        offsets = (share * (a - b) for share, a, b in zip(self._shares, aimed, measured, strict=True))
        miss_deg = math.degrees(math.hypot(*offsets))
        if time_s - self._slot_s < SLOT_S:
            self._misses_deg[-1] = max(self._misses_deg[-1], miss_deg)
        else:
            self._slot_s, self._slots = time_s, self._slots + 1
            self._misses_deg.append(miss_deg)
            if self._slots == LEARNING:
                self._misses_deg.extend([0.0] * (MISSES - LATEST) + list(self._misses_deg)[-LATEST:])
