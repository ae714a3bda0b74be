"""A job on this machine's cores, with one process for each."""

import contextlib
import math
import os
import selectors
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any

from beamctl.codebook.job import Job, entry_from
from beamctl.errors import BeamctlError
from beamctl.models.codebook import Entry, Slot
from beamctl.system import LONGEST_WAIT_S
from beamctl.workers import COMPILING, start_worker

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """Those that this process may run on, and no more than a container's quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # ValueError: the quota is "max"
        quota, period = map(int, CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def solve_here(job: Job, slots: Sequence[Slot], workers: int, tell: Callable[[str], None]) -> Generator[Entry]:
    """Entries as they are solved. Closing the generator ends the workers."""
    waiting, has_told = list(reversed(slots)), False
    with contextlib.ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        started = [stack.enter_context(contextlib.closing(_Worker())) for _ in range(min(workers, len(slots)))]
        for worker in started:
            worker.channel.send(job.packed())
            selector.register(worker.channel.link, selectors.EVENT_READ, worker)
        while waiting or any(worker.slot for worker in started):
            for key, _ in selector.select(LONGEST_WAIT_S):
                worker = key.data
                slot, answer = worker.slot, worker.receive()
                worker.slot = waiting.pop() if waiting else None
                if worker.slot is not None:
                    worker.channel.send(worker.slot.model_dump_json())
                if slot is not None:
                    yield entry_from(slot, answer)
                elif not (answer["is_compiled"] or has_told):
                    has_told = True
                    tell(COMPILING)


class _Worker:
    def __init__(self) -> None:
        self._process, self.channel = start_worker("beamctl.codebook.worker")
        self.slot: Slot | None = None

    def receive(self) -> Any:
        if (answer := self.channel.receive()) is None:
            doing = f"solving {self.slot.label}" if self.slot else "starting"
            raise BeamctlError(
                f"a worker ended with status {self._process.wait()} while {doing}; "
                "if memory ran out, use fewer --workers"
            )
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self.channel.close()
