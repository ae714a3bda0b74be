"""Polar axes for a cut: boresight up, and angles rising clockwise."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from beamctl_solvers.arrays import Reals

#: Room about the disc for its labels.
MARGIN_IN = 0.27
TICK_DEG = 30


def polar_axes(frame: Axes, angles_deg: Reals, max_rings: int) -> PolarAxes:
    """As large as fits in `frame`, which is hidden but keeps its place in the layout, its label and its legend.

    Matplotlib gives half a disc a whole square, so the layout is not told of the disc itself.
    """
    low, high = float(angles_deg[0]), float(angles_deg[-1])
    axes = frame.figure.add_axes((0, 0, 1, 1), projection="polar")
    assert isinstance(axes, PolarAxes)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction("clockwise")
    ticks = [deg for deg in range(TICK_DEG - 180, 181, TICK_DEG) if low <= deg <= high]
    axes.set_thetagrids(ticks, [f"{deg}°".replace("-", "\N{MINUS SIGN}") for deg in ticks])
    axes.set_thetalim(math.radians(low), math.radians(high))
    axes.set_rlabel_position(-105)
    axes.yaxis.set_major_locator(MaxNLocator(max_rings, steps=[1, 2, 5, 10], prune="upper"))
    height_share = (1 + max(0.0, -float(np.cos(np.radians(angles_deg)).min()))) / 2

    def place(*_: object) -> Bbox:
        room, margin = frame.bbox, MARGIN_IN * frame.figure.dpi
        side = max(min(room.width - 3 * margin, (room.height - 2 * margin) / height_share), 1.0)
        square = Bbox.from_bounds(room.x0 + (room.width - side) / 2, room.y0 + (room.height - side) / 2, side, side)
        return square.transformed(frame.figure.transSubfigure.inverted())

    axes.set_axes_locator(place)
    axes.set_in_layout(False)
    frame.set(xticks=[], yticks=[], frame_on=False)
    return axes
