"""A file of weights or codes: CSV, NumPy or MATLAB, as beamctl exports it or as people write it."""

import io
import math
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import BeamctlError, InvalidRequestError, TooLargeError
from beamctl.files.columns import ELEMENT_WORDS, NUMBER_WORDS, Warn, cells_of, is_numbering, listed, whole_numbers
from beamctl.files.tables import MAX_TABLE_BYTES, Heading, Table, read_table
from beamctl.models.array import ArrayConfig
from beamctl.text import MEBIBYTE, read_bytes, read_text

MAX_BINARY_BYTES = 64 * MEBIBYTE
MAX_VALUES = 1 << 16
#: Two forms of the same weights may differ by this share of the largest, as a spreadsheet rounds them.
AGREEMENT = 0.005

Values = NDArray[Any]

#: What a name means, once the words that say nothing are dropped from it.
_FILLERS = frozenset({"weights", "weight", "w", "applied", "part", "complex", "excitation"})
_ROLES = {
    name: role
    for role, names in {
        "weights": ("", "taper"),
        "conjugates": ("for_toolbox",),
        "real": ("re", "real"),
        "imaginary": ("im", "imag", "imaginary"),
        "amplitude": ("amplitude", "amplitudes", "amp", "ampl", "magnitude", "mag", "abs"),
        "gain": ("gain", "level", "power", "db"),
        "loss": ("attenuation", "atten", "att", "loss"),
        "phase": ("phase", "phases", "phase_shift", "angle", "arg"),
        "phase_codes": ("phase_codes", "phase_code"),
        "attenuator_codes": ("attenuator_codes", "attenuator_code", "attenuation_code", "atten_code", "att_code"),
    }.items()
    for name in names
}
_BESIDE_AN_EXPORT = re.compile(r"[xyz]|continuous_.*|notes?|comments?")
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?(?:[+-]?{_UNSIGNED} ?[+-] ?-?|[+-])?{_UNSIGNED}[ij]\)?", re.IGNORECASE)
_NAMES = "weights; re and im; amplitude or gain_db, with phase_deg or phase_rad; or phase_codes and attenuator_codes"
_UNNAMED = Heading("weights", None, "its array")


class WeightsFile(NamedTuple):
    """One entry for each channel. An export has both weights and codes."""

    weights: NDArray[np.complex128] | None
    codes: tuple[list[int], list[int]] | None


class _Column(NamedTuple):
    """A table's column or a file's variable, read only if it is wanted."""

    heading: Heading
    read: Callable[[], Values]


def read_weights(path: Path, array: ArrayConfig, warn: Warn) -> WeightsFile:
    """Raises InvalidRequestError with the file, the cause and the fix."""
    readers = {".npy": _numpy_columns, ".npz": _numpy_columns, ".mat": _matlab_columns}
    if (reader := readers.get(path.suffix.lower())) is None:
        return _Contents(path, _text_columns(path, warn), array, warn).read()
    data = read_bytes(path, max_bytes=MAX_BINARY_BYTES)
    columns = [
        _Column(heading, partial(_decoded, path, read)) for heading, read in _decoded(path, partial(reader, data))
    ]
    if len(columns) == 1 and _role(columns[0].heading) is None and columns[0].heading.unit is None:
        columns = [columns[0]._replace(heading=columns[0].heading._replace(name="weights"))]
    return _Contents(path, columns, array, warn).read()


def agree(first: Values, second: Values) -> bool:
    return bool(np.abs(first - second).max() <= AGREEMENT * np.abs(first).max())


def _role(heading: Heading) -> str | None:
    words = heading.name.split("_")
    if set(words) <= ELEMENT_WORDS | NUMBER_WORDS | {"n"}:
        return "element"
    role = _ROLES.get("_".join(word for word in words if word not in _FILLERS)) if heading.name else None
    return "gain" if role == "weights" and heading.unit == "db" else role


