"""Views of a pattern in the compact form that the page draws."""

import base64
import math
from typing import Any

import numpy as np

from beamctl.mask.mask import TOLERANCE_DB
from beamctl.synthesis.design import Design
from beamctl.views.beam import BeamView, Cut, Map
from beamctl.views.figures import conditions
from beamctl.views.grids import MIN_MAP_SIDE
from beamctl.views.words import miss, placed
from beamctl_solvers.arrays import Integers, Reals

#: About a screen's width.
CUT_BINS = 1200
MAP_RANGE_DB = 50
#: A map has a byte for each cell: 0 past the horizon, then shades from 1 up to this. The top bit marks a violation.
TOP_SHADE = 127


def picture(design: Design) -> dict[str, Any]:
    """One cut, or a map with a cut each way through the beam's centre."""
    view, result = BeamView(design, MIN_MAP_SIDE), design.result
    peak_dbi = max(float(np.nanmax(each.pattern_dbi)) for each in (view.map, *view.cuts) if each)
    faults = placed(result.violations)
    tracking = design.array.config.tracking
    is_receiver = tracking is not None and tracking.role == "receive"
    return {
        "cuts": [_cut(cut) for cut in view.cuts],
        "map": view.map and _map(view.map, peak_dbi),
        "peak_dbi": peak_dbi,
        "conditions": [phrase for phrase in conditions(design) if not (is_receiver and phrase.startswith("EIRP"))],
        "has_mask": design.beam.has_mask,
        "figures": result.model_dump(include={"mask_met", "warnings"})
        | {"violations": [each.model_dump() for each in faults]}
        | result.metrics.model_dump(),
        "miss": miss(result.metrics, result.violations) if result.violations and not faults else None,
    }


def _cut(cut: Cut) -> dict[str, Any]:
    kept = _worth_drawing(cut)
    points = []
    for part in cut.design.mask.parts:
        az, el = part.region.centre_deg
        angle, across = (az, el) if cut.along == "az" else (el, az)
        if part.region.is_point and part.role != "envelope" and abs(across - cut.at_deg) < 1e-6:
            points.append({"role": part.role, "angle_deg": angle, "level_dbi": cut.level_dbi(part)})
    return {
        "along": cut.along,
        "at_deg": cut.at_deg,
        "angles_deg": _rounded(cut.angles_deg[kept], 3),
        "pattern_dbi": _rounded(cut.pattern_dbi[kept], 2),
        "limit_dbi": _rounded(cut.limit_dbi[kept], 2),
        "main": cut.main[kept].astype(int).tolist(),
        "floor_dbi": _rounded(cut.floor_dbi[kept], 2),
        "edges_dbi": [_rounded(edge[kept], 2) for edge in cut.edges_dbi.values()],
        "spread_dbi": cut.spread_dbi and [_rounded(side[kept], 2) for side in cut.spread_dbi],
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
    outlines = [(part.role, outline) for part in view.design.mask.parts for outline in view.outlines(part)]
    return {
        "columns": len(view.u),
        "rows": len(view.v),
        "cells": base64.b64encode(cells.tobytes()).decode(),
        "range_dbi": [top_dbi - MAP_RANGE_DB, top_dbi],
        "outlines": [{"role": role, "points": outline.round(4).tolist()} for role, outline in outlines],
    }


def _rounded(values: Reals, digits: int) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.round(digits).tolist()]
