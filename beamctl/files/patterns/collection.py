"""Every element's pattern, from one file or many, at one frequency and on one grid."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.patterns.far_field import FREE_SPACE_OHMS, FarField
from beamctl.files.patterns.formats import far_fields, frequencies_hz
from beamctl.files.patterns.grid import MAX_SAMPLES, Grid, gridded
from beamctl.models.element_patterns import ElementPatterns
from beamctl_solvers.arrays import Complexes, Reals

#: A file's frequency may differ from the array's by this share, as files round it.
FREQUENCY_TOLERANCE = 1e-3

#: CST names a file like "farfield (f=28.5) [1]", in the project's unit.
_NAMED_FREQUENCY = re.compile(r"\(f=(\d+(?:\.\d+)?)\)")


@dataclass(frozen=True, eq=False)
class PatternSet:
    theta_deg: Reals
    phi_deg: Reals
    #: The theta and phi components: shape (theta, phi, patterns, 2).
    fields: Complexes
    #: Whether |field|^2 is the element's realised gain. If not, its mean over the table is 1.
    is_realised: bool
    is_grounded: bool
    #: Whether realised gain rests on a power that neither the files nor the configuration state.
    is_power_assumed: bool
    #: Where each pattern's phase is taken, shape (patterns, 3), if every file says.
    origins_m: Reals | None
    #: Those at which every file that states any could be read.
    frequencies_hz: tuple[float, ...]
    #: What was left out or assumed, each with the name of its file.
    notes: tuple[str, ...]

    @property
    def count(self) -> int:
        return int(self.fields.shape[2])


def read_patterns(
    table: ElementPatterns,
    frequency_hz: float | None,
    read: Callable[[Path, tuple[float, ...]], list[FarField]] = far_fields,
) -> PatternSet:
    grids: list[Grid] = []
    used: list[FarField] = []
    held_hz: list[tuple[float, ...]] = []
    notes: dict[str, list[str]] = {}
    powers_w, paths = [], table.paths
    for path in paths:
        try:
            found = read(path, table.cut_frequencies_hz or ())
            held_hz.append(frequencies_hz(found))
            for far in _at_frequency(found, frequency_hz):
                grids.append(_gridded(far))
                used.append(far)
                _refuse_misfit(grids, paths)
                powers_w.append(_incident_power_w(far, table))
                _refuse_unlike(used, powers_w, paths[0])
                for note in *far.notes, *grids[-1].notes, *_misnamed(path, far, frequency_hz):
                    notes.setdefault(note, []).append(path.name)
        except InvalidRequestError as error:
            raise type(error)(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    fields = np.stack([grid.fields for grid in grids], axis=2)
    if is_realised := powers_w[0] is not None:
        fields *= np.sqrt(2 * np.pi / FREE_SPACE_OHMS / np.array(powers_w, dtype=float))[:, None]
    else:
        fields /= np.abs(fields).max()
        fields /= math.sqrt(2 * np.mean(np.abs(fields) ** 2))
    if len(used) > 1 and not (is_realised or used[0].is_absolute):
        note = "a gain or directivity may hide how the ports' losses differ; export fields or realised gain"
        notes[note] = [path.name for path in paths]
    origins_m = [far.origin_m for far in used]
    return PatternSet(
        grids[0].theta_deg,
        grids[0].phi_deg,
        fields,
        is_realised,
        is_grounded=all(far.is_grounded for far in used),
        is_power_assumed=not table.incident_power_w and any(far.is_power_assumed for far in used),
        origins_m=None if None in origins_m else np.array(origins_m, dtype=float),
        frequencies_hz=_in_common([each for each in held_hz if each]),
        notes=tuple(f"{_some(names)}: {note}" for note, names in notes.items()),
    )


def _gridded(far: FarField) -> Grid:
    try:
        return gridded(far)
    except InvalidRequestError as error:
        # A column that is not used is often why two rows have one direction.
        raise type(error)(". Also, ".join((str(error), *far.notes))) from None


def _some(names: list[str]) -> str:
    others = len(set(names)) - 1
    return f"{names[0]} and {others} more" if others else names[0]


def _is_near(frequency_hz: float, wanted_hz: float) -> bool:
    return abs(frequency_hz - wanted_hz) <= FREQUENCY_TOLERANCE * wanted_hz


def _in_common(held_hz: list[tuple[float, ...]]) -> tuple[float, ...]:
    return tuple(
        wanted_hz
        for wanted_hz in (held_hz[0] if held_hz else ())
        if all(any(_is_near(each, wanted_hz) for each in others) for others in set(held_hz[1:]) - {held_hz[0]})
    )


def _misnamed(path: Path, far: FarField, wanted_hz: float | None) -> list[str]:
    named = _NAMED_FREQUENCY.search(path.name)
    if not named or not wanted_hz or far.frequency_hz:
        return []
    if any(_is_near(float(named[1]) * unit_hz, wanted_hz) for unit_hz in (1, 1e3, 1e6, 1e9, 1e12)):
        return []
    return [f"is named for the frequency {named[1]}, but is used at {wanted_hz:.6g} Hz"]


def _at_frequency(found: list[FarField], wanted_hz: float | None) -> list[FarField]:
    held_hz = frequencies_hz(found)
    if not held_hz or (wanted_hz is None and len(held_hz) == 1):
        return found
    listed = ", ".join(f"{each:.6g}" for each in held_hz[:8]) + (" and more" if len(held_hz) > 8 else "")
    if wanted_hz is None:
        raise InvalidRequestError(f"holds patterns at {listed} Hz; choose one with array.frequency_hz")
    nearest_hz = min(held_hz, key=lambda each: abs(each - wanted_hz))
    if not _is_near(nearest_hz, wanted_hz):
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


def _refuse_unlike(used: Sequence[FarField], powers_w: Sequence[float | None], first_path: Path) -> None:
    first, last = used[0], used[-1]
    has_no_power = powers_w[0] is None
    if has_no_power != (powers_w[-1] is None) or (has_no_power and first.is_absolute != last.is_absolute):
        raise InvalidRequestError(f"is not scaled as {first_path.name} is; export them all alike")
    if (
        first.frequency_hz
        and last.frequency_hz
        and not math.isclose(first.frequency_hz, last.frequency_hz, rel_tol=2 * FREQUENCY_TOLERANCE)
    ):
        raise InvalidRequestError(
            f"is at {last.frequency_hz:.6g} Hz, but {first_path.name} at {first.frequency_hz:.6g}; "
            "export them all at one frequency"
        )


def _refuse_misfit(grids: list[Grid], paths: tuple[Path, ...]) -> None:
    first, last = grids[0], grids[-1]
    if not (np.array_equal(first.theta_deg, last.theta_deg) and np.array_equal(first.phi_deg, last.phi_deg)):
        raise InvalidRequestError(f"has other directions than the first pattern of {paths[0].name}; export one grid")
    if max(len(grids), len(paths)) * first.theta_deg.size * first.phi_deg.size > MAX_SAMPLES:
        raise TooLargeError(f"directions times elements is past the limit of {MAX_SAMPLES:,}; export a coarser grid")
