"""What `check` finds by reading the configured logs and listening to the live sensors."""

import contextlib
import time
from collections import Counter
from itertools import islice

from beamctl.daemon.features.sensors import open_sources
from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError
from beamctl.extras import require
from beamctl.models.platform import PlatformConfig
from beamctl.tracking.cautions import Heard
from beamctl.tracking.logs import read_log
from beamctl.tracking.motion import Motion

#: Long enough for a whole cycle of a sensor that speaks once a second.
LISTEN_S = 2.2
MAX_LOG_SAMPLES = 5000


def survey(config: PlatformConfig, *, listen: bool) -> tuple[str | None, list[str]]:
    """What was heard, or None if no source was tried, and the warnings. A log that cannot be read is an error."""
    heard, counters, warnings = Heard(config), Counter[str](), []
    live = tuple(source for source in config.sources if not source.log and not source.simulated)
    for source in config.sources:
        if source.log:
            with contextlib.closing(read_log(source.log, counters, config)) as samples:
                for sample in islice(samples, MAX_LOG_SAMPLES):
                    heard.add(sample)
        elif source.simulated:
            heard.add(Motion(source.simulated).sample(0.0))
    if any(source.mavlink for source in live):
        require("pymavlink", "mavlink")  # the daemon would not start without it
    if live:
        if not listen:
            return None, []
        try:
            counters += _listen(config.model_copy(update={"sources": live}), heard)
        except BeamctlError as error:  # A running daemon may have the port.
            return None, [str(error)]
    kinds = {"position": heard.position, "heading": heard.heading, "roll and pitch": heard.tilt}
    if not heard.position and config.position is None:
        warnings.append("no position was heard; check the sensors, unless `pose` messages will give it")
    if not (heard.heading or heard.tilt) and config.heading_deg is None:
        warnings.append("no attitude was heard; check the sensors, unless `pose` messages will give it")
    summary = ", ".join(kind for kind, is_heard in kinds.items() if is_heard)
    return f"heard {summary or 'nothing usable'}", warnings + heard.warnings(counters)


def _listen(config: PlatformConfig, heard: Heard) -> Counter[str]:
    with contextlib.closing(Loop()) as loop, contextlib.closing(open_sources(config, loop, heard.add)) as sources:
        ends_s = time.monotonic() + LISTEN_S
        loop.every(LISTEN_S, lambda: None)  # so that a silence ends too
        loop.run_until(lambda: time.monotonic() >= ends_s)
        return sources.counters
