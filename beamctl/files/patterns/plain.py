"""A CSV table: a row for each direction, and perhaps for each element and frequency too."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from beamctl.files.patterns.far_field import FarField, polar
from beamctl.files.patterns.rows import MAX_MAGNITUDE
from beamctl.files.tables import Table, read_table
from beamctl.files.text import MEBIBYTE
from beamctl_solvers.arrays import Complexes, Reals

MAX_BYTES = 64 * MEBIBYTE

_DEGREES: dict[str | None, float] = {"deg": 1.0, "rad": 180 / np.pi}
_HERTZ: dict[str | None, float] = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_VOLTS: dict[str | None, float] = {None: 1.0, "lin": 1.0, "v": 1.0, "mv": 1e-3}


def read(path: Path) -> Iterator[FarField]:
    table = read_table(path, max_bytes=MAX_BYTES)
    theta, phi = table.find("theta"), table.find("phi")
    parts = [_component(table, name) for name in ("theta", "phi")]
    if theta is None or phi is None or parts[0] is None or parts[1] is None:
        raise table.error(
            "a CSV pattern needs the columns theta_deg, phi_deg, etheta_re, etheta_im, ephi_re and ephi_im; "
            "HFSS's and CST's own formats are known by the endings .ffd and .ffs"
        )
    theta_deg, phi_deg = _scaled(table, theta, _DEGREES), _scaled(table, phi, _DEGREES)
    fields, lines = np.column_stack([parts[0], parts[1]]), np.array(table.lines)
    element, frequency = table.find("element", "port"), table.find("frequency", "freq")
    keys = np.zeros((len(lines), 2))
    if frequency is not None:
        keys[:, 0] = _scaled(table, frequency, _HERTZ)
    if element is not None:
        keys[:, 1] = table.numbers(element)
    order = np.lexsort(keys.T[::-1])
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
        yield FarField(
            lines=lines[rows],
            theta_deg=theta_deg[rows],
            phi_deg=phi_deg[rows],
            fields=fields[rows],
            frequency_hz=None if frequency is None else float(keys[rows[0], 0]),
        )


def _component(table: Table, name: str) -> Complexes | None:
    def find(*parts: str) -> int | None:
        fields = (f"e{name}", f"e_{name}", f"re{name}")  # the last is HFSS's rE
        return table.find(
            *(each for part in parts for field in fields for each in (f"{field}_{part}", f"{part}_{field}"))
        )

    real, imaginary, phase = find("re", "real"), find("im", "imag"), find("phase", "ang")
    if real is not None and imaginary is not None:
        return np.asarray(_scaled(table, real, _VOLTS) + 1j * _scaled(table, imaginary, _VOLTS), dtype=np.complex128)
    size = find("mag", "abs")
    size = table.find(f"e{name}", f"e_{name}") if size is None else size
    if size is None or phase is None:
        return None
    in_db = table.headings[size].unit == "db"
    values = table.numbers(size) if in_db else _scaled(table, size, _VOLTS)
    for row in np.flatnonzero(values > 300 if in_db else values < 0)[:1].tolist():
        raise table.error(f"{values[row]:g} is no magnitude for {table.headings[size].written!r}; check its unit", row)
    return polar(10 ** (values / 20) if in_db else values, _scaled(table, phase, _DEGREES))


def _scaled(table: Table, column: int, scales: dict[str | None, float]) -> Reals:
    heading = table.headings[column]
    if heading.unit not in scales:
        units = [unit for unit in scales if unit]
        raise table.error(f"{heading.written!r} needs a unit from {', '.join(units)}, as in {heading.name}_{units[0]}")
    values = table.numbers(column)
    for row in np.flatnonzero(np.abs(values) > MAX_MAGNITUDE)[:1].tolist():
        raise table.error(f"{values[row]:g} is too large for {heading.written!r}", row)
    return values * scales[heading.unit]
