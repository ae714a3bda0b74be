"""What an exported beam holds. A value that does not apply to the beam is left out.

For each element, or each channel of an array with subarrays:
    element, x_wl, y_wl, z_wl: Its number from 0, and its position in wavelengths.
    weights: What the hardware applies, with no conjugate and without a calibration's gains. 0 if it has failed.
    applied_amplitude, applied_phase_deg: The same, as a voltage ratio and a lead.
    phase_codes, attenuator_codes: The codes.
    continuous_weights: The design before quantisation, scaled and turned as a whole to match `weights`.

For each direction of the plot's cut or map:
    az_deg, el_deg, and for a map u, v: The direction. A cut's steps are uneven, and include the mask's edges.
    pattern_dbi: The directivity of `weights` on the array's model, with its calibration. A true null is -200.
    limit_dbi: An upper limit, an exact level or the top of the ripple. NaN where the mask is free.
    in_mainlobe: Whether the direction is in `main`.
    floor_dbi: On a cut, a shaped mainlobe's floor.
    band_low_dbi, band_high_dbi: On a cut, the pattern at a band's edges.
    tolerance_low_dbi, tolerance_high_dbi: On a cut, the pattern's spread under a tolerance.

In NumPy and MATLAB files a map is a grid with a row for each v, and NaN past the horizon. In CSV it has a row for each
visible direction. The table `pattern_behind` is a map of the back hemisphere, and `subarrays` says which channel
drives each element.

The notes are `format` ("beamctl-beam"), `format_version` (1), the result's figures and warnings, `sequence` if the beam
was applied, the request as `beam_json`, and the sign convention in words as `convention`.

CSV keeps every digit, with NaN as an empty cell and true as 1. Nothing in a .npz file is pickled. A .mat file is
version 5, with vectors as columns and codes as doubles, since MATLAB rounds arithmetic on integers. It has each set of
weights twice: as NAME_applied, and conjugated as NAME_for_toolbox. `positions_wl_for_toolbox` has rows z, x and y.
"""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from beamctl.export.writers import FORMATS, Note, export
from beamctl.models.result import AppliedBeam
from beamctl.storage.outputs import format_of
from beamctl.synthesis.design import Design
from beamctl.views.beam import BeamView, Cut, Map


def export_beam(path: Path, view: BeamView) -> list[Path]:
    suffix = format_of(path, FORMATS)
    tables = {"elements": _elements(view.design), "pattern": _pattern(view.map or view.azimuth_cut, suffix)}
    if view.back_map:
        tables["pattern_behind"] = _pattern(view.back_map, suffix)
    if subarrays := view.design.array.config.array.subarrays:
        tables["subarrays"] = _subarrays(view.design, subarrays)
    if suffix == "mat":
        # The toolbox's arrays look along +x. In this order its azimuth and elevation are ours.
        tables["toolbox"] = {"positions_wl_for_toolbox": view.design.array.model.positions_wl.T[[2, 0, 1]]}
    return export(path, "beam", tables, _notes(view.design))


def _elements(design: Design) -> dict[str, ArrayLike]:
    """One row for each weight. A subarray stands at the middle of its elements."""
    result, weights, positions_wl = design.result, design.weights, design.array.model.positions_wl
    if subarrays := design.array.config.array.subarrays:
        positions_wl = np.column_stack([np.bincount(subarrays, axis) for axis in positions_wl.T])
        positions_wl /= np.bincount(subarrays)[:, None]
    x_wl, y_wl, z_wl = positions_wl.T
    columns: dict[str, ArrayLike | None] = {
        design.array.config.array.channel_noun: np.arange(weights.size),
        "x_wl": x_wl,
        "y_wl": y_wl,
        "z_wl": z_wl,
        "weights": weights,
        "applied_amplitude": np.abs(weights),
        "applied_phase_deg": np.degrees(np.angle(weights)),
        "phase_codes": result.phase_codes,
        "attenuator_codes": result.attenuator_codes,
        "continuous_weights": design.continuous_weights,
    }
    return {name: values for name, values in columns.items() if values is not None}


def _subarrays(design: Design, subarrays: tuple[int, ...]) -> dict[str, ArrayLike]:
    """One row for each element."""
    array, (x_wl, y_wl, z_wl) = design.array.config.array, design.array.model.positions_wl.T
    works = ~np.isin(np.arange(array.count), array.failed)
    return {
        "subarray_of_element": np.array(subarrays),
        "element_works": works,
        "element_x_wl": x_wl,
        "element_y_wl": y_wl,
        "element_z_wl": z_wl,
    }


def _pattern(trace: Cut | Map, suffix: str) -> dict[str, ArrayLike]:
    columns = {"pattern_dbi": trace.pattern_dbi, "limit_dbi": trace.limit_dbi, "in_mainlobe": trace.main}
    if isinstance(trace, Cut):
        az_deg, el_deg = trace.az_el_deg
        if any(region.shape_db is not None for region in trace.design.beam.main):
            columns["floor_dbi"] = trace.floor_dbi
        if band := trace.design.beam.band:
            columns["band_low_dbi"], columns["band_high_dbi"] = (trace.edges_dbi[ratio] for ratio in band)
        if trace.spread_dbi:
            columns["tolerance_low_dbi"], columns["tolerance_high_dbi"] = trace.spread_dbi
        return {"az_deg": az_deg, "el_deg": el_deg, **columns}
    u, v = np.meshgrid(trace.u, trace.v)
    visible = ~np.isnan(trace.pattern_dbi)
    depth = (-1 if trace.is_back else 1) * np.sqrt(np.where(visible, (1 - u**2 - v**2).clip(0), np.nan))
    az_deg, el_deg = np.degrees(np.arctan2(u, depth)), np.degrees(np.arctan2(v, np.hypot(u, depth)))
    grids = {"az_deg": az_deg, "el_deg": el_deg, "u": u, "v": v, **columns}
    return {name: grid[visible] if suffix == "csv" else grid for name, grid in grids.items()}


def _notes(design: Design) -> dict[str, Note]:
    result, calibration = design.result, design.array.calibration
    notes = {
        "has_mask": design.beam.has_mask,
        "mask_met": result.mask_met,
        **result.metrics.model_dump(),
        "upper_bound_dbi": result.upper_bound_dbi,
        "warnings": "; ".join(result.warnings) or None,
        "solver": result.solver,
        "sequence": result.sequence if isinstance(result, AppliedBeam) else None,
        "calibration_id": calibration.id if calibration else None,
        "frequency_hz": design.array.config.array.frequency_hz,
        "beam_json": design.beam.model_dump_json(exclude_defaults=True, exclude={"continuous"}),
    }
    return {name: value for name, value in notes.items() if value is not None}
