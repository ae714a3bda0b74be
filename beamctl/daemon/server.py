"""The daemon's life: bind, mute, warm up, serve, and mute again."""

import contextlib
import gc
import logging
import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path

import zmq
from threadpoolctl import threadpool_limits

from beamctl.array.embedded import pattern_warnings
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.control.device import Device, DeviceInUseError
from beamctl.daemon.control.drivers import build_driver, driver_options
from beamctl.daemon.features.calibrating import Calibrator
from beamctl.daemon.features.codebook import Selector
from beamctl.daemon.features.lease import Lease
from beamctl.daemon.features.readings import MeterReadings
from beamctl.daemon.features.tracking import Tracking
from beamctl.daemon.loop import Loop
from beamctl.daemon.metrics import Metrics
from beamctl.daemon.notify import Notifier
from beamctl.daemon.recording.records import Records
from beamctl.daemon.requests.gate import Gate
from beamctl.daemon.requests.operations import dispatch
from beamctl.daemon.requests.rotator import Rotator
from beamctl.daemon.requests.rotctld import RotctldServer
from beamctl.daemon.requests.services import Services
from beamctl.daemon.solving.solver import Solver
from beamctl.daemon.wire import sockets
from beamctl.daemon.wire.access import LOCAL_ONLY, Access
from beamctl.daemon.wire.events import Publisher
from beamctl.daemon.wire.listener import Listener
from beamctl.errors import BeamctlError, DriverUnavailableError, InvalidRequestError
from beamctl.meters.registry import build_meter
from beamctl.models.config import Config
from beamctl.storage.folder import hold_folder

log = logging.getLogger(__name__)


def serve(
    config: Config,
    *,
    bind: str,
    events: str | None = None,
    state_dir: Path,
    metrics: str | None = None,
    access: Access = LOCAL_ONLY,
    rotctld_port: int | None = None,
) -> None:
    """Run on the main thread until SIGTERM or SIGINT. Raises BeamctlError if it cannot start or cannot mute."""
    access.check(bind, events)
    if rotctld_port is not None and config.hardware is None:
        raise InvalidRequestError("--rotctld: needs an array to steer; add a [hardware] table to the configuration")
    if config.daemon.codebook and config.hardware is None:
        raise InvalidRequestError("codebook: needs an array to drive; add a [hardware] table to the configuration")
    driver_options(config.driver)
    for warning in pattern_warnings(config.array):
        log.warning("%s", warning)
    driver = build_driver(config) if config.hardware else None
    meter = build_meter(config.meter) if config.meter else None
    with contextlib.ExitStack() as stack:
        stack.enter_context(hold_folder(state_dir))
        stack.enter_context(threadpool_limits(1))
        loop = stack.enter_context(contextlib.closing(Loop()))
        signals = stack.enter_context(loop.catching(*_stop_signals()))
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.destroy)
        access.guard(context, loop)
        listener = Listener(context, bind)
        gate = Gate(listener, loop)
        publisher = Publisher(context, events or sockets.events_beside(listener.endpoint))
        meters = None if metrics is None else stack.enter_context(contextlib.closing(Metrics(metrics)))
        rotctld = stack.enter_context(contextlib.closing(RotctldServer(rotctld_port, loop))) if rotctld_port else None
        notifier = Notifier(loop)
        solver = stack.enter_context(contextlib.closing(Solver(config, loop)))

        controller = records = calibrator = tracking = selector = None
        if driver is not None:
            device = stack.enter_context(contextlib.closing(Device(driver, loop)))
            controller = Controller(config, device, publisher)
            if meters:
                meters.follow(controller)
            measure = controller.measure
            if meter and config.meter:
                measure = stack.enter_context(
                    contextlib.closing(MeterReadings(meter, config.meter, controller, loop))
                ).measure
            calibrator = Calibrator(config, state_dir, loop, controller, solver, measure)
            records = stack.enter_context(contextlib.closing(Records(config, state_dir, loop, controller)))
            tracking = stack.enter_context(contextlib.closing(Tracking(config, loop, controller, solver)))
            _mute(loop, controller, "start")
            stack.callback(_mute, loop, controller, "stop")
            if config.daemon.codebook:  # after the mute, so that a refusal leaves the array safe
                selector = Selector(Path(config.daemon.codebook), config, controller, calibrator)

        log.info("loading the solvers; the first start compiles them, which can take a minute")
        warm = _Outcome()
        solver.start(warm.reply, warm.fail)
        warm.wait(loop, unless=lambda: signals)
        if records and not signals:
            records.restore_beam()
        if not signals:
            lease = Lease(loop, controller)
            services = Services(config, solver, controller, publisher.endpoint, lease, calibrator, tracking, selector)
            loop.watch(publisher.socket, partial(publisher.receive, services.state))
            handle = partial(dispatch, services)
            if rotctld:
                rotctld.open(Rotator(services))
                stack.callback(rotctld.close)  # before the last mute, which no command may follow
            gc.freeze()  # or a full collection would stall a request while it walks every imported module
            gate.open(meters.meter(listener, handle) if meters else handle)
            log.info(
                "serving %d elements at %s, events at %s", config.array.count, listener.endpoint, publisher.endpoint
            )
            notifier.ready(listener.endpoint, services.state)
            loop.run_until(lambda: signals)
            loop.unwatch(listener.socket)
        notifier.stopping()
        log.info("stopping on %s", signals[0].name)


def _stop_signals() -> list[signal.Signals]:
    """A closed terminal must not leave the array radiating, unless nohup has said to carry on."""
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGTERM, signal.SIGINT, *hangup]


def _mute(loop: Loop, controller: Controller, reason: str) -> None:
    muted = _Outcome()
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


class _Outcome:
    """Lets start-up and shutdown wait for one piece of work, with the loop running."""

    def __init__(self) -> None:
        self._arrived = False
        self._error: BeamctlError | None = None

    def reply(self, result: object) -> None:
        self._arrived = True

    def fail(self, error: BeamctlError) -> None:
        self._arrived, self._error = True, error

    def wait(self, loop: Loop, unless: Callable[[], object] = lambda: False) -> None:
        loop.run_until(lambda: self._arrived or unless())
        if self._error is not None and not unless():
            raise self._error
