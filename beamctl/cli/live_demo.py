"""What `demo --web` sets up for the dashboard to show. It is an ordinary client of a real daemon."""

import contextlib
import threading
import time
from collections.abc import Iterator

from beamctl.cli import satcom
from beamctl.cli.defaults import default_config
from beamctl.cli.terminal import say
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.errors import BeamctlError
from beamctl.models.beam import Beam
from beamctl.models.platform import Vehicle
from beamctl.models.validation import validate
from beamctl.tracking.motion import Motion

SENSOR_HZ = 20
BEAMS = {
    "sector": {
        "main": [{"az": [5, 25]}],
        "sidelobes": [{"az": [-90, -2], "level_db": -25}, {"az": [33, 90], "level_db": -20}],
        "ripple_db": 1.5,
    },
    "notched pencil": {
        "main": [{"az": -20}],
        "sidelobes": [
            {"az": [-90, -27], "level_db": -22},
            {"az": [-13, 90], "level_db": -22},
            {"az": [25, 35], "level_db": -38},
        ],
    },
}


@contextlib.contextmanager
def beams() -> Iterator[str]:
    """The endpoint of a daemon that holds a sector beam."""
    config = default_config().model_copy(update={"beams": {name: validate(Beam, it) for name, it in BEAMS.items()}})
    with spawn(config) as daemon:
        with Client(daemon.endpoint) as client:
            client.beam("sector", best_effort=True)
        say(f"A daemon drives {config.array.count} simulated elements. Click the pattern to steer, or design a beam.")
        yield daemon.endpoint


@contextlib.contextmanager
def tracking(vehicle: Vehicle) -> Iterator[str]:
    """The endpoint of a daemon that is tracking a satellite."""
    ended = threading.Event()
    with spawn(satcom.CONFIG) as daemon:
        sensor = threading.Thread(target=_play_sensor, args=(daemon.endpoint, Motion(vehicle, "rough"), ended))
        sensor.start()
        try:
            with Client(daemon.endpoint) as client:
                client.track(satcom.TARGET)
            say(f"A daemon tracks the satellite at 15 W with 16 x 16 simulated elements on a simulated {vehicle}.")
            yield daemon.endpoint
        finally:
            ended.set()
            sensor.join()


def _play_sensor(endpoint: str, motion: Motion, ended: threading.Event) -> None:
    began_s = time.monotonic()
    with Client(endpoint, timeout_s=1) as client:
        while not ended.wait(1 / SENSOR_HZ):
            time_s = time.monotonic() - began_s
            lat_deg, lon_deg, _ = motion.fix(time_s)
            with contextlib.suppress(BeamctlError):  # The page shows what has become of the daemon.
                client.pose(lat_deg=lat_deg, lon_deg=lon_deg, quaternion=motion.attitude(time_s))
