"""A pattern over a hemisphere, with the mask's regions outlined."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from beamctl.array.directions import unit_vectors
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.plots.cuts import CROSS, MAX_LABELLED_VIOLATIONS, POINT_MARKS, label_excess, level_range
from beamctl.plots.page import INK, RED
from beamctl.views.beam import Map
from beamctl.views.words import placed

RINGS_DEG = (30, 60)
TICKS = (-1, -0.5, 0, 0.5, 1)


def draw_map(axes: Axes, view: Map, highest: float) -> None:
    """`highest` is the top of the scale, in dBi, which the two hemispheres share."""
    lowest, _ = level_range(highest, np.array([view.level_dbi(part) for part in view.design.mask.parts]))
    half_u, half_v = (view.u[1] - view.u[0]) / 2, (view.v[1] - view.v[0]) / 2
    extent = -1 - half_u, 1 + half_u, -1 - half_v, 1 + half_v
    image = axes.imshow(view.pattern_dbi, vmin=lowest, vmax=highest, extent=extent, origin="lower", cmap="viridis")
    if (over := view.pattern_dbi > view.limit_dbi + TOLERANCE_DB).any():
        red = ListedColormap([RED])
        axes.imshow(np.where(over, 1, np.nan), red, extent=extent, origin="lower", interpolation="nearest")
    axes.add_patch(Circle((0, 0), 1, fill=False, color=INK, linewidth=1.2))
    for radius in np.sin(np.radians(RINGS_DEG)):
        axes.add_patch(Circle((0, 0), radius, fill=False, color="white", alpha=0.45, linewidth=0.6, linestyle=":"))
    _draw_regions(axes, view)
    for rank, violation in enumerate(placed(view.design.result.violations)):
        if not view.shows(direction := unit_vectors(violation.az, violation.el))[0]:
            continue
        u, v, _ = direction[0]
        axes.plot(u, v, label="Worst point", zorder=6, **CROSS)
        if rank < MAX_LABELLED_VIOLATIONS:
            label_excess(axes, (u, v), violation.excess_db, leftwards=u > 0.6)

    axes.set(xlim=(-1.03, 1.03), ylim=(-1.03, 1.03), xticks=TICKS, yticks=TICKS)
    axes.set(xlabel="u = cos el sin az", ylabel="v = sin el")
    axes.grid(visible=False)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.035, 1)), label="Directivity (dBi)")
    for level_dbi in {view.level_dbi(part) for part in view.design.mask.parts if part.role == "sidelobes"}:
        bar.ax.axhline(level_dbi, color="white", linewidth=1.5)


def _draw_regions(axes: Axes, view: Map) -> None:
    for part in view.design.mask.parts:
        colour, rim = (INK, "white") if part.role == "main" else ("white", INK)
        for outline in view.outlines(part):
            if part.region.is_point:
                axes.plot(*outline.T, POINT_MARKS[part.role][0], color="white", markeredgecolor=INK, markersize=5)
            elif np.hypot(*outline.T).min() < 1 - 1e-9:  # The horizon is drawn already.
                effects = [withStroke(linewidth=2, foreground=rim)]
                axes.plot(*outline.T, color=colour, linewidth=1.1, path_effects=effects)
