"""What a tracker is told: samples from the platform's sensors, poses from clients, and readings of the signal."""

import time
from collections.abc import Callable
from typing import Literal, get_args

from beamctl.daemon.features.sensors import open_sources
from beamctl.daemon.loop import Loop
from beamctl.errors import InvalidRequestError
from beamctl.models.pose import Pose
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.cautions import Heard
from beamctl.tracking.closed_loop import ClosedLoopTracker
from beamctl.tracking.frames import Fix, from_heading_pitch_roll, normalised
from beamctl.tracking.pose import Sample
from beamctl.tracking.tracker import Tracker

#: Each has its own scale, so readings are passed over for this long after one from a source before it in the list.
SignalSource = Literal["message", "meter", "modem"]
SOURCE_HOLD_S = 3.0


class TrackingInputs:
    def __init__(self, settings: TrackingConfig, loop: Loop, tracker: Tracker, on_attitude: Callable[[], None]) -> None:
        self._settings, self._tracker, self._on_attitude = settings, tracker, on_attitude
        self._signal_rank, self._signal_at = 0, 0.0
        self._heard = Heard(settings.platform)
        self.sources = open_sources(settings.platform, loop, self.add)

    def add(self, sample: Sample) -> None:
        self._tracker.add(sample)
        self._heard.add(sample)
        if sample.attitude or sample.tilt_deg or sample.heading_deg is not None:
            self._on_attitude()

    def add_pose(self, pose: Pose) -> None:
        self._refuse_if_following("pose")
        fix = attitude = None
        if pose.lat_deg is not None and pose.lon_deg is not None:
            fix = Fix(pose.lat_deg, pose.lon_deg, pose.height_m or 0.0)
        if pose.quaternion is not None:
            attitude = normalised(pose.quaternion)
        elif pose.heading_deg is not None and pose.pitch_deg is not None and pose.roll_deg is not None:
            attitude = from_heading_pitch_roll(pose.heading_deg, pose.pitch_deg, pose.roll_deg)
        self.add(Sample(time.monotonic() - pose.age_s, fix, attitude))

    def add_signal(self, level_db: float, age_s: float, source: SignalSource, *, is_tracking: bool) -> None:
        self._refuse_if_following("signal")
        if not isinstance(self._tracker, ClosedLoopTracker):
            raise InvalidRequestError('op: the loop is open; set role = "receive" and signal in [tracking] to close it')
        now_s, rank = time.monotonic(), get_args(SignalSource).index(source)
        if is_tracking and (rank <= self._signal_rank or now_s - self._signal_at > SOURCE_HOLD_S):
            self._signal_rank, self._signal_at = rank, now_s
            self._tracker.add_signal(now_s, level_db, age_s)

    def warnings(self) -> list[str]:
        return self._heard.warnings(self.sources.counters)

    def _refuse_if_following(self, op: str) -> None:
        if self._settings.follow:
            raise InvalidRequestError(f"op: this daemon follows {self._settings.follow}; send {op} to that one")
