"""The parts of a daemon that has an array: put together between the mute at its start and the mute at its stop."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from beamctl.daemon.control.controller import Controller
from beamctl.daemon.control.device import Device, DeviceInUseError
from beamctl.daemon.features.calibrating import Calibrator
from beamctl.daemon.features.codebook import Selector
from beamctl.daemon.features.readings import MeterReadings
from beamctl.daemon.features.tracking import Tracking
from beamctl.daemon.loop import Loop
from beamctl.daemon.metrics import Metrics
from beamctl.daemon.outcome import Outcome
from beamctl.daemon.recording.records import Records
from beamctl.daemon.solving.solver import Solver
from beamctl.daemon.wire.events import Publisher
from beamctl.errors import DriverUnavailableError
from beamctl.meters.contract import Meter
from beamctl.models.config import Config
from beamctl_drivers.contract import Driver

log = logging.getLogger(__name__)


class ArrayParts(NamedTuple):
    """All None for a daemon that only solves."""

    controller: Controller | None = None
    records: Records | None = None
    calibrator: Calibrator | None = None
    tracking: Tracking | None = None
    codebook: Selector | None = None


@contextlib.contextmanager
def driving(
    config: Config,
    driver: Driver | None,
    meter: Meter | None,
    state_dir: Path,
    loop: Loop,
    solver: Solver,
    publisher: Publisher,
    metrics: Metrics | None,
) -> Iterator[ArrayParts]:
    if driver is None:
        yield ArrayParts()
        return
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(contextlib.closing(Device(driver, loop)))
        controller = Controller(config, device, publisher)
        if metrics:
            metrics.follow(controller)
        measure, readings = controller.measure, None
        if meter and config.meter:
            readings = stack.enter_context(contextlib.closing(MeterReadings(meter, config.meter, controller, loop)))
            measure = readings.measure
        calibrator = Calibrator(config, state_dir, loop, controller, solver, measure)
        records = stack.enter_context(contextlib.closing(Records(config, state_dir, loop, controller)))
        tracking = stack.enter_context(contextlib.closing(Tracking(config, loop, controller, solver)))
        if readings and tracking.settings.signal:
            readings.feed(tracking)
        _mute(loop, controller, "start")
        stack.callback(_mute, loop, controller, "stop")
        path = config.daemon.codebook  # loaded after the mute, so that a refusal leaves the array safe
        codebook = Selector(Path(path), config, controller, calibrator) if path else None
        yield ArrayParts(controller, records, calibrator, tracking, codebook)


def _mute(loop: Loop, controller: Controller, reason: str) -> None:
    muted = Outcome()
    controller.mute(muted, reason)
    try:
        muted.wait(loop)
    except DriverUnavailableError as error:
        if reason == "start" and isinstance(error, DeviceInUseError):
            raise
        if controller.state()["sequence"]:
            raise DriverUnavailableError(f"the array could not be muted: {error}") from None
        if reason == "start":
            log.warning("starting without the device; it will be muted as soon as it answers")
    else:
        log.info("the array is muted")
