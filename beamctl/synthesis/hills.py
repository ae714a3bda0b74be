"""Reading a sampled surface between its samples.

An optimised pattern has ridges that are level to within 0.1 dB, far less than a grid misses a crest by. So the highest
sample of a ridge may be lobes away from its highest point, and a search along the axes stalls on a slanting one.
"""

import numpy as np

from beamctl_solvers.arrays import Reals

#: The centre, then its eight neighbours.
STENCIL = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)], dtype=float)


def crests(height: Reals) -> Reals:
    """The heights, each raised to the top of its parabola along an axis where it is the highest of three.

    NaN marks a place that was not sampled.
    """
    raised = height.copy()
    for plain, result in (height, raised), (height.T, raised.T):
        rise, fall = plain[1:-1] - plain[:-2], plain[1:-1] - plain[2:]
        top = (rise > 0) & (fall >= 0)
        lift = (rise[top] - fall[top]) ** 2 / (8 * (rise[top] + fall[top]))
        result[1:-1][top] = np.maximum(result[1:-1][top], plain[1:-1][top] + lift)
    return raised


def uphill(heights: Reals, reach: float) -> Reals:
    """From heights on a `STENCIL`, Newton's step towards the top, damped to at most `reach` of its spacings."""
    centre, south, north, west, south_west, north_west, east, south_east, north_east = heights.T
    slope_x, slope_y = (east - west) / 2, (north - south) / 2
    bend_x, bend_y = 2 * centre - east - west, 2 * centre - north - south
    twist = (north_west + south_east - north_east - south_west) / 4
    least_bend = (bend_x + bend_y) / 2 - np.hypot((bend_x - bend_y) / 2, twist)
    damping = np.maximum(np.hypot(slope_x, slope_y) / reach - least_bend, 0)
    bend_x, bend_y = bend_x + damping, bend_y + damping
    step = np.column_stack([bend_y * slope_x - twist * slope_y, bend_x * slope_y - twist * slope_x])
    return np.asarray(step / np.maximum(bend_x * bend_y - twist**2, 1e-300)[:, None])
