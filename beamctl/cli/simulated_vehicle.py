"""The world of `demo satcom`: a vehicle, its biased compass, and the signal that its receiving array hears."""

import math
import random
import time
from collections import deque

from beamctl.client import Client
from beamctl.models.platform import Vehicle
from beamctl.models.target import MountConfig, TargetConfig
from beamctl.tracking import frames
from beamctl.tracking.motion import Motion
from beamctl.tracking.targets import build_target

COMPASS_BIAS_DEG = 8
#: A pose is sent at each step, and a reading at every other.
STEP_S, STEPS_PER_READING = 0.025, 2
#: The level on the peak at boresight and with no signal, and the readings' rms noise and delay.
CLEAR_SKY_DB, FLOOR_DB, NOISE_DB, DELAY_S = 12, -5, 0.3, 0.05


class SimulatedVehicle:
    """It knows the truth, which no daemon is told. It starts a receiver tracking, and feeds it at each `step`."""

    def __init__(self, vehicle: Vehicle, target: TargetConfig, receiver: Client) -> None:
        # A car's jolts on a worse road are too quick for this sensor, and would mute the transmitter.
        self._motion, self._receiver = Motion(vehicle, "calm" if vehicle == "car" else "moderate"), receiver
        self._target, self._mount = build_target(target), frames.Mount.from_config(MountConfig())
        self._noise = random.Random(0)
        self._readings: deque[tuple[float, float]] = deque()
        self._steps = 0
        self.is_blocked = False

        receiver.steer(0, 0)
        self._boresight_db = receiver.measure(0, 0).power_db
        self._began_s = time.monotonic()
        receiver.steer(*frames.az_el_deg(self._direction(self._sensed(0), 0)))
        #: What it would cost to trust the compass.
        self.open_loop_loss_db = self.loss_db(receiver)
        receiver.track(target)

    @property
    def time_s(self) -> float:
        return time.monotonic() - self._began_s

    def step(self) -> None:
        """Waits until the next is due."""
        time.sleep(STEP_S - self.time_s % STEP_S)
        self._steps += 1
        time_s = self.time_s
        lat_deg, lon_deg, _ = self._motion.fix(time_s)
        self._receiver.pose(lat_deg=lat_deg, lon_deg=lon_deg, quaternion=self._sensed(time_s))
        if self._steps % STEPS_PER_READING == 0:
            self._readings.append((self.time_s, self._level_db()))
        while self._readings and self.time_s >= self._readings[0][0] + DELAY_S:
            taken_s, level_db = self._readings.popleft()
            self._receiver.signal(level_db, self.time_s - taken_s)

    def loss_db(self, array: Client) -> float:
        """How far an array with the receiver's cosine elements is under perfect pointing, towards the satellite."""
        truth = self._truth()
        perfect_db = self._boresight_db + 10 * math.log10(truth[2])
        return perfect_db - array.measure(*frames.az_el_deg(truth)).power_db

    def _level_db(self) -> float:
        heard_db = CLEAR_SKY_DB + self._receiver.measure(*frames.az_el_deg(self._truth())).power_db - self._boresight_db
        return (FLOOR_DB if self.is_blocked else max(heard_db, FLOOR_DB)) + self._noise.gauss(0, NOISE_DB)

    def _sensed(self, time_s: float) -> frames.Quaternion:
        return frames.multiply(frames.from_heading_pitch_roll(COMPASS_BIAS_DEG, 0, 0), self._motion.attitude(time_s))

    def _truth(self) -> frames.Vector:
        time_s = self.time_s
        return self._direction(self._motion.attitude(time_s), time_s)

    def _direction(self, attitude: frames.Quaternion, time_s: float) -> frames.Vector:
        return self._mount.to_array(attitude, self._target.direction_ned(self._motion.fix(time_s), time.time()))
