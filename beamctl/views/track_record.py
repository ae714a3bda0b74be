"""What tracking would have done on an array over a log: its error, its level and its mutes.

A log has no truth but its own samples, so each attitude sample judges the forecast at its oldest, and the last tick's
beam. That error includes the sensor's noise but not its bias. The ideal level is that of an unquantised pencil of equal
amplitudes that points perfectly. Beams are solved with the log's clock stopped, where a daemon would go on steering the
last one.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.errors import BeamctlError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.tracking.adaptive_width import AdaptiveWidthTracker
from beamctl.tracking.beams import TrackingBeams
from beamctl.tracking.frames import Vector, angle_deg
from beamctl.tracking.interlocks import Reason
from beamctl.tracking.pose import Sample
from beamctl.tracking.replay import interleaved
from beamctl.tracking.shapes import level_db
from beamctl.tracking.targets import build_target
from beamctl.tracking.tracker import CodesFor, Tick
from beamctl_solvers.arrays import Complexes, Reals

BINS = 2048
#: The timeline's series. Each reason for a mute is one too. Levels are EIRP, or a receiver's directivity.
ESTIMATED, SEEN, LEVEL, IDEAL = "estimated_deg", "seen_deg", "level_db", "ideal_db"


class Series(NamedTuple):
    """For each bin that has a value: its start, and its lowest and highest value."""

    times_s: Reals
    lows: Reals
    highs: Reals


class Timeline:
    """Keeps each bin's extremes. When time runs past the last bin, neighbours merge."""

    def __init__(self, bin_s: float) -> None:
        self.bin_s = bin_s
        self._series: defaultdict[str, dict[int, tuple[float, float]]] = defaultdict(dict)

    def add(self, name: str, time_s: float, value: float) -> None:
        while (number := math.floor(time_s / self.bin_s + 1e-3)) >= BINS:
            self._merge()
        _widen(self._series[name], number, value, value)

    def __getitem__(self, name: str) -> Series:
        rows = [(number * self.bin_s, *extremes) for number, extremes in sorted(self._series.get(name, {}).items())]
        return Series(*np.array(rows).reshape(-1, 3).T)

    def spans(self, name: str) -> list[tuple[float, float]]:
        """The start and length of each run of bins that have a value."""
        times_s = self[name].times_s
        runs = np.split(times_s, np.flatnonzero(np.diff(times_s) > 1.5 * self.bin_s) + 1)
        return [(float(run[0]), run.size * self.bin_s) for run in runs if run.size]

    def _merge(self) -> None:
        self.bin_s *= 2
        for name, bins in self._series.items():
            self._series[name] = {}
            for number, extremes in bins.items():
                _widen(self._series[name], number // 2, *extremes)


def _widen(bins: dict[int, tuple[float, float]], number: int, low: float, high: float) -> None:
    lowest, highest = bins.get(number, (low, high))
    bins[number] = min(lowest, low), max(highest, high)


class TrackRecord:
    """Runs a tracker with its beams. A log has no truth but its samples, so each judges what came before it."""

    def __init__(self, config: Config, settings: TrackingConfig, target: TargetConfig, rate_hz: float) -> None:
        self.array, self.rate_hz, self.role = PhasedArray(config), rate_hz, settings.role
        self.start_s: float | None = None
        #: To the end of the last tick, with any gaps that were skipped.
        self.duration_s = 0.0
        #: In seconds from `start_s`.
        self.timeline = Timeline(1 / rate_hz)
        #: The ticks by their reason for a mute, or None.
        self.ticks: Counter[Reason | None] = Counter()
        #: The samples that judged a forecast, and those of them that found it within its own estimate.
        self.judged = self.within_estimate = 0
        self._tracker = AdaptiveWidthTracker(settings, build_target(target))
        self._tracker.serve(self.array.model.positions_wl)
        self._best_kind, self._last = 0, Tick(Reason.NO_ATTITUDE)
        self._codes_for: CodesFor | None = None
        if config.hardware is not None:
            self._synthesiser = Synthesiser(self.array)
            self._codes_for = TrackingBeams(settings.beam_in_use, Steering(self.array), self._solve, self.role).codes

    def following(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        """The same samples, each noted as it passes, so that the log is read only once."""
        for step in interleaved(samples, self.rate_hz):
            if not isinstance(step, Sample):
                self._tick(step)
                continue
            arrival_s = step.known_at_s
            self.start_s = arrival_s if self.start_s is None else self.start_s
            forecast = self._tracker.tick(arrival_s, arrival_s, step.time_s - arrival_s)
            self._tracker.add(step)
            self._judge(step, forecast, arrival_s - self.start_s)
            yield step

    def _tick(self, time_s: float) -> None:
        assert self.start_s is not None
        count = round((time_s - self.start_s) * self.rate_hz)
        if count > round(self.duration_s * self.rate_hz):  # A gap was skipped, through which the last mute held.
            for skipped_s in np.linspace(self.duration_s, (count - 1) / self.rate_hz, 2 * BINS).tolist():
                self._note(self._last, skipped_s)
        tick = self._last = self._tracker.tick(time_s, time_s, codes_for=self._codes_for)
        self._note(tick, count / self.rate_hz)
        self.ticks[tick.reason] += 1
        self.duration_s = (count + 1) / self.rate_hz

    def _note(self, tick: Tick, elapsed_s: float) -> None:
        if tick.error_deg is not None:
            self.timeline.add(ESTIMATED, elapsed_s, tick.error_deg)
        if tick.reason is not None:
            self.timeline.add(tick.reason, elapsed_s, 1)

    def _judge(self, sample: Sample, forecast: Tick, elapsed_s: float) -> None:
        # Beside a motion sensor, a compass or a fix brings no news of the attitude, and would find no error.
        tilts = sample.attitude is not None or sample.tilt_deg is not None
        kind = 2 if tilts else int(sample.heading_deg is not None)
        self._best_kind, held = max(kind, self._best_kind), self._last
        if kind < self._best_kind or held.direction is None or forecast.direction is None or forecast.error_deg is None:
            return
        newest = self._tracker.tick(sample.known_at_s, sample.known_at_s).direction
        if newest is None:
            return
        truth = self._tracker.measured(sample.time_s) or newest
        error_deg = angle_deg(forecast.direction, truth)
        self.timeline.add(SEEN, elapsed_s, error_deg)
        self.judged += 1
        self.within_estimate += error_deg <= forecast.error_deg
        if held.reason is None:
            if sample.known_at_s > sample.time_s:  # It tells of the past, and the level is of the present.
                truth = newest
            codes = held.codes
            sent = self.array.weights_of(codes.phase, codes.attenuator) if codes else self._pencil(held.direction)
            for name, weights in (LEVEL, sent), (IDEAL, self._pencil(truth)):
                level = level_db(self.array, self.role, weights / np.abs(weights).max(), np.array([truth]))
                self.timeline.add(name, elapsed_s, level.item())

    def _pencil(self, direction: Vector) -> Complexes:
        """Equal amplitudes, and phases that are not rounded."""
        return self.array.ports.by_channel(np.exp(-1j * np.angle(self.array.model.responses(np.array([direction]))[0])))

    def _solve(self, beam: Beam, done: Callable[[dict[str, Any]], None], failed: Callable[[Any], None]) -> None:
        try:
            result = self._synthesiser.solve(beam)
        except BeamctlError as error:
            failed(error)
        else:
            done(result.model_dump())