class _Contents:
    """What named values mean, whatever the format."""

    def __init__(self, path: Path, columns: list[_Column], array: ArrayConfig, warn: Warn) -> None:
        self._path, self._array, self._warn = path, array, warn
        self._names = [repr(column.heading.written) for column in columns]
        self._columns: dict[str, _Column] = {}
        for column in columns:
            if (role := _role(column.heading)) in self._columns:
                raise self._error(f"{self._name(role)} and {column.heading.written!r} mean the same; keep one")
            if role is not None:
                self._columns[role] = column
        is_export = any(column.heading.name == "applied_amplitude" for column in columns)
        self._unread = [] if is_export else [it.heading for it in columns if _role(it.heading) is None]

    def read(self) -> WeightsFile:
        forms, codes = self._forms(), self._codes()
        if not forms and codes is None:
            raise self._error(f"has no weights, only {listed(self._names) or 'nothing'}; name them {_NAMES}")
        weights = next(iter(forms.values()), None)
        for name, other in forms.items():
            if not np.isfinite(other).all():
                raise self._error(f"{name} is too large to be a weight")
            if weights is not None and not agree(weights, other):
                raise self._error(f"{next(iter(forms))} and {name} give different weights; keep one")
        if unread := [repr(it.written) for it in self._unread if not _BESIDE_AN_EXPORT.fullmatch(it.name)]:
            self._warn(f"{self._path}: {listed(unread)} {'are' if unread[1:] else 'is'} not read")
        order = self._order()
        return WeightsFile(
            None if weights is None else weights[order].astype(np.complex128),
            codes and (codes[0][order].tolist(), codes[1][order].tolist()),
        )

    def _forms(self) -> dict[str, Values]:
        """The weights, in each form that the file has them."""
        has, forms = self._columns.keys(), {}
        sizes = [role for role in ("amplitude", "gain", "loss") if role in has]
        if "weights" in has:
            weights = self._values("weights", real=False)
            if "phase" in has and not sizes and not weights.imag.any():
                weights = weights * self._phasors()
            forms[self._name("weights")] = weights
            self._doubt(weights)
        if "conjugates" in has:
            forms[self._name("conjugates")] = self._values("conjugates", real=False).conj()
        if self._has_both("real", "imaginary"):
            forms[self._name("real")] = self._values("real") + 1j * self._values("imaginary")
        # Beside whole weights, an amplitude or a phase alone is only a remark on them.
        if not forms or (sizes and "phase" in has):
            phasors = self._phasors() if "phase" in has else 1
            forms |= {self._name(role): self._amplitudes(role) * phasors for role in sizes}
            if not forms and "phase" in has:
                forms[self._name("phase")] = self._phasors()
        return forms

    def _doubt(self, weights: Values) -> None:
        heading = self._columns["weights"].heading
        if heading.unit not in (None, "lin", "v"):
            raise self._error(f"{heading.written!r} is in {heading.unit}; name the columns {_NAMES}")
        if not weights.imag.any() and weights.real.max() <= 0 and weights.any():
            raise self._error(f"{heading.written} has no value above 0; if these are dB, name them gain_db")
        if weights.imag.any() and self._path.suffix.lower() == ".mat" and "applied" not in heading.name:
            self._warn(
                f"{self._path}: {heading.written} is taken as what the hardware applies. The Phased Array System "
                "Toolbox's weights are the conjugate, and would mirror the beam: name those weights_for_toolbox"
            )

    def _amplitudes(self, role: str) -> Values:
        values, heading = self._values(role), self._columns[role].heading
        if heading.unit == "db" or heading.name == "db":
            if role == "loss" and values.min() < 0:
                raise self._error(f"{self._name(role)} has a negative loss; if these are gains, name them gain_db")
            with np.errstate(over="ignore"):
                return 10 ** (values / (-20 if role == "loss" else 20))
        if role != "amplitude" or heading.unit not in (None, "lin", "v", "mv") or values.min() < 0:
            raise self._error(
                f"{self._name(role)} may be in dB or a ratio; name it gain_db or attenuation_db, or amplitude for "
                "voltage ratios, which are never negative"
            )
        return values

    def _phasors(self) -> Values:
        unit = self._columns["phase"].heading.unit
        if unit not in ("deg", "rad"):
            raise self._error(f"{self._name('phase')} may be in degrees or radians; name it phase_deg or phase_rad")
        return np.asarray(np.exp(1j * self._values("phase") * (math.pi / 180 if unit == "deg" else 1)))

    def _codes(self) -> tuple[Values, Values] | None:
        if not self._has_both("phase_codes", "attenuator_codes"):
            return None
        both = {role: self._values(role) for role in ("phase_codes", "attenuator_codes")}
        for role, codes in both.items():
            if (wrong := codes[(codes % 1 != 0) | (codes < 0) | (codes > MAX_VALUES)]).size:
                raise self._error(f"{self._name(role)} holds {wrong[0]:g}, which is no code; count them from 0")
        return both["phase_codes"].astype(int), both["attenuator_codes"].astype(int)

    def _order(self) -> Values:
        if "element" not in self._columns:
            return np.arange(self._array.channel_count)
        if not is_numbering((numbers := self._values("element")).tolist()):
            raise self._error(f"{self._name('element')} should number each element once, from 0 or from 1")
        return numbers.argsort()

    def _has_both(self, first: str, second: str) -> bool:
        for present, missing in (first, second), (second, first):
            if present in self._columns and missing not in self._columns:
                raise self._error(f"has {self._name(present)}, but nothing named {missing}; add that")
        return first in self._columns

    def _values(self, role: str, *, real: bool = True) -> Values:
        values, name = self._columns[role].read(), self._name(role)
        if values.dtype.kind not in ("biuf" if real else "biufc") or not np.isfinite(values).all():
            raise self._error(f"{name} should hold only finite{', real' if real else ''} numbers")
        values, count, panel = (
            values.squeeze().astype(float if real else complex),
            self._array.channel_count,
            self._panel,
        )
        if values.ndim <= 1 and values.size == count:
            return values.ravel()
        if panel and values.shape == panel[::-1]:
            if panel[0] == panel[1]:
                self._warn(f"{self._path}: each row of {name} is taken to run along x, and the first to be at least y")
            return values.ravel()
        if values.shape == panel:
            return values.T.ravel()
        if values.shape in ((count, 2), (2, count)):
            raise self._error(
                f"two values for each element may be re and im, or amplitude and phase; name them {_NAMES}"
            )
        grid = f", or {panel[1]} rows of {panel[0]}" if panel else ""
        held = " by ".join(map(str, values.shape or (1,)))
        raise self._error(f"{name} has {held} values, but the array needs {count}{grid}")

    @property
    def _panel(self) -> tuple[int, int] | None:
        return self._array.elements if isinstance(self._array.elements, tuple) and not self._array.subarrays else None

    def _name(self, role: str) -> str:
        heading = self._columns[role].heading
        return heading.written if heading is _UNNAMED else repr(heading.written)

    def _error(self, message: str) -> InvalidRequestError:
        return InvalidRequestError(f"{self._path}: {message}")


