"""A pattern along one angle, against its mask."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from beamctl.array.directions import unit_vectors
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.plots.page import BLUE, GREEN, INK, ORANGE, RED, SHADE
from beamctl.plots.polar import polar_axes
from beamctl.views import words
from beamctl.views.beam import Cut, needs_map
from beamctl.views.measured import Readings
from beamctl_solvers.arrays import Flags, Reals

MIN_DEPTH_DB, MAX_DEPTH_DB = 45, 180
#: Shown under the lowest limit, and over the peak.
ROOM_DB, HEADROOM_DB = 15, 5
#: The scale reaches this too, since a large array's far sidelobes lie well under its mask.
REACH_DBI = -28
MAX_LABELLED_VIOLATIONS = 6
MAX_NAME_LENGTH = 24
POINT_MARKS = {"main": ("^", "Mainlobe"), "sidelobes": ("v", "Null"), "levels": ("D", "Exact level")}
READINGS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 2.8, "markeredgewidth": 0, "zorder": 4}
HIGH_READINGS: dict[str, Any] = {**READINGS, "markersize": 4, "color": RED}
CROSS: dict[str, Any] = {"linestyle": "", "marker": "X", "markersize": 8, "color": RED, "markeredgecolor": "white"}
EDGE_LINES = (("#7B3294", (0, (4, 1.5))), ("#8C6D31", (0, (1, 1))))
#: Other beams differ in dash as well as colour, for print.
OTHER_LINES = (("#CC79A7", "-"), ("#56B4E9", "--"), ("#6B4C00", "-."), ("#666666", ":"))


def draw_cut(
    frame: Axes, cut: Cut, readings: Readings | None, names: list[str], others: Mapping[str, Cut], *, polar: bool
) -> Axes:
    """`names` are the legend's, for the realised and the continuous pattern. Returns the axes that hold the lines."""
    angles, gain_dbi = cut.angles_deg, cut.design.metrics.gain_dbi
    every_angle = np.unique(np.concatenate([it.angles_deg for it in (cut, *others.values())]))
    is_beside_map = needs_map(cut.design)
    axes = polar_axes(frame, every_angle, 4 if is_beside_map else 9) if polar else frame
    peaks_dbi = [it.pattern_dbi.max() for it in (cut, *others.values())]
    highest = max(*peaks_dbi, gain_dbi, -math.inf if readings is None else readings.levels_dbi.max())
    # Another beam's mask is not drawn, but says how deep its pattern is of interest.
    lowest = min(level_range(highest, np.fmin(it.limit_dbi, it.floor_dbi))[0] for it in (cut, *others.values()))
    axes.set_ylim(lowest, level_range(highest, cut.limit_dbi)[1])

    width = 1.4 if angles.size < 2000 else 0.6
    _plot(axes, angles, cut.pattern_dbi, color=BLUE, linewidth=width, label=names[0], zorder=3)
    if (continuous_dbi := cut.continuous_dbi()) is not None:
        _plot(axes, angles, continuous_dbi, color=ORANGE, linewidth=0.75 * width, label=names[1], zorder=2.5)
    _draw_conditions(axes, cut, width)
    for (name, other), (colour, dash) in zip(others.items(), itertools.cycle(OTHER_LINES)):
        line = {"color": colour, "linestyle": dash, "linewidth": width, "zorder": 2.8}
        _plot(axes, other.angles_deg, other.pattern_dbi, label=_legend_name(name), **line)
    if readings is not None:
        _plot(axes, readings.angles_deg, readings.levels_dbi, color=GREEN, label="Measured", **READINGS)
        if (over := readings.over).any():
            _plot(axes, readings.angles_deg[over], readings.levels_dbi[over], label="Measured over", **HIGH_READINGS)
    draw_mask(axes, angles, cut.limit_dbi, cut.main, cut.floor_dbi)
    for angle, part in cut.points():
        marker, label = POINT_MARKS[part.role]
        style: dict[str, Any] = {"markerfacecolor": "white", "color": INK, "markersize": 6, "zorder": 5}
        _plot(axes, angle, cut.level_dbi(part), marker=marker, linestyle="", label=label, **style)
    _draw_violations(axes, cut)

    name, across = ("Azimuth", "elevation") if cut.along == "az" else ("Elevation", "azimuth")
    at = f" at {across} {round(cut.at_deg, 2):zg}°" if cut.at_deg or is_beside_map else ""
    if polar:
        frame.set_xlabel(f"Directivity (dBi) by {name.lower()}{at}")
    else:
        low, high = every_angle[[0, -1]]
        step = (30 if is_beside_map else 15) * (2 if high - low > 180 else 1)
        axes.set_xticks([deg for deg in range(-180, 181, step) if low <= deg <= high])
        axes.set(xlim=(low, high), xlabel=f"{name} (deg){at}", ylabel="Directivity (dBi)")
    return axes


