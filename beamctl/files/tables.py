"""Tables of numbers, with or without a header, as spreadsheets, instruments and people write them.

Columns are parted by commas, semicolons, tabs or spaces, and numbers have decimal points or commas. Letter case, blank
rows, a title, and comments after #, !, % or // do not matter. A unit is written as "x [mm]", "x (mm)", "x/mm" or
"x_mm", or in a row under the names. Anything doubtful, such as a lone "1,250", is refused with its line.
"""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from os import PathLike
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.text import MEBIBYTE, read_text

MAX_TABLE_BYTES = 16 * MEBIBYTE
MAX_COLUMNS = 1024
MAX_LINE_LENGTH = 1 << 16
#: In order of precedence. A space stands for any run of white space.
SEPARATORS = ("\t", ";", ",", " ")

#: These start as a comment does, and their row would be lost.
_SPREADSHEET_ERROR = re.compile(r'"?(#(?:N/A\b|(?:REF|VALUE|NUM|DIV/0)!|NAME\?))')
_COMMENT = re.compile(r'"?(?:#|!|%|//)+')
_REMARK = re.compile(r"\s(?:#|!|//)\s.*")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POINT_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[\[(][^\[\]()]{0,32}[\])])?')
_UNIT = re.compile(r"(.+?)(?:\[([^\[\]]*)\]|\(([^()]*)\)|(?:/| in )([^/]+))")
_UNITS = {
    spelling: spellings[0]
    for spellings in map(
        str.split,
        (
            "m meter meters metre metres",
            "mm millimeter millimeters millimetre millimetres",
            *("cm", "um μm", "km", "in inch inches", "mil mils", "ft feet"),
            "wl λ lambda wavelength wavelengths",
            "deg ° degree degrees degs",
            "rad radian radians",
            *("db", "dbi", "dbm", "hz", "khz", "mhz", "ghz", "v volt volts", "mv", "lin linear"),
        ),
    )
    for spelling in spellings
}


class Heading(NamedTuple):
    #: In lower case, with "_" between words and no unit: "Phase Shift [Deg.]" is "phase_shift".
    name: str
    #: In lower case, and in one spelling if known ("deg", "m", "wl", "db"). None if the header states none.
    unit: str | None
    written: str


