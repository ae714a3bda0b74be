"""A transmitter's tracker: it takes attitude and direction from a receiver's closed loop, and judges them itself.

The leader gives its attitude with the bias taken out, and its direction with no dither. The follower predicts across
the link's delay and its own hold, and adds the doubt of both to the leader's error. The two clocks need not agree.
The leader's limits on elevation, scan, skew and keep-out do not apply here. Its modem's veto and limit on skew do.
"""

import math
from collections import deque

from beamctl.models.lead import Lead, Pointing
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import Fix, Mount, Quaternion, Vector, from_rotation_vector, multiply, unit
from beamctl.tracking.interlocks import Interlocks, Reason, tightest_deg
from beamctl.tracking.platform import Estimate
from beamctl.tracking.targets import Target
from beamctl.tracking.tracker import Look, Tick, Tracker

#: Either side has gone when what it last said may be older than this.
SILENCE_S = 0.2
#: The turn rate is doubted by as much as it changes within the first time. That doubt fades over the second.
RATE_SPAN_S, RATE_MEMORY_S = 0.1, 1.0


class _Relayed(Target):
    """The leader's satellite. Its times are on the follower's steady clock."""

    def __init__(self, pointing: Pointing, at_s: float) -> None:
        self.name, self.pointing, self.at_s = pointing.satellite, pointing, at_s

    def direction_ned(self, fix: Fix, unix_s: float) -> Vector:
        ned, rate, ahead_s = self.pointing.ned, self.pointing.ned_per_s, unix_s - self.at_s
        return unit((ned[0] + rate[0] * ahead_s, ned[1] + rate[1] * ahead_s, ned[2] + rate[2] * ahead_s))

    def skew_in_array_deg(self, fix: Fix, ned: Vector, attitude: Quaternion, mount: Mount) -> float:
        axis_deg = super().skew_in_array_deg(fix, ned, attitude, mount)
        return math.remainder(axis_deg + (self.pointing.polarisation_deg or 0.0), 180)

    def attitude(self, time_s: float) -> Quaternion:
        (x, y, z), ahead_s = self.pointing.turn_rad_s, time_s - self.at_s
        return multiply(self.pointing.attitude, from_rotation_vector((x * ahead_s, y * ahead_s, z * ahead_s)))


