"""`mute` during a long solve and another client's flood of `steer`."""

import contextlib
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import msgpack
import zmq

from beamctl.array.description import describe
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl_drivers.emulator import Emulator
from beamctl_drivers.serial import SerialOptions
from benchmarks.bench_steer import LONG_SOLVE, Wire, _Solving
from benchmarks.table import Table, duration

FLOOD = 900
TARGET_S = 0.1


def run(quick: bool) -> Iterator[Table]:
    table = Table("mute", "Driver", "Trials", "Median", "Worst", "Target", "Undone")
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "port")
        for driver in {"kind": "sim"}, {"kind": "serial", "port": str(link)}:
            config = Config.model_validate(LONG_SOLVE.config | {"driver": driver})
            with Emulator(describe(config), SerialOptions(port=str(link)), link).running():
                times_s, undone = _trials(config, 5 if quick else 30)
            times = duration(statistics.median(times_s)), duration(max(times_s)), duration(TARGET_S)
            table.add(f"`{driver['kind']}`", len(times_s), *times, undone, met=max(times_s) <= TARGET_S and not undone)
    yield table


def _trials(config: Config, count: int) -> tuple[list[float], int]:
    times_s, undone = [], 0
    with contextlib.ExitStack() as stack:
        endpoint = stack.enter_context(spawn(config)).endpoint
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        stack.callback(context.destroy)
        muter, flooder, solving = Wire(context, endpoint), Wire(context, endpoint), _Solving(context, endpoint)
        for _ in range(count):
            solving.top_up()
            assert flooder.timed({"v": 1, "op": "steer", "az": 0})[1]["ok"]
            for number in range(FLOOD):
                flooder.socket.send(msgpack.packb({"v": 1, "op": "steer", "az": number % 60}))
            time_s, reply = muter.timed({"v": 1, "op": "mute"})
            assert reply["ok"], reply
            for _ in range(FLOOD):
                flooder.socket.recv()
            times_s.append(time_s)
            undone += not muter.timed({"v": 1, "op": "state"})[1]["result"]["muted"]
    return times_s, undone
