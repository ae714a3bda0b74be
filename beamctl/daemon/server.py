"""The daemon's life: bind, mute, warm up, serve, and mute again."""

import contextlib
import gc
import logging
import signal
from functools import partial
from pathlib import Path

import zmq
from threadpoolctl import threadpool_limits

from beamctl import system
from beamctl.array.embedded import file_warnings
from beamctl.daemon.control.drivers import build_driver, driver_options
from beamctl.daemon.driving import driving
from beamctl.daemon.features.lease import Lease
from beamctl.daemon.lane import ThreadLane
from beamctl.daemon.loop import Loop
from beamctl.daemon.metrics import Metrics
from beamctl.daemon.notify import Notifier
from beamctl.daemon.outcome import Outcome
from beamctl.daemon.recording.records import Records
from beamctl.daemon.requests.barrier import MuteBarrier
from beamctl.daemon.requests.gate import Gate
from beamctl.daemon.requests.modem import REPORT_PERIOD_S, Modem
from beamctl.daemon.requests.openamip import OpenAmipClient
from beamctl.daemon.requests.operations import dispatch
from beamctl.daemon.requests.rotator import Rotator
from beamctl.daemon.requests.rotctld import RotctldClient
from beamctl.daemon.requests.services import Services
from beamctl.daemon.solving.solver import Solver
from beamctl.daemon.wire import sockets
from beamctl.daemon.wire.access import LOCAL_ONLY, Access
from beamctl.daemon.wire.events import Publisher
from beamctl.daemon.wire.lines import LOOPBACK, LineServer, parse_address
from beamctl.daemon.wire.listener import Dispatch, Listener
from beamctl.errors import InvalidRequestError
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
    openamip: str | None = None,
) -> None:
    """Run on the main thread until SIGTERM or SIGINT. Raises BeamctlError if it cannot start or cannot mute."""
    access.check(bind, events)
    _check(config, rotctld_port)
    modem_address = _modem_address(config, openamip)
    driver = build_driver(config) if config.hardware else None
    meter = build_meter(config.meter) if config.meter else None
    with contextlib.ExitStack() as stack:
        stack.enter_context(hold_folder(state_dir))
        stack.enter_context(threadpool_limits(1))
        loop = stack.enter_context(contextlib.closing(Loop()))
        signals = stack.enter_context(loop.catching(*_stop_signals()))
        stack.enter_context(system.stop_requests_as_signals())
        ports = _Ports(stack, loop, access, bind, events, metrics, rotctld_port, modem_address)
        notifier = Notifier(loop)
        solver = stack.enter_context(contextlib.closing(Solver(config, loop)))
        peaks = stack.enter_context(contextlib.closing(ThreadLane(loop, "peak")))
        controller, records, calibrator, tracking, codebook = stack.enter_context(
            driving(config, driver, meter, state_dir, loop, solver, ports.publisher, ports.metrics)
        )

        log.info("loading the solvers; the first start compiles them, which takes some seconds")
        warm = Outcome()
        solver.start(warm.reply, warm.fail)
        warm.wait(loop, unless=lambda: signals)
        ports.gate.read_backlog()
        if records:
            _settle_last_beam(records, ports.gate, is_stopping=bool(signals))
        if not signals:
            requests_at, events_at, lease = ports.listener.endpoint, ports.publisher.endpoint, Lease(loop, controller)
            services = Services(config, solver, controller, events_at, lease, calibrator, tracking, codebook, peaks)
            gc.freeze()  # or a full collection would stall a request while it walks every imported module
            stack.callback(ports.stop_reading)  # before the last mute, which no command may follow
            ports.open(services)
            log.info("serving %d elements at %s, events at %s", config.array.count, requests_at, events_at)
            notifier.ready(requests_at, services.state)
            loop.run_until(lambda: signals)
        notifier.stopping()
        log.info("stopping on %s", signals[0].name)


class _Ports:
    """Every socket that the daemon listens on. All are bound before the array is touched, and served from `open`."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        loop: Loop,
        access: Access,
        bind: str,
        events: str | None,
        metrics: str | None,
        rotctld_port: int | None,
        modem_address: tuple[str, int] | None,
    ) -> None:
        self._loop = loop
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.destroy)
        access.guard(context, loop)
        self.listener = Listener(context, bind)
        self.gate = Gate(self.listener, loop)
        self.publisher = Publisher(context, events or sockets.events_beside(self.listener.endpoint))
        self.metrics = None if metrics is None else stack.enter_context(contextlib.closing(Metrics(metrics)))
        self._rotctld = self._openamip = None
        if rotctld_port:
            self._rotctld = stack.enter_context(contextlib.closing(LineServer("rotctld", LOOPBACK, rotctld_port, loop)))
        if modem_address:
            self._openamip = stack.enter_context(contextlib.closing(LineServer("openamip", *modem_address, loop)))

    def open(self, services: Services) -> None:
        self._loop.watch(self.publisher.socket, partial(self.publisher.receive, services.state))
        if self._rotctld:
            self._rotctld.open("the rotator protocol", partial(RotctldClient, Rotator(services)))
        if self._openamip:
            modem = Modem(services)
            self._loop.every(REPORT_PERIOD_S, modem.report)
            self._openamip.open("OpenAMIP", partial(OpenAmipClient, modem))
        handle: Dispatch = partial(dispatch, services)
        if self.metrics:
            handle = self.metrics.meter(self.listener, handle)
        barrier = MuteBarrier(self.listener, handle)
        if services.controller:
            services.controller.mute_observers.append(barrier.observe_mute)
        self.gate.open(handle, barrier.receive)

    def stop_reading(self) -> None:
        self._loop.unwatch(self.listener.socket)
        for server in filter(None, (self._rotctld, self._openamip)):
            server.close()


def _check(config: Config, rotctld_port: int | None) -> None:
    if rotctld_port is not None and config.hardware is None:
        raise InvalidRequestError("--rotctld: needs an array to steer; add a [hardware] table to the configuration")
    if config.daemon.codebook and config.hardware is None:
        raise InvalidRequestError("codebook: needs an array to drive; add a [hardware] table to the configuration")
    driver_options(config.driver)
    for warning in file_warnings(config):
        log.warning("%s", warning)


def _modem_address(config: Config, flag: str | None) -> tuple[str, int] | None:
    """A `[modem]` table that served no modem would let the array transmit without its leave."""
    if flag is None and config.modem is None:
        return None
    name = "modem.openamip" if flag is None else "--openamip"
    address = config.modem.openamip if flag is None and config.modem else flag
    if address is None:
        raise InvalidRequestError("modem: has no port; set openamip in [modem], or serve with --openamip PORT")
    if config.hardware is None:
        raise InvalidRequestError(f"{name}: needs an array to steer; add a [hardware] table to the configuration")
    return parse_address(address, name)


def _settle_last_beam(records: Records, gate: Gate, *, is_stopping: bool) -> None:
    """A mute that came during the start is still unanswered, and must not be preceded by a moment of the beam."""
    if gate.holds_a_mute:
        records.forget_beam()
    elif not is_stopping:
        records.restore_beam()


def _stop_signals() -> list[signal.Signals]:
    """A closed terminal must not leave the array radiating, unless nohup has said to carry on."""
    hangup = [] if signal.getsignal(system.HANG_UP) == signal.SIG_IGN else [system.HANG_UP]
    return [signal.SIGTERM, signal.SIGINT, *hangup]