class FollowingTracker(Tracker):
    """Call `add_lead` with each of the leader's replies, and `lose_leader` when the link breaks."""

    def __init__(self, settings: TrackingConfig) -> None:
        super().__init__(settings)
        #: The newest reply on this link, and how long it took.
        self.lead: Lead | None = None
        self.round_trip_s = 0.0
        self.restarts = 0
        self._boot_id: str | None = None
        self._has_restarted = False
        #: The earliest that the leader's tick can have been.
        self._ticked_s = -math.inf
        self._satellite: _Relayed | None = None
        #: Why the last tick had no estimate.
        self._missing = Reason.LEADER_SILENT
        self._rates: deque[tuple[float, Vector]] = deque()
        self._rate_doubt_rad_s = 0.0

    def add_lead(self, lead: Lead, asked_s: float, now_s: float) -> None:
        """The leader answered at some time between the two, so a late reply is an old one."""
        if self._boot_id not in (None, lead.boot_id):
            self._has_restarted, self._satellite, self.restarts = True, None, self.restarts + 1
        self.lead, self._boot_id = lead, lead.boot_id
        self.round_trip_s, self._ticked_s = now_s - asked_s, asked_s - lead.age_s
        if (pointing := lead.pointing) is None:
            return
        at_s = self._ticked_s + self.round_trip_s / 2 + pointing.ahead_s
        if self._satellite is None or self._satellite.pointing.handovers != pointing.handovers:
            self._satellite = _Relayed(pointing, at_s)
        self._satellite.pointing, self._satellite.at_s = pointing, at_s
        self._doubt_rate(now_s, pointing.turn_rad_s)

    def follow(self, *, afresh: bool) -> None:
        """In place of `aim`, as the leader chooses the target."""
        if afresh:
            self._interlocks, self._has_restarted = Interlocks(self._settings.interlocks), False

    def lose_leader(self) -> None:
        self.lead = None

    def leader_fault(self, now_s: float) -> Reason | None:
        """Why the leader cannot be followed at this instant."""
        lead = self.lead
        if lead is None or now_s - self._ticked_s > SILENCE_S:
            return Reason.LEADER_SILENT
        if self._has_restarted:
            return Reason.LEADER_RESTARTED
        if not lead.active or lead.lock != "locked":
            return Reason.NO_LOCK
        return None if lead.sure and lead.pointing else Reason.LEADER_UNSURE

    def _target_time_s(self, now_s: float, unix_s: float) -> float:
        return now_s

    def _outside_veto(self) -> Reason | None:
        return self.veto or (Reason.MODEM if self.lead and self.lead.veto else None)

    def _outside_max_skew_deg(self) -> float | None:
        return tightest_deg(self.max_skew_deg, self.lead.max_skew_deg if self.lead else None)

    def _ticked(self, tick: Tick, from_s: float, *, is_steering: bool) -> None:
        """A restart mutes for at least one tick, even if the leader is tracking again by its first reply."""
        self._has_restarted &= not (self.lead and self.lead.active)

    def _estimate(self, now_s: float, latency_s: float, hold_s: float) -> Estimate | None:
        fault, satellite = self.leader_fault(now_s), self._satellite
        self._target = satellite
        if fault is Reason.LEADER_SILENT or satellite is None or not (self.lead and self.lead.pointing):
            self._missing = fault or Reason.LEADER_UNSURE
            return None
        pointing, start_s, age_s = satellite.pointing, now_s + latency_s, now_s - self._ticked_s
        # Either half of the round trip may have taken all of it.
        speed_rad_s = math.hypot(*pointing.turn_rad_s) + math.hypot(*pointing.ned_per_s)
        reach_s = max(abs(start_s - satellite.at_s), abs(start_s + hold_s - satellite.at_s)) + self.round_trip_s / 2
        # A wrong rate misses in proportion to the reach, and a steady acceleration to its square.
        forecast_rad = self._rate_doubt_rad_s * reach_s * max(1.0, reach_s / (2 * RATE_SPAN_S))
        link_deg = math.degrees(speed_rad_s * self.round_trip_s / 2 + forecast_rad)
        attitude_age_s = pointing.attitude_age_s + age_s
        return Estimate(
            Fix(*pointing.fix),
            satellite.attitude(start_s + hold_s / 2),
            pointing.error_deg + link_deg,
            attitude_age_s,
            pointing.position_age_s + age_s,
            pointing.steady_error_deg + link_deg,
            attitude_age_s > (self._settings.interlocks.stale_attitude_s or math.inf),
            (satellite.attitude(start_s), satellite.attitude(start_s + hold_s)) if hold_s else (),
        )

    def _look(self, estimate: Estimate | None, unix_s: float, hold_s: float) -> Look:
        return Look(self._missing) if estimate is None else super()._look(estimate, unix_s, hold_s)

    def _refined(self, look: Look, now_s: float, on_air_s: float) -> Look:
        assert self._satellite
        skew_deg = None if self._satellite.pointing.polarisation_deg is None else look.skew_deg
        return look._replace(reason=self.leader_fault(now_s), skew_deg=skew_deg)

    def _doubt_rate(self, now_s: float, turn_rad_s: Vector) -> None:
        rates = self._rates
        if rates:
            self._rate_doubt_rad_s *= math.exp((rates[-1][0] - now_s) / RATE_MEMORY_S)
        rates.append((now_s, turn_rad_s))
        while len(rates) > 1 and now_s - rates[1][0] >= RATE_SPAN_S:
            rates.popleft()
        then_s, then_rad_s = rates[0]
        change_rad_s = math.dist(then_rad_s, turn_rad_s) * RATE_SPAN_S / max(now_s - then_s, RATE_SPAN_S)
        self._rate_doubt_rad_s = max(self._rate_doubt_rad_s, change_rad_s)
