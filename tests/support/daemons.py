"""What tests of a running daemon share: an array, a bare socket, and ways to hold a process still."""

import contextlib
import time

import msgpack
import psutil
import zmq

PATIENCE_S = 60

DESIGN_ONLY = {"array": {"geometry": "linear", "elements": 16, "spacing_wl": 0.5}}
WIDE = {
    "main": [{"az": [10, 30]}],
    "sidelobes": [{"az": [-90, -4], "level_db": -18}, {"az": [48, 90], "level_db": -15}],
    "effort": "fast",
}
IMPOSSIBLE = {"main": [{"az": [-20, 20]}], "sidelobes": [{"az": [20.2, 90], "level_db": -60}], "effort": "fast"}
CONFIG = DESIGN_ONLY | {
    "hardware": {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5, "max_drr": 10},
    "beams": {"wide": WIDE},
}


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.005)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def solver_of(daemon):
    def living():
        with contextlib.suppress(psutil.NoSuchProcess):
            children = psutil.Process(daemon.process.pid).children()
            return [child for child in children if "beamctl.daemon.solving.worker" in child.cmdline()]

    return eventually(living)[0]


@contextlib.contextmanager
def frozen(process):
    """Stop a process for a while: a solve, or a device's silence, that lasts exactly as long as the test needs."""
    process.suspend()
    eventually(lambda: process.status() == psutil.STATUS_STOPPED)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.resume()


def peak_az(client, angles=range(-60, 61, 2)):
    return max(angles, key=lambda az: client.measure(az).power_db)


class Wire:
    """A client that uses nothing of beamctl's."""

    def __init__(self, endpoint, kind=zmq.DEALER, **options):
        self.socket = zmq.Context.instance().socket(kind)
        for name, value in {"linger": 0, "rcvtimeo": PATIENCE_S * 1000, **options}.items():
            setattr(self.socket, name, value)
        self.socket.connect(endpoint)

    def post(self, op, **fields):
        self.socket.send(msgpack.packb({"v": 1, "id": op, "op": op, **fields}))

    def receive(self):
        return msgpack.unpackb(self.socket.recv())

    def ask(self, op, **fields):
        self.post(op, **fields)
        return self.receive()

    def ask_raw(self, message):
        self.socket.send(message if isinstance(message, bytes) else msgpack.packb(message))
        return self.receive()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.socket.close()