@dataclass(frozen=True)
class Table:
    """Cells stay text until their column is asked for, so that columns of labels do no harm."""

    path: str
    #: Empty if the file has no header.
    headings: tuple[Heading, ...]
    rows: list[list[str]]
    #: The line of each row, from 1.
    lines: list[int]
    header_line: int
    #: Comments, without their mark, and the lines above the header, each with its number.
    remarks: tuple[tuple[int, str], ...] = ()

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, *names: str) -> int | None:
        """The column with one of these names, if there is one."""
        found = [column for column, heading in enumerate(self.headings) if heading.name in names]
        if len(found) > 1:
            first, second = (self.headings[column].written for column in found[:2])
            raise self.error(f"the columns {first!r} and {second!r} mean the same; keep one")
        return found[0] if found else None

    def has_numbers(self, column: int) -> bool:
        return all(_NUMBER.fullmatch(row[column]) for row in self.rows)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A column, which must be all finite numbers."""
        cells = [row[column] for row in self.rows]
        label = repr(self.headings[column].written) if self.headings else column + 1
        values = [float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan for cell in cells]
        for row in np.flatnonzero(~np.isfinite(values))[:1].tolist():
            held = f"holds {cells[row][:32]!r}" if cells[row] else "is empty"
            raise self.error(f"column {label} {held}; it needs a finite number, with no unit", row)
        grouped = next((row for row, cell in enumerate(cells) if _GROUPED.fullmatch(cell)), None)
        if grouped is not None and not self._has_decimal_commas():
            raise self.error(
                f"the comma in {cells[grouped]!r} may mark decimals or thousands; write decimal points, "
                "and no thousands separators",
                grouped,
            )
        pointed = next((row for row, cell in enumerate(cells) if _POINT_GROUPED.fullmatch(cell)), None)
        if pointed is not None and self._has_decimal_commas():
            raise self.error(
                f"the point in {cells[pointed]!r} may mark thousands, as other numbers have decimal commas; "
                "write no thousands separators, and one decimal mark throughout",
                pointed,
            )
        return np.array(values)

    def error(self, message: str, row: int | None = None) -> InvalidRequestError:
        """An error that names the file and a row's line, or else the header's."""
        return InvalidRequestError(
            f"{self.path}: line {self.header_line if row is None else self.lines[row]}: {message}"
        )

    def _has_decimal_commas(self) -> bool:
        cells = (cell for row in self.rows for cell in row if "," in cell)
        return any(_NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)


def read_table(path: str | PathLike[str], *, max_bytes: int = MAX_TABLE_BYTES) -> Table:
    """Read a table with at least one row, or raise InvalidRequestError naming the file, the line and the cause."""
    lines, comments = _lines(path, read_text(path, max_bytes=max_bytes, or_latin_1=True))
    separator = _separator([line for _, line in lines[-20:]])
    rows = [(number, _cells(line, separator)) for number, line in lines]
    start = _first_data_row([cells for _, cells in rows])
    if start is None:
        raise InvalidRequestError(f"{path}: has no rows of numbers")
    first_line, first = rows[start]
    if len(first) > MAX_COLUMNS:
        raise TooLargeError(f"{path}: line {first_line}: has more than the limit of {MAX_COLUMNS} columns")
    # NumPy and many instruments write the header as a comment.
    above = rows[start - 1 : start] if start else []
    commented = [(number, _cells(line, separator)) for number, line in comments if number < first_line][-1:]
    commented = [(number, cells) for number, cells in commented if len(cells) == len(first) and _is_header(cells)]
    header_line, header = next(iter(above or commented), (first_line, []))
    if len(header) == 1 < len(first):  # a title, unless it is a header with another separator
        others = (_cells(lines[start - 1][1], other) for other in SEPARATORS[:-1])
        header = next((cells for cells in others if len(cells) == len(first)), [])
    if start > 1 and _are_units(header) and len(names := rows[start - 2][1]) >= len(header):
        units = [unit.strip("[]()-") for unit in header] + [""] * len(names)
        header = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
    table = Table(
        str(path),
        tuple(map(_heading, header)),
        [cells for _, cells in rows[start:]],
        [number for number, _ in rows[start:]],
        header_line,
        tuple(each for each in sorted(comments + lines[:start]) if each[0] != header_line),
    )
    _square(table, separator)
    return table


def _lines(path: str | PathLike[str], text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The lines that hold something, and the comments, each with its number."""
    lines, comments = [], []
    for number, line in enumerate(unicodedata.normalize("NFKC", text).replace("\u2212", "-").split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise TooLargeError(f"{path}: line {number}: is longer than the limit of {MAX_LINE_LENGTH} characters")
        if error := _SPREADSHEET_ERROR.match(line.lstrip()):
            raise InvalidRequestError(
                f"{path}: line {number}: starts with {error[1]}, a spreadsheet's error; give that cell its value"
            )
        if mark := _COMMENT.match(line.lstrip()):
            comments.append((number, line.lstrip()[mark.end() :]))
        elif line.strip(' \t,;"-=`') and not line.lower().startswith("sep="):
            lines.append((number, _REMARK.sub("", line)))
    return lines, comments


def _separator(sample: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "q", line).strip() for line in sample if re.search(r"\d", line)]
    for separator in SEPARATORS[:-1]:
        if 2 * sum(separator in line for line in unquoted) > len(unquoted):
            spaced = (line.split() for line in unquoted[-3:])
            if separator == "," and all(len(words) > 1 and all(map(_NUMBER.fullmatch, words)) for words in spaced):
                # "0,5 1,5" has decimal commas, and "0, 5, 1" has not.
                return "," if unquoted[-1].split()[0].endswith(",") else " "
            return separator
    return " "


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = [word.strip('"') for word in _WORD.findall(line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _names_only(cells: list[str]) -> bool:
    return not any(map(_NUMBER.fullmatch, cells))


def _are_units(cells: list[str]) -> bool:
    bare = [cell.strip("[]().-").casefold() for cell in cells]
    return any(bare) and all(not cell or cell in _UNITS for cell in bare)


def _with_unit(name: str, unit: str) -> str:
    """Two units that disagree leave a name that no reader knows."""
    joined = f"{name} [{unit}]"
    return name if not unit or _heading(name).unit == _heading(joined).unit else joined


def _is_header(cells: list[str]) -> bool:
    """Tells a commented header from a remark that happens to have as many words."""
    headings = map(_heading, cells)
    return _names_only(cells) and any(each.unit or each.name in ("x", "theta", "az", "re") for each in headings)


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row with a number, unless that is part of a title: a header and a row like the last come after it."""
    start = next((row for row, cells in enumerate(rows) if not _names_only(cells)), None)
    if start is not None and not _NUMBER.fullmatch(next(filter(None, rows[start]))):
        for row in range(start + 1, min(start + 50, len(rows) - 1)):
            if _names_only(rows[row]) and len(rows[row]) >= len(rows[row + 1]) > 1 and not _names_only(rows[row + 1]):
                is_title = all(sum(map(bool, map(_NUMBER.fullmatch, cells))) <= 1 for cells in rows[start:row])
                return row + 1 if is_title else start
    return start


def _heading(written: str) -> Heading:
    name, unit = written.casefold(), None
    if match := _UNIT.fullmatch(name):
        unit = (match[2] or match[3] or match[4] or "").strip(" .")
        if match[2] is not None or unit in _UNITS:
            name, unit = match[1], _UNITS.get(unit, unit) or None
        else:
            unit = None
    words = re.findall(r"[^\W_]+|°", name)
    if unit is None and len(words) > 1 and words[-1] in _UNITS:
        unit = _UNITS[words.pop()]
    return Heading("_".join(words), unit, written[:64])


def _square(table: Table, separator: str) -> None:
    """Refuse rows of another width. Under a header a short row is filled, since its last cells may be remarks."""
    width = len(table.headings) or table.width
    for row, cells in enumerate(table.rows):
        if len(cells) > width or (len(cells) < width and (separator == " " or not table.headings)):
            hint = "; with decimal commas, put semicolons between the columns" if separator == "," else ""
            like = "the header" if table.headings else "the first row"
            raise table.error(f"has {len(cells)} values but {like} has {width}{hint}", row)
        if cells and cells[0].casefold().rstrip(":") in ("total", "sum", "mean", "average"):
            raise table.error(f"{cells[0]!r} starts a summary, not data; remove the row", row)
        cells += [""] * (width - len(cells))
