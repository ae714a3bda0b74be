"""The measured states of a phase shifter or an attenuator, from a table."""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.files.tables import Table, read_table
from beamctl.files.touchstone import FREQUENCY_TOLERANCE
from beamctl.models.hardware import GAINS_DB

Reals = NDArray[np.float64]

_GAIN = ("gain", "s21", "magnitude", "mag", "amplitude", "s21_mag", "s21_magnitude")
_LOSS = ("loss", "insertion_loss", "attenuation")
_PHASE = ("phase", "phase_shift", "angle", "s21_phase", "s21_angle")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def read_states(path: str, part: str, frequency_hz: float | None) -> Reals:
    """Shape (tables, codes, 2): gain in dB and phase in degrees. `part` is "phase" or "attenuator"."""
    table = read_table(path)
    if not table.headings:
        raise table.error("has no header; add one with the units, such as code,gain_db,phase_deg")
    states = _states(table, part)
    for row in np.flatnonzero((states[:, 0] < GAINS_DB[0]) | (states[:, 0] > GAINS_DB[1]))[:1].tolist():
        raise table.error(f"the gain should be from {GAINS_DB[0]} to {GAINS_DB[1]} dB", row)
    elements = _indices(table, "element", "channel") or [0] * len(states)
    codes = _indices(table, "code", "state", "index", f"{part}_code")
    rows: dict[int, dict[int, int]] = {}
    for row in _rows_at(table, frequency_hz):
        known = rows.setdefault(elements[row], {})
        code = codes[row] if codes else len(known)
        if known.setdefault(code, row) != row:
            raise table.error(f"code {code} is also on line {table.lines[known[code]]}; keep one", row)
    count = 1 + max(map(max, rows.values()))
    for element in range(len(rows)):
        if element not in rows:
            raise table.error(f"element {element} is missing; number the elements from 0, with no gaps")
        if len(rows[element]) < count:
            missing = next(code for code in range(count) if code not in rows[element])
            whose = f" of element {element}" if len(rows) > 1 else ""
            raise table.error(f"code {missing}{whose} is missing; number the codes from 0, with no gaps")
    return states[[[rows[element][code] for code in range(count)] for element in range(len(rows))]]


def state_of(gains: NDArray[np.complex128]) -> Reals:
    """Complex gains as rows of dB and degrees."""
    return np.column_stack([np.maximum(20 * np.log10(np.abs(gains) + 1e-300), GAINS_DB[0]), np.angle(gains, deg=True)])


def _states(table: Table, part: str) -> Reals:
    real, imaginary = table.find("re", "real", "s21_re"), table.find("im", "imag", "imaginary", "s21_im")
    if real is not None and imaginary is not None:
        return state_of(table.numbers(real) + 1j * table.numbers(imaginary))
    level, phase = table.find(*_GAIN, *_LOSS), table.find(*_PHASE)
    # One may be left out, but never for want of knowing its name.
    for column, name, units, is_needed in (
        (level, "gain_db", ("db", "lin"), part == "attenuator"),
        (phase, "phase_deg", ("deg", "rad"), part == "phase"),
    ):
        if column is None and (is_needed or any(heading.unit in units for heading in table.headings)):
            raise table.error(f"no column is named {name}; name them as in code,gain_db,phase_deg")
        if column is not None and (heading := table.headings[column]).unit not in units:
            raise table.error(f"{heading.written!r} needs its unit, {' or '.join(units)}, as in {name}")
    states = np.zeros((len(table.rows), 2))
    if level is not None:
        states[:, 0] = _gains_db(table, level)
    if phase is not None:
        states[:, 1] = table.numbers(phase) * (1 if table.headings[phase].unit == "deg" else 180 / math.pi)
    return states


def _gains_db(table: Table, column: int) -> Reals:
    values, heading = table.numbers(column), table.headings[column]
    if heading.unit == "lin":
        for row in np.flatnonzero(values < 0)[:1].tolist():
            raise table.error("a linear magnitude cannot be negative", row)
        values = state_of(values.astype(np.complex128))[:, 0]
    if heading.name in _LOSS and values.max() <= 0 and values.min() < 0:
        raise table.error(f"{heading.written!r} is negative, which would be a gain; if it is S21, name it gain_db")
    return -values if heading.name in _LOSS else values


def _indices(table: Table, *names: str) -> list[int]:
    if (column := table.find(*names)) is None:
        return []
    values = table.numbers(column)
    for row in np.flatnonzero((values < 0) | (values % 1 != 0))[:1].tolist():
        raise table.error(f"{table.headings[column].written!r} should be a whole number from 0", row)
    return [int(value) for value in values]


def _rows_at(table: Table, frequency_hz: float | None) -> list[int]:
    if (column := table.find("frequency", "freq")) is None:
        return list(range(len(table.rows)))
    scale = _HERTZ.get(table.headings[column].unit or "")
    if scale is None or frequency_hz is None:
        raise table.error("a column of frequencies needs its unit, as in frequency_ghz, and frequency_hz in [array]")
    rows = np.flatnonzero(np.abs(table.numbers(column) * scale / frequency_hz - 1) <= FREQUENCY_TOLERANCE)
    if not rows.size:
        raise table.error(f"has no rows at frequency_hz, {frequency_hz / 1e9:g} GHz")
    return [int(row) for row in rows]
