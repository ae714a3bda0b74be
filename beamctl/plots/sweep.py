"""The page for a sweep."""

from pathlib import Path

import numpy as np

from beamctl.calibration.sweep import Sweep
from beamctl.models.config import Config
from beamctl.plots.cuts import HIGH_READINGS, READINGS, draw_mask, level_range
from beamctl.plots.page import BLUE, GREEN, legend_above, page
from beamctl.views.figures import hardware_of
from beamctl.views.sweep import SweepView

MASK_NOTE = "The source stays put, so the beam and its mask appear mirrored. Steering makes no promise about the mask."


def plot_sweep(path: Path, config: Config, sweep: Sweep, view: SweepView) -> None:
    angles, over, has_mask = view.angles_deg, view.over, not np.isnan(view.limit_db).all()
    title = "Sweep past a source at az {:zg}°, el {:zg}°".format(*sweep.source_deg)
    facts = [hardware_of(config), f"{angles.size:,} readings"]
    if over.any():
        facts.append(f"{over.sum():,} over the mask, by up to {np.nanmax(view.measured_db - view.limit_db):.2f} dB")
    footnote = f"0 dB is {view.datum}. {view.scale} {MASK_NOTE if has_mask else ''}"
    with page(path, 5.2, title, "  ·  ".join(facts), footnote) as figure:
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
        misses.set_xlabel(f"Azimuth steered to (deg), at elevation {sweep.steer_deg[0][1]:zg}°")
        if angles.size > 1:
            misses.set_xlim(angles[0], angles[-1])
