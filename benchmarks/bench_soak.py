"""Eight clients at once, through the serial driver, to an emulated device on a faulty line."""

import contextlib
import random
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import zmq

from beamctl.array.description import describe
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl_drivers.contract import Codes
from beamctl_drivers.emulator import Emulator, Faults
from beamctl_drivers.serial import SerialOptions
from benchmarks.table import Table
from tests.support.cases import line, parts

CLIENTS = 8
MUTE_SHARE = 0.02
WARM_UP_SHARE = 0.1
MAX_GROWTH = 0.05
ANSWER_WITHIN_MS = 2000
#: A late frame outlasts the timeout, so that its command fails and then arrives all the same.
TIMING = {"retry_s": 0.01, "timeout_s": 0.1}
FAULTS = Faults(
    lose=5e-4, corrupt=5e-4, repeat=5e-3, noise=5e-3, late=1e-4, late_s=0.15, reboot=5e-4, unplug=2e-4, unplug_s=0.02
)
OUTCOMES = ("ok", "superseded", "driver_unavailable")


class _Soak:
    """In each round every client sends an update. Once all are answered, `state` is held against the device."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], endpoint: str, emulator: Emulator) -> None:
        self.counts: Counter[str] = Counter()
        self._emulator, self._random = emulator, random.Random(0)
        self._sockets = [context.socket(zmq.DEALER) for _ in range(CLIENTS)]
        for socket in self._sockets:
            socket.linger, socket.rcvtimeo = 0, ANSWER_WITHIN_MS
            socket.connect(endpoint)

    def play(self, rounds: range) -> None:
        for number in rounds:
            for socket in self._sockets:
                steer = {"op": "steer", "az": self._random.uniform(-60, 60)}
                update = {"op": "mute"} if self._random.random() < MUTE_SHARE else steer
                socket.send(msgpack.packb({"v": 1, "id": number, **update}))
            replies = [reply for socket in self._sockets if (reply := self._reply(socket, number))]
            self.counts.update("ok" if reply["ok"] else reply["error"]["code"] for reply in replies)
            self._check([reply["result"] for reply in replies if reply["ok"]])

    def _check(self, results: list[dict[str, Any]]) -> None:
        state, held = self._state(), self._emulator.codes
        if state is None or state["fault"]:
            return
        claimed = Codes(state["phase_codes"], state["attenuator_codes"], state["muted"])
        told = [result["phase_codes"] for result in results if result["sequence"] == state["sequence"]]
        self.counts["checked"] += 1
        self.counts["wrong"] += claimed != held or any(codes != held.phase for codes in told)

    def _state(self) -> dict[str, Any] | None:
        self._sockets[0].send(msgpack.packb({"v": 1, "id": "state", "op": "state"}))
        reply = self._reply(self._sockets[0], "state")
        return reply and reply["result"]

    def _reply(self, socket: zmq.Socket[bytes], request_id: object) -> Any:
        try:
            while (reply := msgpack.unpackb(socket.recv()))["id"] != request_id:
                self.counts["stray"] += 1
        except zmq.Again:
            self.counts["unanswered"] += 1
            return None
        return reply


def run(quick: bool) -> Iterator[Table]:
    updates = 16_000 if quick else 200_000
    rounds, warm_up = updates // CLIENTS, int(WARM_UP_SHARE * updates / CLIENTS)
    with contextlib.ExitStack() as stack:
        link = Path(stack.enter_context(tempfile.TemporaryDirectory()), "port")
        driver = {"kind": "serial", "port": str(link), **TIMING}
        config = Config.model_validate({"array": line(32), "hardware": parts(6, 6, 0.5), "driver": driver})
        emulator = stack.enter_context(Emulator(describe(config), SerialOptions(port=str(link)), link).running())
        daemon = stack.enter_context(spawn(config))
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.destroy)
        soak = _Soak(context, daemon.endpoint, emulator)
        emulator.inject(FAULTS)
        soak.play(range(warm_up))
        warm_mb = _resident_mb(daemon.process.pid)
        soak.play(range(warm_up, rounds))
        final_mb = _resident_mb(daemon.process.pid)
        emulator.inject(Faults())

    counts, table = soak.counts, Table("soak", "Figure", "Measured", "Target")
    outcomes = ", ".join(f"{counts[outcome]:,} `{outcome}`" for outcome in OUTCOMES)
    table.add("Updates", outcomes, f"{updates:,} in all", met=sum(counts[each] for each in OUTCOMES) == updates)
    injected = ", ".join(f"{count:,} {fault}" for fault, count in sorted(emulator.injected.items()))
    table.add("Faults", injected, "some" if quick else "all 7 kinds", met=len(emulator.injected) >= (1 if quick else 7))
    missed = counts["unanswered"] + counts["stray"]
    table.add("Unanswered after 2 s, or answered twice", missed, 0, met=not missed)
    wrong = f"{counts['wrong']} of {counts['checked']:,} checks"
    table.add("Wrong state", wrong, 0, met=counts["checked"] > 0 and not counts["wrong"])
    growth = final_mb / warm_mb - 1
    memory = f"{warm_mb:.1f} MB after warm-up, {final_mb:.1f} MB at the end: {growth:+.1%}"
    table.add("The daemon's memory", memory, f"within {MAX_GROWTH:.0%}", met=abs(growth) <= MAX_GROWTH)
    yield table


def _resident_mb(pid: int) -> float:
    (kib,) = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kib) * 1024 / 1e6
