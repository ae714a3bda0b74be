"""Chooses one of many satellites, and hands over to another just before a limit is reached."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

from beamctl.models.target import SingleTarget
from beamctl.orbits import Orbit
from beamctl.tracking.frames import Fix, Vector
from beamctl.tracking.sky import Catalogue, SatelliteInView
from beamctl.tracking.targets import OrbitError, Orbiting, Room, Target

#: With less room than this, a satellite gives way to one that has `_GAIN_DEG` more. With none, it gives way to any.
HANDOVER_ROOM_DEG = 1.0
SURVEY_PERIOD_S = 5.0

_GAIN_DEG = 2.0
#: Enough for a ship's roll. More room than this is no better.
_AMPLE_ROOM_DEG = 20.0
_AHEAD_S = (0, 15, 30, 45, 60, 90, 120, 150, 180, 240, 300, 420, 600)
#: Work is rationed by the time since the last tick, so slow ticks see as much as fast ones, and replays repeat.
_STEPS_PER_S, _FIRST_STEPS = 500, 24
_TRIALS_PER_S, _MIN_TRIALS = 10_000, 12


class Constellation(Target):
    """A survey, spread over ticks, ranks the satellites in view by their prospects. A handover tries them in order."""

    def __init__(self, catalogue: Catalogue, config: SingleTarget) -> None:
        self.name = f"a constellation of {catalogue.count}"
        self._catalogue, self._config = catalogue, config
        self._current: Orbiting | None = None
        self._ranked: list[tuple[float, SatelliteInView]] = []
        self._untried: list[tuple[float, SatelliteInView]] = []
        self._survey: Iterator[None] = iter(())
        self._is_surveying = self._has_found_usable = False
        self._surveyed_s = -math.inf
        #: Of the newest tick: the survey goes on from these.
        self._fix = Fix(0.0, 0.0)
        self._unix_s: float | None = None
        self._room: Room

    def choose(self, fix: Fix, unix_s: float, room_deg: Room) -> Target:
        elapsed_s = None if self._unix_s is None else min(abs(unix_s - self._unix_s), 3600)
        self._fix, self._unix_s, self._room = fix, unix_s, room_deg
        self._go_on_surveying(unix_s, _FIRST_STEPS if elapsed_s is None else math.ceil(elapsed_s * _STEPS_PER_S))
        room_now_deg = self._true_room_deg(self._current, unix_s)
        if room_now_deg == -math.inf:
            self._current = None
        if room_now_deg >= HANDOVER_ROOM_DEG:
            self._untried = []
        else:
            trials = _FIRST_STEPS if elapsed_s is None else max(_MIN_TRIALS, int(elapsed_s * _TRIALS_PER_S))
            self._hand_over(unix_s, room_now_deg + _GAIN_DEG if room_now_deg > 0 else 0.0, trials)
        if self._current is None:
            raise OrbitError(f"no satellite of {self.name} is within the limits")
        return self._current

    def direction_ned(self, fix: Fix, unix_s: float) -> Vector:
        return (self._current or self.highest(fix, unix_s)).direction_ned(fix, unix_s)

    def highest(self, fix: Fix, unix_s: float) -> Target:
        """From a whole survey at once, which is too slow for a tick."""
        catalogue, max_age_days = self._catalogue, self._config.max_age_days
        seen = [
            each for at in range(catalogue.slice_count) for each in catalogue.in_view(at, fix, unix_s, max_age_days)
        ]
        for sighting in sorted(seen, key=lambda each: each.direction_ned(unix_s)[2]):
            if satellite := self._satellite(sighting.orbit, unix_s):
                return satellite
        raise OrbitError(
            f"no satellite of {self.name} is in view with elements within max_age_days = {max_age_days:g}; "
            "get current ones, or check the clock"
        )

    def _go_on_surveying(self, unix_s: float, steps: int) -> None:
        age_s = abs(unix_s - self._surveyed_s)
        is_lost = age_s > 12 * SURVEY_PERIOD_S  # at the start, and after a gap or a step of the clock
        if is_lost:
            self._ranked, self._untried, self._has_found_usable = [], [], False
        if is_lost or (age_s >= SURVEY_PERIOD_S and not self._is_surveying):
            self._survey, self._surveyed_s = self._survey_steps(self._ranked if is_lost else []), unix_s
        for _ in islice(self._survey, steps):
            pass
        while is_lost and self._is_surveying and not self._has_found_usable:
            next(self._survey, None)  # One long tick is better than a mute.

    def _survey_steps(self, found: list[tuple[float, SatelliteInView]]) -> Iterator[None]:
        """Each step is one slice or one satellite, so a train of them in view costs no tick more than another."""
        self._is_surveying = True
        for index in range(self._catalogue.slice_count):
            assert self._unix_s is not None
            for sighting in self._catalogue.in_view(index, self._fix, self._unix_s, self._config.max_age_days):
                yield
                prospect = self._prospect_deg_s(sighting)
                if prospect <= 0 or self._satellite(sighting.orbit, sighting.unix_s):
                    found.append((prospect, sighting))
                    self._has_found_usable |= prospect > 0
            yield
        self._ranked, self._is_surveying = found, False

    def _prospect_deg_s(self, sighting: SatelliteInView) -> float:
        """The least room so far, summed over the rest of the pass. For one outside the limits, its room, below 0."""
        total, least_deg = 0.0, _AMPLE_ROOM_DEG
        for start_s, end_s in pairwise(_AHEAD_S):
            least_deg = min(least_deg, self._room_deg(sighting.direction_ned(sighting.unix_s + start_s)))
            if least_deg <= 0:
                return total or least_deg
            total += least_deg * (end_s - start_s)
        return total

    def _hand_over(self, unix_s: float, needed_deg: float, trials: int) -> None:
        """Try the next few. The platform has moved since they were ranked, so their room is found again."""
        self._untried = self._untried or sorted(self._ranked, key=lambda each: each[0])
        batch, self._untried = self._untried[-trials:], self._untried[:-trials]
        offers = []
        for prospect, sighting in batch:
            room_deg = self._room_deg(sighting.direction_ned(unix_s))
            if room_deg > needed_deg and not (self._current and self._current.orbit is sighting.orbit):
                offers.append((max(prospect, 1.0) * min(room_deg, _AMPLE_ROOM_DEG), sighting.orbit))
        for _, orbit in sorted(offers, key=lambda offer: -offer[0]):
            satellite = self._satellite(orbit, unix_s)
            if self._true_room_deg(satellite, unix_s) > needed_deg:
                self._current, self._untried = satellite, []
                return

    def _satellite(self, orbit: Orbit, unix_s: float) -> Orbiting | None:
        """None if it has decayed."""
        try:
            satellite = Orbiting(orbit, self._config.max_age_days, self._config.ut1_minus_utc_s)
            satellite.ecef_m(unix_s)
        except OrbitError:
            return None
        satellite.skew_offset_deg = self.skew_offset_deg
        return satellite

    def _true_room_deg(self, satellite: Orbiting | None, unix_s: float) -> float:
        try:
            return self._room_deg(satellite.direction_ned(self._fix, unix_s)) if satellite else -math.inf
        except OrbitError:
            return -math.inf

    def _room_deg(self, ned: Vector) -> float:
        return self._room(ned, self._fix, self.skew_offset_deg)
