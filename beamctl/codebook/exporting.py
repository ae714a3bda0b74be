"""A codebook as arrays, with a row for each entry."""

from pathlib import Path
from typing import Any

import numpy as np

from beamctl.export.writers import export
from beamctl.storage.codebook import Codebook


def export_codebook(path: Path, codebook: Codebook) -> list[Path]:
    header, entries = codebook

    def column(name: str) -> list[Any]:
        return [getattr(entry, name) for entry in entries]

    table: dict[str, Any] = {"index": column("index")}
    table |= {f"{name}_deg": column(name) for name in ("az", "el", "width")}
    table["mask_met"] = column("mask_met")
    for name in entries[0].metrics.model_dump():
        table[name] = np.array([getattr(each, name) for each in column("metrics")], dtype=float)
    for name in "phase_codes", "attenuator_codes":
        if all(column(name)):
            table[name] = column(name)
    table["weights"] = np.array(column("weights")) @ [1, 1j]
    notes = {"array_id": header.array_id}
    if header.calibration:
        notes["calibration_id"] = header.calibration
    return export(path, "codebook", {"entries": table}, notes)
