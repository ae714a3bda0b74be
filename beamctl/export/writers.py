"""Named arrays and notes, to a CSV, NumPy or MATLAB file.

    export(Path("book.mat"), "codebook", {"entries": {"az_deg": az, "weights": weights}}, {"elements": 32})

Arrays come in tables, whose members have one length. Only CSV keeps the tables apart, a file for each, so no two arrays
or notes may share a name.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.storage.outputs import check_writable, format_of, save

FORMATS = ("csv", "npz", "mat")
VERSION = 1
CONVENTION = (
    "The field is sum(w * g * exp(+j 2 pi r.u)), with w as the hardware applies it: no conjugate. "
    "MATLAB's Phased Array System Toolbox takes the conjugate of these as its Weights."
)
MATLAB_CONVENTION = (
    "weights_applied is what the hardware applies: the field is sum(w .* g .* exp(+1j*2*pi*r.u)). "
    "The Phased Array System Toolbox forms w'*v, so its Weights are the conjugate of ours: give it weights_for_toolbox."
)

Note = str | float | bool
Table = Mapping[str, ArrayLike]


def check_export(path: Path, tables: Sequence[str] = ("",)) -> None:
    """Raise now what `export` would for this path and tables of these names."""
    for each in _paths(path, tables):
        check_writable(each)


def export(path: Path, kind: str, tables: Mapping[str, Table], notes: Mapping[str, Note]) -> list[Path]:
    """Write in the format that the suffix names, and list the files written.

    For CSV the first table goes to `path`, each other to NAME.TABLE.csv, and the notes to NAME.notes.csv. For MATLAB
    an array whose name ends in `weights` is written in both conventions, and neither keeps the bare name.
    """
    suffix, paths = format_of(path, FORMATS), _paths(path, list(tables))
    convention = MATLAB_CONVENTION if suffix == "mat" else CONVENTION
    notes = {"format": f"beamctl-{kind}", "format_version": VERSION, **notes, "convention": convention}
    if suffix == "csv":
        rows = [[name, _cell(value)] for name, value in notes.items()]
        contents = [*map(_table_csv, tables.values()), _csv([["name", "value"], *rows])]
    else:
        named = {name: np.asarray(value) for table in (*tables.values(), notes) for name, value in table.items()}
        contents = [_npz(named) if suffix == "npz" else _mat(named)]
    save(dict(zip(paths, contents, strict=True)))
    return paths


def _paths(path: Path, tables: Sequence[str]) -> list[Path]:
    if format_of(path, FORMATS) != "csv":
        return [path]
    return [path, *(path.with_suffix(f".{name}{path.suffix}") for name in (*tables[1:], "notes"))]


def _npz(named: Mapping[str, NDArray[Any]]) -> bytes:
    if objects := [name for name, array in named.items() if array.dtype.hasobject]:
        raise TypeError(f"{objects} would be pickled; export numbers or text")
    arrays: dict[str, Any] = dict(named)
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def _mat(named: Mapping[str, NDArray[Any]]) -> bytes:
    from scipy.io import savemat

    variables: dict[str, Any] = {}
    for name, array in named.items():
        if name.endswith("weights"):
            variables |= {f"{name}_applied": array, f"{name}_for_toolbox": array.conj()}
        elif array.dtype.kind in "iu":
            variables[name] = array.astype(np.float64)  # MATLAB rounds all arithmetic that touches an integer.
        else:
            variables[name] = array.astype(object) if array.dtype.kind == "U" and array.ndim else array
    file: Any = io.BytesIO()  # SciPy takes one, though its stubs do not say so.
    savemat(file, variables, do_compression=True, oned_as="column")
    return bytes(file.getvalue())


def _table_csv(table: Table) -> bytes:
    columns = dict(column for name, values in table.items() for column in _columns(name, np.asarray(values)))
    cells = (map(_cell, column.tolist()) for column in columns.values())
    return _csv([list(columns), *zip(*cells, strict=True)])


def _columns(name: str, array: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    if array.ndim > 1:
        for index in range(array.shape[1]):
            yield from _columns(f"{name}_{index}", array[:, index])
    elif array.dtype.kind == "c":
        yield from ((f"{name}_re", array.real), (f"{name}_im", array.imag))
    else:
        yield name, array


def _cell(value: Note) -> Note:
    if isinstance(value, str):
        # A spreadsheet would run it as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return int(value) if isinstance(value, bool) else "" if value != value else value


def _csv(rows: Iterable[Sequence[Note]]) -> bytes:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")
