"""A satellite and a biased compass for a simulated receiving daemon, played from a thread."""

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import Any

from scipy.spatial.transform import Rotation

from beamctl.client import Client
from beamctl.errors import BeamctlError

SIDE, CLEAR_SKY_DB, READING_S = 16, 12.0, 0.04
ATTITUDE_DEG, COMPASS_BIAS_DEG = (30.0, 3.0, -4.0), 2.0
SATELLITE = {"azimuth_deg": 200.0, "elevation_deg": 55.0}
HARDWARE = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}


def terminal_array(spacing_wl: float, **tracking: Any) -> dict[str, Any]:
    array = {"geometry": "rectangular", "elements": [SIDE, SIDE], "spacing_wl": spacing_wl, "element": "isotropic"}
    return {"array": array, "hardware": HARDWARE, "tracking": tracking}


def receiver(**tracking: Any) -> dict[str, Any]:
    return terminal_array(0.45, role="receive", signal={"min_level_db": 3, "search_deg": 4}, **tracking)


def loss_db(client: Client, mount_deg: tuple[float, float, float] = (0, 0, 0)) -> float:
    """How far under a perfect pencil the array is towards the satellite. The mount is a yaw, a pitch and a roll."""
    look, platform, mount = (
        Rotation.from_euler("ZYX", angles_deg, degrees=True)
        for angles_deg in ((*SATELLITE.values(), 0), ATTITUDE_DEG, mount_deg)
    )
    forward, right, down = ((platform * mount).inv() * look).apply([1, 0, 0])
    reading = client.measure(math.degrees(math.atan2(right, -down)), math.degrees(math.asin(forward)))
    return 20 * math.log10(SIDE**2) - reading.power_db


class Sky:
    def __init__(self, endpoint: str, **keys: Any) -> None:
        self._endpoint, self._keys = endpoint, keys
        self.is_blocked = False
        #: The token of a lease on the receiver.
        self.lease: str | None = None

    @contextlib.contextmanager
    def playing(self) -> Iterator["Sky"]:
        ended = threading.Event()
        thread = threading.Thread(target=self._play, args=[ended])
        thread.start()
        try:
            yield self
        finally:
            ended.set()
            thread.join()

    def _play(self, ended: threading.Event) -> None:
        heading_deg, pitch_deg, roll_deg = ATTITUDE_DEG
        sensed = {"heading_deg": heading_deg + COMPASS_BIAS_DEG, "pitch_deg": pitch_deg, "roll_deg": roll_deg}
        while not ended.is_set():
            lease = self.lease
            with Client(self._endpoint, timeout_s=1, lease=lease, **self._keys) as client:
                while lease == self.lease and not ended.wait(READING_S):
                    with contextlib.suppress(BeamctlError):  # The receiver may be frozen, or gone.
                        client.pose(lat_deg=50, lon_deg=-5, **sensed)
                        client.signal(-5 if self.is_blocked else max(CLEAR_SKY_DB - loss_db(client), -5))
