"""Tracking on 32 x 32 elements over a line of 115200 baud: how long the beam is on the air past its limit."""

import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from beamctl.array.description import describe
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl.models.target import TargetConfig
from beamctl_drivers.contract import Codes
from beamctl_drivers.emulator import Emulator, SerialOptions
from benchmarks.table import Table, duration
from tests.support import oracle

ARRAY = {"geometry": "rectangular", "elements": [32, 32], "element": "cosine"}
PARTS = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
BAUD_RATE, SENSOR_HZ, SETTLING_S = 115_200, 20, 10
AZIMUTH_DEG, ELEVATION_DEG = 70, 40
#: The rate of turn swings from nothing to twice this and back, so that each limit is met, passed and met again.
MEAN_TURN_DEG_S, SWING_RAD_S = 10, 0.5
LIMITS_DEG = 0.5, 1, 2
MAX_PAST = 0.1


def run(quick: bool) -> Iterator[Table]:
    columns = "Limit", "Updates a second", "Mute time", "On the air", "Of that, past the limit", "Worst error"
    table = Table("slow line", *columns, "Target")
    for limit_deg in LIMITS_DEG:
        errors_deg, rate_hz, mute_s = _track(limit_deg, (1 if quick else 3) * 2 * np.pi / SWING_RAD_S)
        sent_deg = errors_deg[~np.isnan(errors_deg)]
        past = np.mean(sent_deg > limit_deg) if sent_deg.size else 0.0
        table.add(
            f"{limit_deg:g} deg",
            f"{rate_hz:.1f}",
            duration(mute_s),
            f"{sent_deg.size / errors_deg.size:.0%}",
            f"{past:.1%}",
            f"{sent_deg.max(initial=0):.2f} deg",
            f"at most {MAX_PAST:.0%}, and not always muted",
            met=bool(sent_deg.size and past <= MAX_PAST),
        )
    yield table


def _attitudes(times_s: np.ndarray) -> Rotation:
    heading_deg = MEAN_TURN_DEG_S * (times_s - np.sin(SWING_RAD_S * times_s) / SWING_RAD_S)
    angles_deg = heading_deg, np.sin(0.9 * times_s), 3 * np.sin(0.6 * times_s)
    return Rotation.from_euler("ZYX", np.column_stack(angles_deg), degrees=True)


def _track(limit_deg: float, duration_s: float) -> tuple[np.ndarray, float, float]:
    """The true error each millisecond, NaN while the device is muted; and the daemon's update rate and mute time."""
    changes: list[tuple[float, Codes]] = []
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "port")
        driver = {"kind": "serial", "port": str(link), "baud_rate": BAUD_RATE}
        tracking = {"beam": {"width": "pencil"}, "interlocks": {"max_error_deg": limit_deg}}
        config = Config.model_validate({"array": ARRAY, "hardware": PARTS, "driver": driver, "tracking": tracking})
        with Emulator(describe(config), SerialOptions(port=str(link)), link, baud_rate=BAUD_RATE) as emulator:
            serving = threading.Thread(
                target=emulator.serve_forever, args=[lambda codes: changes.append((time.monotonic(), codes))]
            )
            serving.start()
            try:
                began_s, rate_hz, mute_s = _drive(config, SETTLING_S + duration_s)
            finally:
                emulator.stop()
                serving.join()
    times_s = np.arange(SETTLING_S, SETTLING_S + duration_s, 0.001)
    held = np.searchsorted([time_s - began_s for time_s, _ in changes], times_s) - 1
    beams = np.array([_direction(codes) for _, codes in changes])[held]
    azimuth, elevation = np.radians([AZIMUTH_DEG, ELEVATION_DEG])
    ned = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), -np.sin(elevation)
    truth = _attitudes(times_s).inv().apply(ned)[:, [1, 0, 2]] * [1, 1, -1]
    return np.degrees(np.arccos(np.minimum((beams * truth).sum(axis=1), 1))), rate_hz, mute_s


def _drive(config: Config, duration_s: float) -> tuple[float, float, float]:
    """Play the motion sensor. Gives the time at which the motion began, the update rate and the mute time."""
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        client.mute()  # which returns once the device is up
        client.track(TargetConfig(azimuth_deg=AZIMUTH_DEG, elevation_deg=ELEVATION_DEG))
        times_s = np.arange(0, duration_s + 0.1, 1 / SENSOR_HZ)
        quaternions = _attitudes(times_s).as_quat()[:, [3, 0, 1, 2]].tolist()
        began_s = time.monotonic()
        for due_s, quaternion in zip(times_s.tolist(), quaternions, strict=True):
            time.sleep(max(began_s + due_s - time.monotonic(), 0))
            client.pose(quaternion=quaternion, age_s=max(time.monotonic() - began_s - due_s, 0))
        status = client.state().tracking
    assert status
    assert status.max_update_rate_hz
    assert status.mute_ms
    return began_s, status.max_update_rate_hz, status.mute_ms / 1000


def _direction(codes: Codes) -> np.ndarray:
    """Where the codes point, from the mean step of phase between neighbours."""
    if codes.muted:
        return np.full(3, np.nan)
    places_wl = oracle.positions(ARRAY)
    grid = np.lexsort((places_wl[:, 1], places_wl[:, 0])).reshape(32, 32)
    weights = np.exp(2j * np.pi * np.array(codes.phase) / 2 ** PARTS["phase_bits"])[grid]
    u, v = (-np.angle(np.vdot(each[:-1], each[1:])) / np.pi for each in (weights, weights.T))
    return np.array([u, v, np.sqrt(1 - u * u - v * v)])
