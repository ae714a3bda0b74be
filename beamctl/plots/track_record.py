"""The page for a tracking replay."""

import contextlib
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from beamctl.plots.page import BLUE, GREEN, INK, ORANGE, RED, legend_above, page
from beamctl.views.figures import hardware_of
from beamctl.views.track_record import ESTIMATED, IDEAL, LEVEL, SEEN, Series, TrackRecord

MAX_NAME_CHARACTERS = 48
#: The unit of the time axis, and the longest replay that it serves.
UNITS = (("s", 1, 1200), ("min", 60, 4 * 3600), ("h", 3600, float("inf")))
LEVEL_LABELS = {
    "transmit": "EIRP towards the target\n(dB over one channel)",
    "receive": "Directivity towards\nthe target (dBi)",
}
METHOD = (
    "Each attitude sample shows where the target really was. The error seen and the level are those of the beam in "
    "use just before that sample arrived. No level is drawn while the array is muted."
)


def plot_track_record(path: Path, record: TrackRecord, log_name: str) -> None:
    config, timeline, total = record.array.config, record.timeline, max(record.ticks.total(), 1)
    name = log_name if len(log_name) <= MAX_NAME_CHARACTERS else f"{log_name[: MAX_NAME_CHARACTERS - 1]}…"
    title = f"Replay of {name}: transmitting {record.ticks[None] / total:.1%} of the time"
    facts = [hardware_of(config), f"{record.rate_hz:g} ticks a second"]
    if record.judged:
        facts.append(f"{record.within_estimate / record.judged:.1%} of {record.judged:,} samples within the estimate")
    unit, unit_s, _ = next(each for each in UNITS if record.duration_s <= each[2])
    reasons = [(reason, count) for reason, count in record.ticks.most_common() if reason]

    with page(path, 5.8 + 0.2 * len(reasons), title, "  ·  ".join(facts), METHOD) as figure:
        ratios = (2.4, 2.4, 0.15 + 0.25 * max(len(reasons), 1))
        error, level, mutes = figure.subplots(3, 1, height_ratios=ratios, sharex=True)
        _band(error, timeline[ESTIMATED], unit_s, ORANGE, "The tracker's estimate (95th percentile)")
        _dots(error, timeline[SEEN], unit_s, BLUE, "Seen at each next sample")
        _scale_errors(error, timeline[ESTIMATED], timeline[SEEN])
        sent = "The codes sent" if config.hardware else "An unquantised pencil, pointed by the tracker"
        _dots(level, timeline[LEVEL], unit_s, BLUE, sent, zorder=3)
        _dots(level, timeline[IDEAL], unit_s, GREEN, "An unquantised pencil, pointed perfectly")
        level.set_ylabel(LEVEL_LABELS[record.role])
        for row, (reason, _) in enumerate(reasons):
            spans = [(start_s / unit_s, length_s / unit_s) for start_s, length_s in timeline.spans(reason)]
            mutes.broken_barh(spans, (row - 0.3, 0.6), color=RED, linewidth=1.5, clip_on=False, zorder=3)
            for axes in error, level:
                axes.broken_barh(
                    spans, (0, 1), transform=axes.get_xaxis_transform(), color=RED, alpha=0.12, linewidth=0
                )
        mutes.set_yticks(range(len(reasons)), [f"{reason} {_share(count / total)}" for reason, count in reasons])
        mutes.set(ylim=(max(len(reasons), 1) - 0.5, -0.5), title="Muted" if reasons else "Never muted")
        mutes.set(xlim=(0, max(record.duration_s, 1e-3) / unit_s), xlabel=f"Time ({unit}){_since(record.start_s)}")
        legend_above(error)
        legend_above(level)


def _band(axes: Axes, series: Series, unit_s: float, colour: str, label: str) -> None:
    times = series.times_s / unit_s
    axes.fill_between(times, series.lows, series.highs, color=colour, alpha=0.6, linewidth=0.6, label=label)


def _dots(axes: Axes, series: Series, unit_s: float, colour: str, label: str, zorder: int = 2) -> None:
    """A bin that holds several values is a bar from the lowest to the highest."""
    times, several = series.times_s / unit_s, series.highs > series.lows
    style: dict[str, Any] = {"color": colour, "zorder": zorder}
    axes.vlines(times[several], series.lows[several], series.highs[several], linewidth=0.7, **style)
    axes.plot(times[~several], series.lows[~several], "o", markersize=2.5, markeredgewidth=0, label=label, **style)


def _scale_errors(axes: Axes, estimated: Series, seen: Series) -> None:
    """The estimate starts high, and soars in a gap. The scale suits the rest, and says what it cuts off."""
    usual_deg = max((float(np.percentile(each.highs, 95)) for each in (estimated, seen) if each.highs.size), default=0)
    highest_deg = max(estimated.highs.max(initial=0), seen.highs.max(initial=0))
    top_deg = max(min(1.6 * usual_deg, 1.05 * highest_deg), 0.1)
    axes.set(ylim=(0, top_deg), ylabel="Pointing error (deg)")
    if highest_deg > top_deg:
        highs = f"estimate {estimated.highs.max(initial=0):.1f}°, seen {seen.highs.max(initial=0):.1f}°"
        axes.set_title(f"Highest: {highs}", loc="right", color=INK)


def _share(fraction: float) -> str:
    return f"{fraction:.1%}" if fraction >= 0.001 else "<0.1%"


def _since(start_s: float | None) -> str:
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if start_s is not None and (start := datetime.fromtimestamp(start_s, UTC)).year > 1980:
            return f" from {start:%Y-%m-%d %H:%M:%S} UTC"
    return ""
