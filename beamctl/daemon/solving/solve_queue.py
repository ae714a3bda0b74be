"""The queue of solves: bounded, and fair between clients."""

from collections import Counter, deque
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

from beamctl.errors import BusyError

T = TypeVar("T")

MAX_SOLVES_WAITING = 256
MAX_SOLVES_PER_CLIENT = 32
_SHARED = "shared"


class SolveQueue(Generic[T]):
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
        self._lines.setdefault(_SHARED if in_order else ("own", client), deque()).append((client, item))

    def __iter__(self) -> Iterator[T]:
        return (item for line in self._lines.values() for _, item in line)

    def put_first(self, item: T, client: Hashable) -> None:
        """Return an item that was admitted before, to the head of the shared line."""
        self._counts[client] += 1
        self._lines.setdefault(_SHARED, deque()).appendleft((client, item))

    def remove(self, item: T) -> None:
        name, index = next(
            (name, index) for name, line in self._lines.items() for index, (_, it) in enumerate(line) if it is item
        )
        self._pop(name, index)

    def take(self) -> T | None:
        if self._served in self._lines:  # It goes behind the lines that formed while its item was at work.
            self._lines[self._served] = self._lines.pop(self._served)
        if not self._lines:
            return None
        self._served = next(iter(self._lines))
        return self._pop(self._served, 0)

    def _pop(self, name: Hashable, index: int) -> T:
        line = self._lines[name]
        client, item = line[index]
        del line[index]
        if not line:
            del self._lines[name]
        self._counts -= Counter([client])
        return item
