"""A poor serial line, for the emulator."""

import random
from collections import Counter, deque
from typing import Annotated

from pydantic import Field, StrictFloat, StrictInt

from beamctl_drivers.contract import DriverOptions

Chance = Annotated[StrictFloat, Field(ge=0, le=1)]
Seconds = Annotated[StrictFloat, Field(ge=0, le=3600)]

MAX_NOISE_BYTES = 40
#: Past this many frames in transit a line drops them, as a full buffer would.
MAX_IN_TRANSIT = 1024


class Faults(DriverOptions):
    """The chance of each fault, for each frame in either direction. With none given the line is perfect."""

    seed: Annotated[StrictInt, Field(ge=0)] = 0
    lose: Chance = 0.0
    corrupt: Chance = 0.0
    late: Chance = 0.0
    repeat: Chance = 0.0
    noise: Chance = 0.0
    #: These two strike at a request, just before or just after it is carried out.
    reboot: Chance = 0.0
    unplug: Chance = 0.0
    late_s: Seconds = 0.3
    unplug_s: Seconds = 1.0


class Dice:
    """Decides which faults strike, and counts them."""

    def __init__(self, faults: Faults) -> None:
        self.counts: Counter[str] = Counter()
        self.load(faults)

    def load(self, faults: Faults) -> None:
        self.faults, self.random = faults, random.Random(faults.seed)

    def strikes(self, fault: str) -> bool:
        struck: bool = self.random.random() < getattr(self.faults, fault)
        self.counts[fault] += struck
        return struck


class Direction:
    """One way along the line. As on a wire, nothing overtakes: a late frame holds up those behind it."""

    def __init__(self, dice: Dice) -> None:
        self._dice = dice
        self._in_transit: deque[tuple[float, bytes]] = deque()

    @property
    def next_arrival(self) -> float | None:
        return self._in_transit[0][0] if self._in_transit else None

    def send(self, frame: bytes, now: float) -> None:
        dice, random = self._dice, self._dice.random
        if dice.strikes("lose") or len(self._in_transit) >= MAX_IN_TRANSIT:
            return
        data = bytearray(frame)
        if dice.strikes("corrupt"):
            data[random.randrange(1, len(data) - 1)] ^= 1 << random.randrange(8)
        if dice.strikes("repeat"):
            data += frame
        if dice.strikes("noise"):
            data[:0] = random.randbytes(random.randint(1, MAX_NOISE_BYTES))
        self._in_transit.append((now + dice.faults.late_s * dice.strikes("late"), bytes(data)))

    def arrived(self, now: float) -> list[bytes]:
        pieces = []
        while self._in_transit and self._in_transit[0][0] <= now:
            pieces.append(self._in_transit.popleft()[1])
        return pieces

    def clear(self) -> None:
        self._in_transit.clear()
