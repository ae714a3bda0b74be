"""The queue of solves: bounded, and fair between clients."""

from collections import Counter, deque
from collections.abc import Hashable
from typing import Generic, TypeVar

from beamctl.errors import BusyError

T = TypeVar("T")

MAX_SOLVES_WAITING = 256
MAX_SOLVES_PER_CLIENT = 32


class Rota(Generic[T]):
    """Takes from each line in turn. Each client has a line; what must keep its order of arrival shares one."""

    def __init__(self) -> None:
        self._lines: dict[Hashable, deque[tuple[Hashable, T]]] = {}
        self._counts: Counter[Hashable] = Counter()
        self._served: Hashable = None

    def add(self, item: T, client: Hashable, *, in_order: bool) -> None:
        if self._counts[client] >= MAX_SOLVES_PER_CLIENT:
            raise BusyError(f"this client has {MAX_SOLVES_PER_CLIENT} solves waiting; wait for their replies")
        if self._counts.total() >= MAX_SOLVES_WAITING:
            raise BusyError(f"{MAX_SOLVES_WAITING} requests are waiting for the solver; try again shortly")
        self._counts[client] += 1
        self._lines.setdefault("shared" if in_order else ("own", client), deque()).append((client, item))

    def take(self) -> T | None:
        if self._served in self._lines:  # It goes behind the lines that formed while its item was at work.
            self._lines[self._served] = self._lines.pop(self._served)
        if not self._lines:
            return None
        self._served, line = next(iter(self._lines.items()))
        client, item = line.popleft()
        if not line:
            del self._lines[self._served]
        self._counts -= Counter([client])
        return item
