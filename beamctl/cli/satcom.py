"""What `demo satcom` shows: a whole terminal, of two real daemons with simulated arrays."""

import contextlib
import math
import statistics
import threading
from collections.abc import Iterator

from beamctl.cli.simulated_vehicle import COMPASS_BIAS_DEG, SimulatedVehicle
from beamctl.cli.terminal import say
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.errors import BeamctlError
from beamctl.models.platform import Vehicle
from beamctl.models.target import TargetConfig

TARGET = TargetConfig(satellite_lon_deg=-15)
PANEL = {"geometry": "rectangular", "elements": [16, 16], "element": "cosine"}
HARDWARE = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
INTERLOCKS = {"max_error_deg": 1}
#: The receiver's.
CONFIG = {
    "array": PANEL | {"spacing_wl": 0.45},
    "hardware": HARDWARE,
    "tracking": {"role": "receive", "signal": {"min_level_db": 3, "search_deg": 10}, "interlocks": INTERLOCKS},
}
#: How long each spell lasts, and how long the transmitter is waited for.
CLEAR_S, BLOCKED_S, RECOVERED_S, PATIENCE_S = 2, 1.5, 1, 60
LIVE_CYCLE_S, LIVE_BLOCKED_S = 25, 4
ROW_S = 1.0
COLUMNS = "Time s", "Signal   ", "Level dB", "Bias", "Estimate", "Rx loss dB", "Tx loss dB"


class _Table:
    """Runs the simulation, with a row each second and at each change."""

    def __init__(self, world: SimulatedVehicle, receiver: Client, transmitter: Client) -> None:
        self._world, self._receiver, self._transmitter = world, receiver, transmitter
        self._shown: tuple[str, str | None] | None = None
        self._shown_s = -math.inf
        #: The receiver's and the transmitter's, at each step at which that is on.
        self.losses_db: list[tuple[float, float]] = []

    def run_for(self, duration_s: float) -> None:
        end_s = self._world.time_s + duration_s
        while self._world.time_s < end_s:
            self._step()

    def run_until(self, *, transmitting: bool) -> float:
        """The seconds that it took."""
        began_s = self._world.time_s
        while self._step() != transmitting:
            if self._world.time_s - began_s > PATIENCE_S:
                change = "start" if transmitting else "mute"
                raise BeamctlError(f"the transmitter did not {change} in {PATIENCE_S} s; is this machine overloaded?")
        return self._world.time_s - began_s

    def _step(self) -> bool:
        """Whether the transmitter is on."""
        world = self._world
        world.step()
        state = self._receiver.state()
        before = self._transmitter.state()
        losses_db = world.loss_db(self._receiver), world.loss_db(self._transmitter)
        after = self._transmitter.state()  # A mute or its end may have overtaken the measurement.
        mute = next((it.mute_reason or "unknown" for it in (after, before) if it.muted is not False), None)
        if mute is None:
            self.losses_db.append(losses_db)
        tracking = None if state.muted else state.tracking
        signal = tracking and tracking.signal
        if tracking and signal and ((signal.lock, mute) != self._shown or world.time_s >= self._shown_s + ROW_S):
            self._shown, self._shown_s = (signal.lock, mute), world.time_s
            figures = map(_figure, (signal.level_db, signal.heading_bias_deg, tracking.error_deg))
            sent = f"muted: {mute}" if mute else f"{losses_db[1]:z.2f}"
            say(_columns(f"{world.time_s:.1f}", f"{signal.lock:9}", *figures, f"{losses_db[0]:z.2f}", sent))
        return mute is None


def run(vehicle: Vehicle) -> None:
    with spawn(CONFIG, wait=False) as leader:
        following = {"follow": leader.endpoint, "beam": {"width": "pencil"}, "interlocks": INTERLOCKS}
        config = {"array": PANEL | {"spacing_wl": 0.52}, "hardware": HARDWARE, "tracking": following}
        with spawn(config) as follower, Client(leader.endpoint) as receiver, Client(follower.endpoint) as transmitter:
            leader.wait_until_ready()
            say(f"A simulated {vehicle} has two panels of 16 x 16 simulated elements, for the satellite at 15 W.")
            say(f"The daemon at {leader.endpoint} receives. The one at {follower.endpoint} follows it, and transmits.")
            transmitter.track()
            _narrate(SimulatedVehicle(vehicle, TARGET, receiver), receiver, transmitter)
    say("No real signal or modem was used. To build your own terminal, see docs/guides/tracking.md.")


@contextlib.contextmanager
def live(vehicle: Vehicle) -> Iterator[str]:
    """The endpoint of a receiving daemon that finds a satellite, and holds it by its signal."""
    ended = threading.Event()
    with spawn(CONFIG) as daemon, Client(daemon.endpoint, timeout_s=3) as client:
        feeder = threading.Thread(target=_step_until_ended, args=(SimulatedVehicle(vehicle, TARGET, client), ended))
        feeder.start()
        try:
            say(f"A daemon looks for the satellite at 15 W with 16 x 16 simulated elements on a simulated {vehicle}.")
            say(f"Its compass reads {COMPASS_BIAS_DEG} degrees high. The signal is blocked every {LIVE_CYCLE_S} s.")
            yield daemon.endpoint
        finally:
            ended.set()
            feeder.join()


def _step_until_ended(world: SimulatedVehicle, ended: threading.Event) -> None:
    while not ended.is_set():
        world.is_blocked = world.time_s % LIVE_CYCLE_S >= LIVE_CYCLE_S - LIVE_BLOCKED_S
        with contextlib.suppress(BeamctlError):  # The page shows what has become of the daemon.
            world.step()


def _narrate(world: SimulatedVehicle, receiver: Client, transmitter: Client) -> None:
    say(f"The compass reads {COMPASS_BIAS_DEG} degrees high. To trust it would lose {world.open_loop_loss_db:.1f} dB.")
    say("Bias is the compass error learnt so far, in degrees. On a steady course, the rest looks like a tilt.")
    say("Estimate is the receiver's own bound on its pointing error, in degrees.")
    say("Losses are measured on the simulated arrays, towards the true satellite, against perfect pointing.")
    say("")
    say(_columns(*COLUMNS))
    table = _Table(world, receiver, transmitter)
    say("The receiver searches outward, checks that it has the mainlobe, and dithers to learn the bias.")
    found_s = table.run_until(transmitting=True)
    say("It is sure enough, so the transmitter follows, with no dither.")
    table.run_for(CLEAR_S)
    table.run_until(transmitting=True)  # Or an earlier mute would be timed.
    say("Something blocks the satellite. The receiver keeps its bias, and waits.")
    world.is_blocked = True
    muted_s = table.run_until(transmitting=False)
    table.run_for(BLOCKED_S)
    say("The sky clears.")
    world.is_blocked = False
    resumed_s = table.run_until(transmitting=True)
    table.run_for(RECOVERED_S)

    received_db, sent_db = zip(*table.losses_db, strict=True)
    say("")
    say(f"The transmitter began after {found_s:.1f} s, muted in {muted_s:.2f} s, and resumed in {resumed_s:.2f} s.")
    say(f"While on, it lost {statistics.fmean(sent_db):.2f} dB on average, and {max(sent_db):.2f} dB at worst.")
    say(f"The receiver, which pays for the dither, then lost {statistics.fmean(received_db):.2f} dB on average.")


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:z.1f}"


def _columns(*cells: str) -> str:
    return "".join(f"  {cell:>{max(len(name), 5)}}" for cell, name in zip(cells, COLUMNS, strict=True))
