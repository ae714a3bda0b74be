"""`steer` on 64 simulated elements, against a bare echo."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import msgpack
import numpy as np
import zmq

from beamctl.daemon.process import spawn
from benchmarks.peers import echo
from benchmarks.table import Table, duration
from benchmarks.trips import nudged
from tests.support import oracle
from tests.support.cases import Case, line, parts, sector

LONG_SOLVE = Case(line(64), parts(6, 6, 0.5), sector([-15, 15], -18, 18, -28, effort="thorough"), None)
TARGETS = {"Median": (50, 2), "99th percentile": (99, 3)}
WARM_UP = 200
MAX_POINTING_LOSS_DB = 0.05


class Wire:
    """The same bare client for both servers."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], endpoint: str) -> None:
        self.socket = context.socket(zmq.DEALER)
        self.socket.linger, self.socket.rcvtimeo = 0, 30_000
        self.socket.connect(endpoint)

    def timed(self, request: dict[str, Any]) -> tuple[float, Any]:
        began = time.perf_counter()
        self.socket.send(msgpack.packb(request))
        reply = msgpack.unpackb(self.socket.recv())
        return time.perf_counter() - began, reply


class _Solving(Wire):
    """Keeps one solve running and another waiting."""

    sent = answered = 0

    def top_up(self) -> None:
        if self.socket.poll(0):
            reply = msgpack.unpackb(self.socket.recv())
            assert reply["ok"], reply
            self.answered += 1
        while self.sent < self.answered + 2:
            self.socket.send(msgpack.packb({"v": 1, "op": "solve", "beam": nudged(LONG_SOLVE.beam, self.sent)}))
            self.sent += 1


def run(quick: bool) -> Iterator[Table]:
    table = Table("steer", "The daemon", "Figure", "`steer`", "Echo", "Ratio", "Target")
    with contextlib.ExitStack() as stack:
        daemon, echo_endpoint = stack.enter_context(spawn(LONG_SOLVE.config)), stack.enter_context(_echo_server())
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.destroy)
        ours, peer = Wire(context, daemon.endpoint), Wire(context, echo_endpoint)
        for condition, load in ("Idle", lambda: None), ("Solving", _Solving(context, daemon.endpoint).top_up):
            times_s, is_sound = _sample(ours, peer, load, 3000 if quick else 20_000)
            for figure, (percent, target) in TARGETS.items():
                ours_s, peer_s = np.percentile(times_s, percent, axis=0)
                cells = duration(ours_s), duration(peer_s), f"{ours_s / peer_s:.2f}", f"at most {target}"
                table.add(condition, figure, *cells, met=is_sound and ours_s <= target * peer_s)
    yield table


def _sample(ours: Wire, peer: Wire, load: Callable[[], None], count: int) -> tuple[Any, bool]:
    """Times in pairs, so that both meet the same noise; and whether every steer pointed where it was told."""
    angles_deg = np.random.default_rng(0).uniform(-60, 60, WARM_UP + count)
    times_s, codes = np.empty((len(angles_deg), 2)), np.empty((len(angles_deg), 64))
    for index, az_deg in enumerate(angles_deg.tolist()):
        request = {"v": 1, "id": index, "op": "steer", "az": az_deg, "el": 0.0}
        load()
        ours_s, reply = ours.timed(request)
        peer_s, echoed = peer.timed(request)
        assert reply["ok"], reply
        assert echoed == request
        times_s[index], codes[index] = (ours_s, peer_s), reply["result"]["phase_codes"]
    turns = codes / 2**6 + oracle.towards(angles_deg) @ oracle.positions(LONG_SOLVE.array).T
    loss_db = -20 * np.log10(abs(np.exp(2j * np.pi * turns).mean(axis=1)))
    return times_s[WARM_UP:], bool(loss_db.max() <= MAX_POINTING_LOSS_DB)


@contextlib.contextmanager
def _echo_server() -> Iterator[str]:
    with subprocess.Popen([sys.executable, echo.__file__], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()
