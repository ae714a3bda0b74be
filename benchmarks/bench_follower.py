"""From a signal to the leader's process until the follower's device has acknowledged its mute."""

import random
import signal
import statistics
import time
from collections.abc import Iterator

from beamctl.client import Client
from beamctl.daemon.process import DaemonProcess, free_port, spawn
from benchmarks.sky import SATELLITE, Sky, receiver, terminal_array
from benchmarks.table import Table, duration

TARGETS_S = {signal.SIGKILL: 0.1, signal.SIGSTOP: 0.25}
FREEZES_EACH_RUN = 4
PATIENCE_S = 60


def run(quick: bool) -> Iterator[Table]:
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    times_s: dict[signal.Signals, list[float]] = {number: [] for number in TARGETS_S}
    with (
        spawn(terminal_array(0.52, follow=endpoint, beam={"width": "pencil"})) as daemon,
        Client(daemon.endpoint) as follower,
        Sky(endpoint).playing(),
    ):
        follower.track()
        for _ in range(2 if quick else 5):
            with spawn(receiver(), bind=endpoint) as leader, Client(endpoint) as client:
                client.track(SATELLITE)
                for number in [signal.SIGSTOP] * FREEZES_EACH_RUN + [signal.SIGKILL]:
                    times_s[number].append(_time_to_mute_s(leader, number, follower))
    table = Table("follower", "The leader is", "Trials", "Median", "Worst", "Target")
    for name, number in ("Killed", signal.SIGKILL), ("Frozen", signal.SIGSTOP):
        found_s, target_s = times_s[number], TARGETS_S[number]
        figures = map(duration, (statistics.median(found_s), max(found_s), target_s))
        table.add(name, len(found_s), *figures, met=max(found_s) <= target_s)
    yield table


def _time_to_mute_s(leader: DaemonProcess, number: signal.Signals, follower: Client) -> float:
    while True:
        _await(follower, muted=False)
        time.sleep(random.uniform(0.2, 0.3))  # At any phase of the follower's asking.
        if follower.state().muted is False:
            break
    began_s = time.perf_counter()
    leader.process.send_signal(number)
    try:
        _await(follower, muted=True)
        return time.perf_counter() - began_s
    finally:
        leader.process.send_signal(signal.SIGCONT)


def _await(follower: Client, *, muted: bool) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while (state := follower.state()).muted is not muted:
        assert time.monotonic() < deadline_s, state.tracking
        time.sleep(0.001 if muted else 0.02)