def _draw_conditions(axes: Axes, cut: Cut, width: float) -> None:
    carrier_hz, tolerance = cut.design.array.config.array.frequency_hz, cut.design.beam.tolerance
    for (ratio, edge_dbi), (colour, dash) in zip(cut.edges_dbi.items(), EDGE_LINES, strict=False):
        line = {"color": colour, "linestyle": dash, "linewidth": 0.75 * width, "zorder": 2.7}
        _plot(axes, cut.angles_deg, edge_dbi, label=f"At {words.frequency(ratio, carrier_hz)}", **line)
    if tolerance and cut.spread_dbi:
        (angles, low), (_, high) = (_placed(axes, cut.angles_deg, each) for each in cut.spread_dbi)
        label = f"{words.percent(tolerance.confidence)} of arrays"
        axes.fill_between(angles, low, high, color=BLUE, alpha=0.22, linewidth=0, label=label, zorder=2)


def _legend_name(name: str) -> str:
    """Matplotlib leaves out a name that starts with an underscore, and a long path would crowd the plot out."""
    short = name if len(name) <= MAX_NAME_LENGTH else f"…{name[1 - MAX_NAME_LENGTH :]}"
    return f" {short}" if short.startswith("_") else short


def _placed(axes: Axes, angles_deg: ArrayLike, levels: ArrayLike) -> tuple[Reals, Reals]:
    """In the axes' own terms. A polar plot takes radians, and has nowhere under its centre."""
    if axes.name == "polar":
        return np.asarray(np.radians(angles_deg)), np.asarray(np.maximum(levels, axes.get_ylim()[0]))
    return np.asarray(angles_deg), np.asarray(levels)


def _plot(axes: Axes, angles_deg: ArrayLike, levels: ArrayLike, **style: Any) -> None:
    axes.plot(*_placed(axes, angles_deg, levels), **style)


def add_relative_scale(axes: Axes, gain_dbi: float) -> None:
    scale = axes.secondary_yaxis(
        "right", functions=(lambda dbi: np.subtract(dbi, gain_dbi), lambda db: np.add(db, gain_dbi))
    )
    scale.set_ylabel("From the mainlobe's lowest (dB)")
    scale.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=4))


def level_range(highest: float, limits: Reals) -> tuple[float, float]:
    known = limits[~np.isnan(limits)]
    lowest = max(min(known.min(initial=math.inf) - ROOM_DB, highest - MIN_DEPTH_DB, REACH_DBI), highest - MAX_DEPTH_DB)
    return lowest, max(highest, known.max(initial=-math.inf)) + HEADROOM_DB


def draw_mask(axes: Axes, angles: Reals, limits: Reals, main: Flags, floor: Reals | float) -> None:
    """Shades where the pattern must not go: over each limit, and under the mainlobe's floor."""
    for edge, far in zip((np.where(main, floor, np.nan), limits), axes.get_ylim(), strict=True):
        # Samples inside a level stretch would only make the file large, unless it is an arc.
        bends = np.ones(edge.size, np.bool_)
        bends[1:-1] = (axes.name == "polar") | (edge[1:-1] != edge[:-2]) | (edge[1:-1] != edge[2:])
        if np.any(~np.isnan(edge[1:] + edge[:-1])):
            axes.fill_between(*_placed(axes, angles[bends], edge[bends]), far, color=SHADE, linewidth=0, zorder=0)
            _plot(axes, angles[bends], edge[bends], color=INK, linewidth=1, label="Mask", zorder=3.5)


def _draw_violations(axes: Axes, cut: Cut) -> None:
    if np.any(cut.pattern_dbi > cut.limit_dbi + TOLERANCE_DB):
        over = np.where(cut.pattern_dbi > cut.limit_dbi, cut.pattern_dbi, np.nan)
        axes.fill_between(
            *_placed(axes, cut.angles_deg, cut.limit_dbi), over, color=RED, alpha=0.35, linewidth=0, zorder=3
        )
        _plot(axes, cut.angles_deg, over, color=RED, linewidth=1.4, label="Over the mask", zorder=3.2)
    for rank, (angle, violation) in enumerate(cut.violations()):
        level_dbi = cut.design.array.directivity_dbi(
            cut.design.weights, unit_vectors(violation.az, violation.el)
        ).item()
        if cut.edges_dbi:  # It may be at any frequency, so it is marked by its height over the mask.
            level_dbi = np.fmax(level_dbi, cut.limit_dbi[np.abs(cut.angles_deg - angle).argmin()] + violation.excess_db)
        x, y = _placed(axes, angle, max(level_dbi, axes.get_ylim()[0]))
        place = float(x), float(y)
        axes.plot(*place, label="Worst point", zorder=6, **CROSS)
        if rank < MAX_LABELLED_VIOLATIONS:
            label_excess(axes, place, violation.excess_db, leftwards=angle > cut.angles_deg[-1] * 2 / 3)


def label_excess(axes: Axes, place: tuple[float, float], excess_db: float, *, leftwards: bool) -> None:
    axes.annotate(
        f"{excess_db:.2f} dB",
        place,
        xytext=(-7 if leftwards else 7, 4),
        textcoords="offset points",
        horizontalalignment="right" if leftwards else "left",
        color=RED,
        size=8,
        weight="bold",
        zorder=7,
        in_layout=False,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0},
    )