def _text_columns(path: Path, warn: Warn) -> list[_Column]:
    if (grid := _complex_grid(path)) is not None:
        return [_Column(_UNNAMED, lambda: grid)]
    table = read_table(path)
    if table.headings:
        return [_Column(heading, partial(_cells, table, column)) for column, heading in enumerate(table.headings)]
    values = np.column_stack([_cells(table, column) for column in range(table.width)])
    if table.width == 1 and table.remarks:  # A lone column's header cannot be told from a title, but by its words.
        heading = _variable(table.remarks[-1][1])
        if heading.unit or _role(heading):
            return [_Column(heading, lambda: values)]
    if values.dtype.kind != "c" and not (len(values) > 2 == table.width):
        warn(f"{path}: has no header, so its numbers are taken as real weights: voltage ratios, not dB")
    return [_Column(_UNNAMED, lambda: values)]


def _complex_grid(path: Path) -> Values | None:
    """Complex numbers alone, as NumPy and MATLAB write them, under at most a header. They are no table of numbers."""
    lines = read_text(path, max_bytes=MAX_TABLE_BYTES, or_latin_1=True).replace("\u2212", "-").split("\n")
    rows: list[list[complex]] = []
    for number, line in enumerate(lines, 1):
        if len(line) > MEBIBYTE or re.search(r"\d{64}", line):
            return None
        cells = _COMPLEX.findall(line)
        if cells and not _COMPLEX.sub("", line).strip(' \t,;"'):
            rows.append([_complex(cell) for cell in cells])
        elif not line.strip(' \t,;"`') or line.lstrip().startswith(("#", "%")):
            continue
        elif rows or (cells and not re.search(r"\b\d", _COMPLEX.sub("", line))):
            raise InvalidRequestError(
                f"{path}: line {number}: should be complex numbers alone, such as 1+0j, or follow an element's number"
            )
        elif cells or re.match(r'[\s"]*[+-]?\.?\d', line):
            return None
    if len(set(map(len, rows))) > 1:
        raise InvalidRequestError(f"{path}: its rows of complex numbers differ in length")
    return np.array(rows) if rows else None


