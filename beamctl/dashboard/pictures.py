"""Views of a pattern in the compact form that the page draws."""

import base64
import math
from typing import Any

import numpy as np

from beamctl.models.beam import Beam
from beamctl.synthesis.mask import TOLERANCE_DB
from beamctl.views.pattern import Cut, Figures, Map, Viewer
from beamctl_solvers.arrays import Complexes, Integers, Reals

#: About a screen's width.
CUT_BINS = 1200
MAP_RANGE_DB = 50
#: A map has a byte for each cell: 0 past the horizon, then shades from 1 up to this. The top bit marks a violation.
TOP_SHADE = 127


def picture(viewer: Viewer, weights: Complexes, beam: Beam | None, figures: Figures | None = None) -> dict[str, Any]:
    """One cut, or a map with a cut each way through the beam's centre."""
    view = viewer.view(weights, beam, figures)
    figures = view.figures
    if isinstance(view, Cut):
        cuts = [view]
    else:
        cuts = [viewer.cut(weights, beam, figures, "az"), viewer.cut(weights, beam, figures, "el")]
    peak_dbi = max(float(np.nanmax(each.pattern_dbi)) for each in (view, *cuts))
    return {
        "cuts": [_cut(cut) for cut in cuts],
        "map": _map(view, peak_dbi) if isinstance(view, Map) else None,
        "peak_dbi": peak_dbi,
        "has_mask": bool(beam and (beam.sidelobes or beam.levels or beam.envelope or beam.ripple_db is not None)),
        "figures": figures
        and {
            "mask_met": figures.mask_met,
            "violations": [violation.model_dump() for violation in figures.violations],
            **figures.metrics.model_dump(),
        },
    }


def _cut(cut: Cut) -> dict[str, Any]:
    kept = _worth_drawing(cut)
    points = []
    for part in cut.parts:
        az, el = part.region.centre_deg
        angle, across = (az, el) if cut.along == "az" else (el, az)
        if part.region.is_point and abs(across - cut.at_deg) < 1e-6:
            points.append({"role": part.role, "angle_deg": angle, "level_dbi": part.level_dbi})
    return {
        "along": cut.along,
        "at_deg": cut.at_deg,
        "angles_deg": _rounded(cut.angles_deg[kept], 3),
        "pattern_dbi": _rounded(cut.pattern_dbi[kept], 2),
        "limit_dbi": _rounded(cut.limit_dbi[kept], 2),
        "main": cut.main[kept].astype(int).tolist(),
        "points": points,
    }


def _worth_drawing(cut: Cut) -> Integers:
    """Each bin's highest and lowest sample, so that no lobe is lost, and the corners of the mask."""
    indices = np.arange(len(cut.angles_deg))
    if len(indices) <= 2 * CUT_BINS:
        return indices
    bins = np.array_split(indices, CUT_BINS)
    extremes = [each[pick(cut.pattern_dbi[each])] for each in bins for pick in (np.argmax, np.argmin)]
    steps = np.flatnonzero((np.abs(np.diff(np.nan_to_num(cut.limit_dbi, nan=1e3))) > 0.05) | np.diff(cut.main))
    return np.unique(np.concatenate([indices[[0, -1]], extremes, steps, steps + 1]))


def _map(view: Map, peak_dbi: float) -> dict[str, Any]:
    top_dbi = 5 * math.ceil(peak_dbi / 5)
    share = np.clip(1 + (view.pattern_dbi - top_dbi) / MAP_RANGE_DB, 0, 1)
    cells = np.nan_to_num(1 + np.rint(share * (TOP_SHADE - 1))).astype(np.uint8)
    cells[view.pattern_dbi > view.limit_dbi + TOLERANCE_DB] |= TOP_SHADE + 1
    outlines = [(part.role, outline) for part in view.parts for outline in part.outlines()]
    return {
        "columns": len(view.u),
        "rows": len(view.v),
        "cells": base64.b64encode(cells.tobytes()).decode(),
        "range_dbi": [top_dbi - MAP_RANGE_DB, top_dbi],
        "outlines": [{"role": role, "points": outline.round(4).tolist()} for role, outline in outlines],
    }


def _rounded(values: Reals, digits: int) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.round(digits).tolist()]
