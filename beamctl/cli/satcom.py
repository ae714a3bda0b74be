"""What `demo satcom` shows. It plays a vehicle's motion sensor, as an ordinary client of a real daemon."""

import math
import time

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.cli.terminal import say
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl.models.messages import State
from beamctl.models.platform import Vehicle
from beamctl.models.region import separation_deg
from beamctl.models.target import MountConfig, TargetConfig
from beamctl.models.validation import validate
from beamctl.synthesis.steer import Steering
from beamctl.tracking import frames
from beamctl.tracking.motion import Motion
from beamctl.tracking.shapes import level_db
from beamctl.tracking.targets import build_target

CONFIG = {
    "array": {"geometry": "rectangular", "elements": [16, 16], "element": "cosine"},
    "hardware": {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5},
    "tracking": {"interlocks": {"max_error_deg": 30}},
}
TARGET = TargetConfig(satellite_lon_deg=-15)
#: Slow, so that a rough road leaves errors as large as the beam.
SENSOR_HZ = 2
STEPS_PER_S = 20
#: Rows fall at every part of the time between samples.
STEPS_PER_ROW = 9
SILENT_S, BACK_S, ROUGH_S, END_S = 3, 6, 9, 22
SPELLS = {
    0: "Calm: the error is small, so the beam is a pencil.",
    SILENT_S: "The sensor falls silent.",
    BACK_S: "The sensor is back.",
    ROUGH_S: "Rough: the beam widens if the errors that the samples show outgrow the pencil.",
}
COLUMNS = "Time s", "Az", "El", "Estimate", "Error", "Radius", "EIRP dB", "Pencil dB"


class _Truth:
    """The truth, which the daemon never sees."""

    def __init__(self, vehicle: Vehicle, config: Config) -> None:
        self.calm, self._rough = Motion(vehicle, "calm"), Motion(vehicle, "rough")
        self._target, self._mount = build_target(TARGET), frames.Mount.from_config(MountConfig())
        self._steering = Steering(PhasedArray(config))
        #: The daemon's EIRP and a pencil's, at each step of the rough spell.
        self.rough_eirps_db: list[list[float]] = []
        #: The same, from the step at which the beam first widened.
        self.widened_eirps_db: list[list[float]] = []

    def attitude(self, time_s: float) -> frames.Quaternion:
        calm = self.calm.attitude(time_s)
        x, y, z = frames.to_rotation_vector(frames.multiply(frames.conjugate(calm), self._rough.attitude(time_s)))
        share = math.sin(math.pi / 2 * min(max((time_s - ROUGH_S) / 2, 0), 1)) ** 2
        return frames.multiply(calm, frames.from_rotation_vector((share * x, share * y, share * z)))

    def observe(self, time_s: float, state: State) -> str:
        """A row of the table."""
        status = state.tracking
        assert status is not None
        if status.reason or status.az is None or status.el is None or not state.phase_codes:
            return _columns(f"{time_s:.1f}") + f"   muted: {status.reason or state.mute_reason}"
        ned = self._target.direction_ned(self.calm.fix(time_s), time.time())
        truth = self._mount.to_array(self.attitude(time_s), ned)
        sent = state.phase_codes, state.attenuator_codes or []
        error_deg = separation_deg((status.az, status.el), frames.az_el_deg(truth))
        eirps_db = [self._eirp_db(it, truth) for it in (sent, self._steering.pencil().codes(status.az, status.el))]
        if time_s >= ROUGH_S:
            self.rough_eirps_db.append(eirps_db)
            if status.radius_deg or self.widened_eirps_db:
                self.widened_eirps_db.append(eirps_db)
        return _columns(
            *(f"{figure:z.1f}" for figure in (time_s, status.az, status.el, status.error_deg, error_deg)),
            f"{status.radius_deg:.1f}" if status.radius_deg else "pencil",
            *(f"{eirp_db:.1f}" for eirp_db in eirps_db),
        )

    def _eirp_db(self, codes: tuple[list[int], list[int]], direction: frames.Vector) -> float:
        array = self._steering.array
        return float(level_db(array, "transmit", array.weights_of(*codes), np.array([direction]))[0])


def run(vehicle: Vehicle) -> None:
    config = validate(Config, CONFIG)
    truth = _Truth(vehicle, config)
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        say(f"A daemon at {daemon.endpoint} drives 16 x 16 simulated elements on a simulated {vehicle}.")
        say(f"It tracks the satellite at 15 W from {SENSOR_HZ} attitude samples a second. Angles are in degrees.")
        say("Estimate is the daemon's bound on its error. Error and EIRP are true: of its codes and the real motion.")
        say("EIRP is over one channel's at full power. Pencil is the EIRP that a fixed pencil would have had.")
        say("")
        say(_columns(*COLUMNS))
        client.track(TARGET)
        began_s = time.monotonic()
        for step in range(END_S * STEPS_PER_S):
            due_s = step / STEPS_PER_S
            time.sleep(max(0.0, began_s + due_s - time.monotonic()))
            if due_s in SPELLS:
                say(SPELLS[int(due_s)])
            state = client.state()
            row = truth.observe(time.monotonic() - began_s, state)
            if step % STEPS_PER_ROW == STEPS_PER_ROW - 1:
                say(row)
            if step % (STEPS_PER_S // SENSOR_HZ) == 0 and not SILENT_S <= due_s < BACK_S:
                lat_deg, lon_deg, _ = truth.calm.fix(due_s)
                age_s = max(0.0, time.monotonic() - began_s - due_s)
                client.pose(lat_deg=lat_deg, lon_deg=lon_deg, quaternion=truth.attitude(due_s), age_s=age_s)
        client.stop()
    say("")
    if truth.rough_eirps_db:
        worst = np.min(truth.rough_eirps_db, axis=0)
        say(f"In the rough spell, mutes aside, the worst EIRP was {worst[0]:.1f} dB; a pencil's, {worst[1]:.1f}.")
    if truth.widened_eirps_db:
        worst, median = np.percentile(truth.widened_eirps_db, [0, 50], axis=0)
        say(f"The first jolts meet a pencil. Once wide, the worst was {worst[0]:.1f}; a pencil's, {worst[1]:.1f}.")
        say(f"Width has its price: the median was then {median[0]:.1f} dB; a pencil's, {median[1]:.1f}.")
    say("To try your own: add a [tracking] table (docs/tracking.md), then run `beamctl serve` and `beamctl track`.")


def _columns(*cells: str) -> str:
    return "".join(cell.rjust(max(len(name), 6) + 2) for cell, name in zip(cells, COLUMNS, strict=False))
