"""A closed loop on a simulated clock, with a ship, a sky and an array that share no code with the tracker."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.closed_loop import ClosedLoopTracker
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import FixedDirection
from tests.support import oracle

TICK_S, THRESHOLD_DB, NOISE_FLOOR_DB = 0.025, 3, -5


def in_array(attitudes_deg, looks_deg):
    """Rows of heading, pitch and roll, and of azimuth and elevation, give rows in the default mount's frame."""
    (heading, pitch, roll), (azimuth, elevation) = np.radians(attitudes_deg).T, np.radians(looks_deg).T
    ahead, right = np.cos(elevation) * np.cos(azimuth - heading), np.cos(elevation) * np.sin(azimuth - heading)
    pitched = (ahead + 1j * np.sin(elevation)) * np.exp(-1j * pitch)
    rolled = (right + 1j * pitched.imag) * np.exp(1j * roll)
    return np.column_stack([rolled.real, pitched.real, rolled.imag])


@dataclass
class Voyage:
    """Each function takes all the ticks' times."""

    seconds: float = 30
    seed: int = 0
    sides: tuple = (16, 16)
    clear_sky_db: float = 12
    noise_db: float = 0.3
    delay_s: float = 0.05
    reading_s: float = 0.05
    search_deg: float = 15
    bias_deg: object = lambda _: [4, 0, 0.5]
    course_deg: object = lambda _: 0
    fade_db: object = lambda _: 0
    look_deg: object = lambda _: [200, 45]
    rows: list = field(default_factory=list)

    def loss_db(self, aim, direction):
        offsets, sides = 0.45 * np.subtract(aim, direction)[:2], np.array(self.sides)
        return -20 * np.log10(abs(np.prod(np.sinc(sides * offsets) / np.sinc(offsets))) + 1e-9)

    def sail(self):
        random, self.t = np.random.default_rng(self.seed), (t := np.arange(0, self.seconds, TICK_S))
        swell = [2, 4, 12] * np.sin(2 * np.pi * t[:, None] / [13, 7, 9.5] + random.uniform(0, 6, 3))
        attitudes = swell + np.outer(random.uniform(0, 360) + self.course_deg(t) + 0 * t, [1, 0, 0])
        sensed, looks = attitudes + self.bias_deg(t[:, None]), self.look_deg(t[:, None]) + np.zeros((t.size, 2))
        truths, fades_db = in_array(attitudes, looks), self.fade_db(t) + 0 * t
        signal = {"min_level_db": THRESHOLD_DB, "search_deg": self.search_deg}
        settings = TrackingConfig.model_validate(
            {"role": "receive", "signal": signal, "interlocks": {"max_error_deg": 16 / max(self.sides)}}
        )
        tracker, levels_db, readings = ClosedLoopTracker(settings, settings.signal), [], deque()
        tracker.serve(oracle.positions({"elements": self.sides, "spacing_wl": 0.45}))
        for number, now_s in enumerate(t.tolist()):
            if not number or (looks[number] != looks[number - 1]).any():
                tracker.aim(FixedDirection(*looks[number]))
            tracker.add(Sample(now_s, Fix(50, -5), from_heading_pitch_roll(*sensed[number])))
            while readings and readings[0][0] + self.delay_s <= now_s:
                taken_s, level_db = readings.popleft()
                tracker.add_signal(now_s, level_db, now_s - taken_s)
            tick = tracker.tick(now_s, now_s)
            tracker.aimed(now_s - TICK_S / 2, tick.look.aim)
            losses_db = [self.loss_db(aim, truths[number]) for aim in (tick.look.aim, tick.direction)]
            self.rows.append((*losses_db, tick.inhibit is None, tick.error_deg, tracker.lock))
            levels_db.append(max(self.clear_sky_db - fades_db[number] - losses_db[0], NOISE_FLOOR_DB))
            if number % round(self.reading_s / TICK_S) == 1:
                readings.append((now_s - TICK_S / 2, np.mean(levels_db[-2:]) + random.normal(0, self.noise_db)))
        self.receiving_db, self.sending_db, self.on, self.error_deg, self.lock = map(
            np.array, zip(*self.rows, strict=True)
        )
        self.tracker = tracker
        return self

    def during(self, from_s, to_s=np.inf):
        return (from_s <= self.t) & (self.t < to_s)

    @property
    def worst_sent_db(self):
        return self.sending_db[self.on].max(initial=0)
