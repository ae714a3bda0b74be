"""Amplitude and phase by element."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from beamctl.plots.page import BLUE, ORANGE, RED
from beamctl.synthesis.design import Design
from beamctl_solvers.arrays import Complexes, Reals

AMPLITUDE, PHASE = "Amplitude (dB)", "Phase (deg)"
PHASE_TICKS = range(-180, 181, 90)
MAX_DEPTH_DB = 60
#: Equal amplitudes would otherwise have their rounding errors spread over the axis.
MIN_DEPTH_DB = 3


def draw_elements(amplitude: Axes, phase: Axes, design: Design) -> None:
    """Where each stands, or against its number on a line or if one would hide another."""
    model = design.array.model
    if model.extent_wl[1] > 1e-7 and not _hide_each_other(model.positions_wl):
        _by_place(amplitude, phase, design)
    else:
        _by_number(amplitude, phase, design)


def _pitch(places: Reals) -> Reals:
    """From each to its nearest neighbour."""
    return np.asarray(KDTree(places).query(places, k=2)[0])[:, 1]


def _hide_each_other(positions_wl: Reals) -> bool:
    """Seen from +z, as layers or the side of a cylinder do."""
    return bool(np.any(_pitch(positions_wl[:, :2]) < _pitch(positions_wl) / 2))


def _polar(weights: Complexes, design: Design) -> tuple[Reals, Reals]:
    """Of the working channels, in dB from the strongest realised weight and in degrees."""
    relative = weights[design.array.ports.working] / np.abs(design.weights).max()
    return 20 * np.log10(np.maximum(np.abs(relative), 10 ** (-MAX_DEPTH_DB / 20))), np.degrees(np.angle(relative))


def _by_number(amplitude: Axes, phase: Axes, design: Design) -> None:
    working, count = design.array.ports.working, design.weights.size
    noun = design.array.config.array.channel_noun.capitalize()
    size = float(np.clip(32 / np.sqrt(count), 1.5, 4))
    if design.continuous_weights is not None:
        ring: dict[str, Any] = {"markersize": 1.6 * size, "markerfacecolor": "none", "markeredgewidth": size / 4}
        for axes, values in zip((amplitude, phase), _polar(design.continuous_weights, design), strict=True):
            axes.plot(working, values, "o", color=ORANGE, **ring)
    for axes, values in zip((amplitude, phase), _polar(design.weights, design), strict=True):
        axes.plot(working, values, "o", color=BLUE, markersize=size, markeredgewidth=0)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
        axes.set(xlabel=noun, xlim=(-0.5 - count / 100, count - 0.5 + count / 100))
        if (failed := np.setdiff1d(np.arange(count), working)).size:
            axes.plot(failed, np.full(failed.size, 0.05), "x", color=RED, transform=axes.get_xaxis_transform())
            axes.set_xlabel(f"{noun} (a cross has failed)")
    low, high = amplitude.get_ylim()
    amplitude.set(ylabel=AMPLITUDE, ylim=(min(low, -MIN_DEPTH_DB), max(high, 0.3)))
    phase.set(ylabel=PHASE, ylim=(-200, 200), yticks=PHASE_TICKS)


def _by_place(amplitude: Axes, phase: Axes, design: Design) -> None:
    model = design.array.model
    places = model.positions_wl[:, :2]
    pitch = float(np.median(_pitch(places)))
    level_db, phase_deg = _polar(design.weights, design)
    driven = model.ports.working
    if model.ports.split is not None:  # each element shows its channel's weight
        driven, ports = np.array(model.ports.split[:, driven].nonzero(), np.int64)
        level_db, phase_deg = level_db[ports], phase_deg[ports]
    for axes, values, label, colours, span, ticks in (
        (amplitude, level_db, AMPLITUDE, "cividis", (min(level_db.min(), -MIN_DEPTH_DB), 0.0), None),
        (phase, phase_deg, PHASE, "twilight_shifted", (-180.0, 180.0), PHASE_TICKS),
    ):
        where: dict[str, Any] = {
            "units": "xy",
            "offsets": places[driven],
            "offset_transform": axes.transData,
        }
        discs = EllipseCollection(0.96 * pitch, 0.96 * pitch, 0, array=values, cmap=colours, clim=span, **where)
        discs.set(edgecolor="#999999", linewidth=0.3 if len(places) <= 512 else 0)
        axes.add_collection(discs)
        axes.plot(*np.delete(places, driven, axis=0).T, "x", color=RED, markersize=4)
        low, high = places.min(axis=0) - pitch, places.max(axis=0) + pitch
        # A long, thin array is given room enough for its colour bar.
        spare = (np.max(high - low) / 2 - (high - low)).clip(0) / 2
        (left, bottom), (right, top) = low - spare, high + spare
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set(xlabel="x (wavelengths)", ylabel="y (wavelengths)")
        axes.grid(visible=False)
        axes.figure.colorbar(discs, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label, ticks=ticks)