def _complex(text: str) -> complex:
    return complex(text.lower().replace(" ", "").replace("i", "j").replace("+-", "-").replace("--", "+").strip("()"))


def _cells(table: Table, column: int) -> Values:
    cells = cells_of(table, column)
    if table.headings and _role(table.headings[column]) == "element" and not table.has_numbers(column):
        return np.array(whole_numbers(cells) or [-1] * len(cells))
    if not any(map(_COMPLEX.fullmatch, cells)):
        return table.numbers(column)
    values = []
    for row, cell in enumerate(cells):
        try:
            values.append(_complex(cell))
        except ValueError:
            raise table.error(f"{cell[:32]!r} is not a complex number, such as 0.5-0.2j", row) from None
    return np.array(values)


def _variable(written: str) -> Heading:
    words = re.findall(r"[^\W_]+", written.casefold())
    unit = words.pop() if words[1:] and words[-1] in ("db", "deg", "rad") else None
    return Heading("_".join(words), unit, written[:64])


def _decoded(path: Path, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except BeamctlError as error:
        raise type(error)(f"{path}: {error}") from None
    except Exception:  # NumPy's and SciPy's readers raise a dozen kinds for a damaged file.
        how = "save -v7, as 7.3 is not read" if path.suffix.lower() == ".mat" else "numpy.save, as nothing is unpickled"
        raise InvalidRequestError(
            f"{path}: is damaged, or is not plain arrays of numbers; write it with {how}"
        ) from None


def _numpy_columns(data: bytes) -> list[_Column]:
    def load(content: bytes) -> Values:
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)

    def member(info: zipfile.ZipInfo) -> Values:
        _check_size(info.filename, info.file_size // 16)
        return load(archive.read(info))

    if not data.startswith(b"PK"):
        return [_Column(_UNNAMED, partial(load, data))]
    archive = zipfile.ZipFile(io.BytesIO(data))
    return [_Column(_variable(it.filename.removesuffix(".npy")), partial(member, it)) for it in archive.infolist()]


def _matlab_columns(data: bytes) -> list[_Column]:
    from scipy.io import loadmat, whosmat

    def variable(name: str, shape: tuple[int, ...], kind: str) -> Values:
        _check_size(name, math.prod(shape))
        if kind in ("cell", "struct", "object", "sparse"):
            raise InvalidRequestError(f"{name} is a {kind} array; save a plain vector or matrix")
        return np.asarray(loadmat(file, variable_names=[name])[name])

    file: Any = io.BytesIO(data)  # SciPy takes one, though its stubs do not say so.
    return [_Column(_variable(found[0]), partial(variable, *found)) for found in whosmat(file)]


def _check_size(name: str, values: int) -> None:
    if values > MAX_VALUES:
        raise TooLargeError(f"{name[:64]} has more than the limit of {MAX_VALUES} values")
