"""Every element's pattern, from one file or many, at one frequency and on one grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.patterns import cst_source, cst_text, hfss, nec, plain
from beamctl.files.patterns.far_field import FREE_SPACE_OHMS, MAX_SAMPLES, FarField, Grid, gridded
from beamctl.files.text import MEBIBYTE, read_text
from beamctl.models.element_patterns import ElementPatterns
from beamctl_solvers.arrays import Complexes, Reals

MAX_FILE_BYTES = 128 * MEBIBYTE
#: A file's frequency may differ from the array's by this share, as files round it.
FREQUENCY_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class PatternSet:
    theta_deg: Reals
    phi_deg: Reals
    #: The theta and phi components: shape (theta, phi, patterns, 2).
    fields: Complexes
    #: Whether |field|^2 is the element's realised gain. If not, its mean over the table is 1.
    is_realised: bool
    is_grounded: bool

    @property
    def count(self) -> int:
        return int(self.fields.shape[2])


def read_patterns(table: ElementPatterns, frequency_hz: float | None) -> PatternSet:
    grids: list[Grid] = []
    powers_w, is_grounded, paths = [], True, table.paths
    for path in paths:
        try:
            for far in _at_frequency(list(_far_fields(path)), frequency_hz):
                grids.append(gridded(far))
                _refuse_misfit(grids, paths)
                powers_w.append(_incident_power_w(far, table))
                is_grounded &= far.is_grounded
                if (powers_w[0] is None) != (powers_w[-1] is None):
                    raise InvalidRequestError(f"is not scaled as {paths[0].name} is; export them all alike")
        except InvalidRequestError as error:
            raise type(error)(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    fields = np.stack([grid.fields for grid in grids], axis=2)
    if is_realised := powers_w[0] is not None:
        fields *= np.sqrt(2 * np.pi / FREE_SPACE_OHMS / np.array(powers_w, dtype=float))[:, None]
    else:
        fields /= np.abs(fields).max()
        fields /= math.sqrt(2 * np.mean(np.abs(fields) ** 2))
    return PatternSet(grids[0].theta_deg, grids[0].phi_deg, fields, is_realised, is_grounded)


def _far_fields(path: Path) -> Iterator[FarField]:
    text, suffix = read_text(path, max_bytes=MAX_FILE_BYTES), path.suffix.lower()
    if suffix in (".ffd", ".ffs"):
        return hfss.read(text) if suffix == ".ffd" else cst_source.read(text)
    head = text[:4000].lower()
    if "numerical electromagnetics code" in head or "ANTENNA INPUT PARAMETERS" in text:
        return nec.read(text)
    if "source name" in head and "file name" in head:
        raise InvalidRequestError("is an HFSS index; name it in hfss_index, not in files")
    if suffix == ".nec":
        raise InvalidRequestError("is NEC's input; run NEC on it, and name the output")
    return cst_text.read(text) if cst_text.HEADER.search(head) else plain.read(path)


def _at_frequency(found: list[FarField], wanted_hz: float | None) -> list[FarField]:
    held_hz = sorted({far.frequency_hz for far in found if far.frequency_hz is not None})
    if not held_hz or (wanted_hz is None and len(held_hz) == 1):
        return found
    listed = ", ".join(f"{each:.6g}" for each in held_hz[:8]) + (" and more" if len(held_hz) > 8 else "")
    if wanted_hz is None:
        raise InvalidRequestError(f"holds patterns at {listed} Hz; choose one with array.frequency_hz")
    nearest_hz = min(held_hz, key=lambda each: abs(each - wanted_hz))
    if abs(nearest_hz - wanted_hz) > FREQUENCY_TOLERANCE * wanted_hz:
        raise InvalidRequestError(
            f"holds patterns at {listed} Hz, not at {wanted_hz:.6g}; export that frequency, "
            "or accept one of these with array.element_patterns.frequency_hz"
        )
    return [far for far in found if far.frequency_hz == nearest_hz]


def _incident_power_w(far: FarField, table: ElementPatterns) -> float | None:
    if table.source_ohms and not far.is_per_volt:
        raise InvalidRequestError("is not NEC's output, so source_ohms has no meaning; remove it")
    if table.incident_power_w and (far.is_per_volt or not far.is_absolute):
        advice = (
            "give source_ohms instead" if far.is_per_volt else "remove it, as the file holds a gain and not a field"
        )
        raise InvalidRequestError(f"takes no incident_power_w; {advice}")
    if table.source_ohms:
        return 1 / (8 * table.source_ohms)  # what a source of 1 V peak makes available
    return table.incident_power_w or far.incident_power_w


def _refuse_misfit(grids: list[Grid], paths: tuple[Path, ...]) -> None:
    first, last = grids[0], grids[-1]
    if not (np.array_equal(first.theta_deg, last.theta_deg) and np.array_equal(first.phi_deg, last.phi_deg)):
        raise InvalidRequestError(f"has other directions than the first pattern of {paths[0].name}; export one grid")
    if max(len(grids), len(paths)) * first.theta_deg.size * first.phi_deg.size > MAX_SAMPLES:
        raise TooLargeError(f"directions times elements is past the limit of {MAX_SAMPLES:,}; export a coarser grid")
