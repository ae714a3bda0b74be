"""A daemon process, with the emulator on a real pty in the test's own process."""

import contextlib
from typing import NamedTuple

from beamctl.array.description import describe
from beamctl.daemon.process import DaemonProcess, spawn
from beamctl.models.config import Config
from beamctl_drivers import Codes
from beamctl_drivers.emulator import Emulator, Faults
from beamctl_drivers.serial import SerialOptions
from daemons import CONFIG, Wire, eventually


def serial_config(link, **options):
    return CONFIG | {"driver": {"kind": "serial", "port": str(link), **options}}


def emulator_at(link, **options):
    return Emulator(describe(Config(**CONFIG)), SerialOptions(port="unused", **options), link)


def claimed(state):
    return Codes(state["phase_codes"], state["attenuator_codes"], state.get("muted", False))


class Rig(NamedTuple):
    daemon: DaemonProcess
    emulator: Emulator
    wire: Wire

    def state(self):
        return self.wire.ask("state")["result"]

    def known_state(self, after=0):
        return eventually(lambda: (state := self.state())["fault"] is None and state["sequence"] > after and state)

    def mend(self):
        """A sound line, and a command acknowledged over it."""
        self.emulator.inject(Faults())
        self.emulator.plug_in()
        return eventually(lambda: self.wire.ask("steer", az=25).get("result"))


@contextlib.contextmanager
def rigged(link, **options):
    with (
        emulator_at(link).running() as emulator,
        spawn(serial_config(link, **options)) as daemon,
        Wire(daemon.endpoint) as wire,
    ):
        yield Rig(daemon, emulator, wire)
