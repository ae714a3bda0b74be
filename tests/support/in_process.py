"""The daemon's tracking in the test's own process, for tests that reach inside it."""

import contextlib

import zmq

from beamctl.daemon.control.controller import Controller
from beamctl.daemon.control.device import Device
from beamctl.daemon.control.drivers import build_driver
from beamctl.daemon.features.tracking import Tracking
from beamctl.daemon.loop import Loop
from beamctl.daemon.solving.solver import Solver
from beamctl.daemon.wire.events import Publisher


@contextlib.contextmanager
def tracking_parts(config):
    """The loop, the controller and the tracking, once the device is up."""
    with (
        contextlib.closing(Loop()) as loop,
        zmq.Context() as context,
        contextlib.closing(Solver(config, loop)) as solver,
    ):
        events = Publisher(context, "tcp://127.0.0.1:*")
        with events.socket:
            controller = Controller(config, Device(build_driver(config), loop), events)
            tracking = Tracking(config, loop, controller, solver)
            loop.run_until(lambda: controller.is_device_up)
            yield loop, controller, tracking
