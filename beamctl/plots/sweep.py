"""The page for a sweep."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from beamctl.calibration.sweep import Sweep
from beamctl.models.config import Config
from beamctl.plots.cuts import HIGH_READINGS, READINGS, draw_mask, level_range
from beamctl.plots.page import BLUE, GREEN, RED, SHADE, legend_above, page
from beamctl.views.figures import hardware_of
from beamctl.views.sweep import SweepView
from beamctl_solvers.arrays import Reals

MASK_NOTE = (
    "The source stays put, so the beam and its mask appear mirrored, and the mask ends at its own horizon. "
    "Steering makes no promise about the mask."
)


def plot_sweep(path: Path, config: Config, sweep: Sweep, view: SweepView) -> None:
    over, has_mask = view.over, not np.isnan(view.limit_db).all()
    title = "Sweep past a source at az {:zg}°, el {:zg}°".format(*sweep.source_deg)
    facts = [hardware_of(config), f"{over.size:,} readings"]
    if over.any():
        facts.append(f"{over.sum():,} over the mask, by up to {np.nanmax(view.measured_db - view.limit_db):.2f} dB")
    footnote = f"0 dB is {view.datum}. {view.scale} {MASK_NOTE if has_mask else ''}"
    with page(path, 3.9 if view.is_map else 5.2, title, "  ·  ".join(facts), footnote) as figure:
        (_draw_maps if view.is_map else _draw_cut)(figure, view)


def _draw_maps(figure: Figure, view: SweepView) -> None:
    measured, predicted, misses = figure.subplots(1, 3, sharex=True, sharey=True)
    highest = max(view.predicted_db.max(), view.measured_db.max())
    lowest, _ = level_range(highest, view.limit_db)
    for axes, levels_db in (measured, view.measured_db), (predicted, view.predicted_db):
        levels = _paint(axes, view, levels_db, vmin=lowest, vmax=highest, cmap="viridis")
    figure.colorbar(levels, ax=[measured, predicted], label="Power from the source (dB)", location="bottom", aspect=50)
    if (over := view.over).any():
        measured.plot(view.angles_deg[over], view.el_deg[over], ".", color=RED, markersize=3)

    # In a null, a tiny error in the field is tens of dB.
    shown = np.minimum(view.predicted_db, view.measured_db) > lowest
    misses_db = np.where(shown, view.measured_db - view.predicted_db, np.nan)
    reach = max(1.0, float(np.percentile(np.abs(misses_db[shown]), 98))) if shown.any() else 1.0
    misses.set_facecolor(SHADE)
    errors = _paint(misses, view, misses_db, vmin=-reach, vmax=reach, cmap="RdBu_r")
    figure.colorbar(errors, ax=misses, label="dB; grey in the nulls", location="bottom", aspect=24, extend="both")
    measured.set(title="Measured, red where over the mask" if over.any() else "Measured")
    measured.set(ylabel="Elevation steered to (deg)")
    predicted.set(title="Predicted")
    misses.set(title="Measured less predicted")


def _paint(axes: Axes, view: SweepView, values: Reals, **style: Any) -> ScalarMappable:
    """Cells if the directions are a grid, and dots if not."""
    (az_deg, columns), (el_deg, rows) = (np.unique(it, return_inverse=True) for it in (view.angles_deg, view.el_deg))
    axes.set_xlabel("Azimuth steered to (deg)")
    axes.grid(visible=False)
    if az_deg.size == 1 or az_deg.size * el_deg.size > 2 * values.size:
        return axes.scatter(view.angles_deg, view.el_deg, c=values, marker="s", **style)
    cells = np.full((el_deg.size, az_deg.size), np.nan)
    cells[rows, columns] = values
    return axes.pcolormesh(az_deg, el_deg, cells, shading="nearest", rasterized=True, **style)


def _draw_cut(figure: Figure, view: SweepView) -> None:
    angles, over = view.angles_deg, view.over
    levels, misses = figure.subplots(2, 1, height_ratios=(3, 1), sharex=True)
    levels.plot(angles, view.predicted_db, color=BLUE, linewidth=1.4, label="Predicted")
    levels.plot(angles, view.measured_db, color=GREEN, label="Measured", **READINGS)
    highest = max(view.predicted_db.max(), view.measured_db.max())
    levels.set(ylim=level_range(highest, view.limit_db), ylabel="Power from the source (dB)")
    draw_mask(levels, angles, view.limit_db, view.main, 0.0)
    if over.any():
        levels.plot(angles[over], view.measured_db[over], label="Measured over", **HIGH_READINGS)
    legend_above(levels)

    # In a null, a tiny error in the field is tens of dB.
    shown = np.minimum(view.predicted_db, view.measured_db) > levels.get_ylim()[0]
    misses.axhline(0, color=BLUE, linewidth=0.8)
    misses.plot(angles[shown], (view.measured_db - view.predicted_db)[shown], color=GREEN, **READINGS)
    reach = max(1.0, *np.abs(misses.get_ylim()))
    misses.set(ylim=(-reach, reach), ylabel="Measured less\npredicted (dB)")
    misses.set_xlabel(f"Azimuth steered to (deg), at elevation {view.el_deg[0]:zg}°")
    if angles.size > 1:
        misses.set_xlim(angles[0], angles[-1])
