"""Which columns of a table of states hold the gain and the phase, and what they hold.

Of two columns for one quantity, one with "measured" in its name is read, and S21 is read in place of "attenuation".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.files.columns import Warn, cells_of, label, words_of
from beamctl.files.tables import Table
from beamctl.models.hardware import GAINS_DB
from beamctl_solvers.arrays import Reals

#: These need no unit to be recognised, so a unit left out is an error.
_PLAIN_NAMES = {
    "gain": ("gain", "s21", "magnitude", "mag", "amplitude", "s21_mag", "s21_magnitude"),
    "loss": ("loss", "insertion_loss", "attenuation"),
    "phase": ("phase", "phase_shift", "angle", "s21_phase", "s21_angle"),
    "re": ("re", "real", "s21_re"),
    "im": ("im", "imag", "imaginary", "s21_im"),
}
_WORDS = {
    "gain": {"gain", "magnitude", "mag", "logmag", "amplitude"},
    "loss": {"loss", "il", "attenuation", "atten", "att"},
    "phase": {"phase", "angle", "ang", "cang", "arg"},
    "lag": {"lag", "delay", "phase"},
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
}
_LEVEL_UNITS, _PHASE_UNITS = ("db", "lin"), ("deg", "rad")
_UNITS = {"gain": _LEVEL_UNITS, "loss": _LEVEL_UNITS, "phase": _PHASE_UNITS, "lag": _PHASE_UNITS}
_MEASURED = {"measured", "meas", "actual"}
_NOMINAL = {"nominal", "nom", "ideal", "set", "setting", "target", "expected", "commanded", "programmed"}
_TRANSMISSION = {"s21", "transmission"}
_FILLERS = {"insertion", "relative", "rel", "log", "shift", "unwrapped"}
# Of two columns for one quantity, the lower rank is read.
_IS_MEASURED, _IS_PLAIN, _IS_LOOSE, _IS_NOMINAL = range(4)


class _Column(NamedTuple):
    rank: int
    place: int
    quantity: str
    unit: str | None


def state_of(gains: NDArray[np.complex128]) -> Reals:
    """Complex gains as rows of dB and degrees."""
    return np.column_stack([np.maximum(20 * np.log10(np.abs(gains) + 1e-300), GAINS_DB[0]), np.angle(gains, deg=True)])


def row_states(table: Table, part: str, warn: Warn) -> tuple[Reals, list[int]]:
    """Each row's gain in dB and phase in degrees, and the columns that they come from."""
    known = _known_columns(table)
    real, imaginary = _best(table, known, "re"), _best(table, known, "im")
    if real and imaginary:
        rank = max(real.rank, imaginary.rank)
        rivals = {_UNITS[each.quantity] for each in known if each.rank < rank and each.quantity in _UNITS}
        if len(rivals) < 2:
            gains = table.numbers(real.place) + 1j * table.numbers(imaginary.place)
            return state_of(gains), [real.place, imaginary.place]
    level, phase = _best(table, known, "gain", "loss"), _best(table, known, "phase", "lag")
    # One may be left out, but never for want of knowing its name.
    for column, name, units, is_needed in (
        (level, "gain_db", _LEVEL_UNITS, part == "attenuator"),
        (phase, "phase_deg", _PHASE_UNITS, part == "phase"),
    ):
        others = [repr(heading.written) for heading in table.headings if heading.unit in units]
        if column is None and (is_needed or others):
            doubt = f", and what {others[0]} holds is not known" if others else ""
            raise table.error(f"no column is named {name}{doubt}; name them as in code,gain_db,phase_deg")
        if column and column.unit not in units:
            raise table.error(f"{label(table, column.place)} needs its unit, {' or '.join(units)}, as in {name}")
    states = np.zeros((len(table.rows), 2))
    if level:
        states[:, 0] = _gains_db(table, level)
    if phase:
        states[:, 1] = _leads_deg(table, phase)
        span_deg = np.ptp(states[:, 1])
        if part == "phase" and not 2 * math.pi < span_deg < (3600 if phase.unit == "rad" else math.inf):
            warn(f"{table.path}: {label(table, phase.place)} spans {span_deg:.4g} degrees; check its unit")
    return states, [column.place for column in (level, phase) if column]


def _known_columns(table: Table) -> list[_Column]:
    known = [column for place in range(table.width) if (column := _recognised(table, place))]
    # Beside a measured S21, "Attenuation" is the setting.
    if any(each.quantity == "gain" and "s21" in words_of(table.headings[each.place]) for each in known):
        known = [
            each._replace(rank=_IS_NOMINAL) if table.headings[each.place].name == "attenuation" else each
            for each in known
        ]
    # A bare "Measured (dB)" is a measurement of whatever stands beside it in that unit.
    for place, heading in enumerate(table.headings):
        if heading.name in _MEASURED and heading.unit and any(cells_of(table, place)):
            beside = {each.quantity for each in known if each.unit == heading.unit}
            beside = beside or ({"phase"} if heading.unit in _PHASE_UNITS else set())
            known += [_Column(_IS_MEASURED, place, beside.pop(), heading.unit)] if len(beside) == 1 else []
    return known


def _recognised(table: Table, place: int) -> _Column | None:
    heading = table.headings[place]
    if heading.name == "s21" and heading.unit in _PHASE_UNITS:
        return _Column(_IS_PLAIN, place, "phase", heading.unit)
    for plain, names in _PLAIN_NAMES.items():
        if heading.name in names:
            return _Column(_IS_PLAIN, place, plain, heading.unit)
    words = words_of(heading._replace(name=heading.name.replace("s_2_1", "s21")))
    inner_units = words & {*_LEVEL_UNITS, *_PHASE_UNITS}  # as in HFSS's dB(S(2,1))
    unit = heading.unit or min(inner_units, default=None)
    if rest := words - _MEASURED - _NOMINAL - _TRANSMISSION - _FILLERS - inner_units:
        quantity = next((quantity for quantity, known in _WORDS.items() if rest <= known), None)
    else:
        quantity = ("phase" if unit in _PHASE_UNITS else "gain") if words & _TRANSMISSION else None
    if quantity is None or unit not in _UNITS.get(quantity, (None, "lin")) or not any(cells_of(table, place)):
        return None
    rank = _IS_MEASURED if words & _MEASURED else _IS_NOMINAL if words & _NOMINAL else _IS_LOOSE
    return _Column(rank, place, quantity, unit)


def _best(table: Table, known: list[_Column], *quantities: str) -> _Column | None:
    found = sorted(each for each in known if each.quantity in quantities)
    if found[1:] and found[0].rank == found[1].rank:
        raise table.error(
            f"{label(table, found[0].place)} and {label(table, found[1].place)} could each be the {quantities[0]}; "
            "keep one, or start the name of the one to use with 'measured'"
        )
    return found[0] if found else None


def _gains_db(table: Table, column: _Column) -> Reals:
    values = table.numbers(column.place)
    if column.unit == "lin":
        for row in np.flatnonzero(values < 0)[:1].tolist():
            raise table.error("a linear magnitude cannot be negative", row)
        values = state_of(values.astype(np.complex128))[:, 0]
    if column.quantity == "loss" and values.max() <= 0 and values.min() < 0:
        raise table.error(
            f"{label(table, column.place)} is negative, which would be a gain; if it is S21, name it gain_db"
        )
    return -values if column.quantity == "loss" else values


def _leads_deg(table: Table, column: _Column) -> Reals:
    degrees = table.numbers(column.place) * (1 if column.unit == "deg" else 180 / math.pi)
    return -degrees if column.quantity == "lag" else degrees
