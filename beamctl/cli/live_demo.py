"""What `demo --web` sets up for the dashboard to show. It is an ordinary client of a real daemon."""

import contextlib
from collections.abc import Iterator

from beamctl.cli.defaults import default_config
from beamctl.cli.terminal import say
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.models.beam import Beam
from beamctl.models.validation import validate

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
