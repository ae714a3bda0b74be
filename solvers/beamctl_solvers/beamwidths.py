"""How far a pattern goes from its peak before it falls to a level, both ways along azimuth and along elevation."""

import math
from collections.abc import Callable

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import kernel, power_of

#: A look takes this many steps each way. A step that crosses the level is looked at again, in as many finer ones.
STEPS = 24
#: The columns of a way's state: where its next look starts, the step, how far it may go, and its phase.
START, STEP, REACH, PHASE = range(4)
WALKING, CLOSING, FOUND, LOST = range(4)


def offsets_to(
    level: float, field: Callable[[Reals], Complexes], az: float, el: float, az_step: float, el_step: float
) -> list[float]:
    """Towards rising az, falling az, rising el and falling el. NaN if it never falls. Angles are in radians."""
    reaches = math.pi, math.pi, math.pi / 2 - el, math.pi / 2 + el
    ways = np.array(
        [(0, step, reach, WALKING) for step, reach in zip(2 * [az_step] + 2 * [el_step], reaches, strict=True)]
    )
    directions, seen = np.empty((4 * (STEPS + 1), 3)), np.zeros(0, np.complex128)
    while count := _look(ways, level, az, el, seen, directions):
        seen = field(directions[:count])
    return [start if phase == FOUND else math.nan for start, _, _, phase in ways.tolist()]


@kernel
def _look(ways: Reals, level: float, az: float, el: float, seen: Complexes, directions: Reals) -> int:
    """Moves each way on from the fields `seen` in the last look. Gives how many `directions` the next has."""
    read, count = 0, 0
    for way in range(4):
        start, step, reach, phase = ways[way, START], ways[way, STEP], ways[way, REACH], ways[way, PHASE]
        if seen.size and phase < FOUND:
            k = 1
            while k < STEPS and power_of(seen[read + k]) >= level * level:
                k += 1
            before, after = math.sqrt(power_of(seen[read + k - 1])), math.sqrt(power_of(seen[read + k]))
            near, far = min(start + (k - 1) * step, reach), min(start + k * step, reach)
            if phase == CLOSING:
                start, phase = near + (far - near) * (before - level) / max(before - after, 1e-300), FOUND
            elif after < level:
                start, step, phase = near, (far - near) / STEPS, CLOSING
            else:
                start, phase = far, WALKING if far < reach else LOST
            ways[way, START], ways[way, STEP], ways[way, PHASE], read = start, step, phase, read + STEPS + 1
        for k in range(STEPS + 1 if phase < FOUND else 0):
            offset = min(start + k * step, reach) * (1 - 2 * (way % 2))
            to_az, to_el = (az + offset, el) if way < 2 else (az, el + offset)
            directions[count, 0], directions[count, 1] = math.cos(to_el) * math.sin(to_az), math.sin(to_el)
            directions[count, 2] = math.cos(to_el) * math.cos(to_az)
            count += 1
    return count
