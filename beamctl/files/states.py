"""The measured states of a phase shifter or an attenuator, from a table: which row is which element's which code."""

import re

import numpy as np

from beamctl.files.columns import (
    ELEMENT_WORDS,
    NUMBER_WORDS,
    Warn,
    are_counted,
    cells_of,
    is_numbering,
    label,
    listed,
    not_read,
    unread_columns,
    whole_numbers,
    words_of,
)
from beamctl.files.state_columns import row_states
from beamctl.files.sweeps import Sweep
from beamctl.files.tables import Table, read_table
from beamctl.files.touchstone import FREQUENCY_TOLERANCE
from beamctl.models.hardware import GAINS_DB
from beamctl.text import HERTZ
from beamctl_solvers.arrays import Reals

_CODE_WORDS = {"code", "state", "word", "setting", "step", "register", "reg", "bits", "binary", "bin", "hex", "dac"}
_CODE_FILLERS = NUMBER_WORDS | {"control", "ctrl", "digital", "dec", "decimal", "value", "bit"}
_PART_WORDS = {
    "phase": {"phase", "shifter", "ps"},
    "attenuator": {"attenuator", "attenuation", "atten", "att", "dsa", "gain", "vga"},
}


def read_states(path: str, part: str, frequency_hz: float | None, warn: Warn) -> Reals:
    """Shape (tables, codes, 2): gain in dB and phase in degrees. `part` is "phase" or "attenuator"."""
    table = read_table(path)
    if not table.headings:
        raise table.error("has no header; add one with the units, such as code,gain_db,phase_deg")
    states, value_columns = row_states(table, part, warn)
    for row in np.flatnonzero((states[:, 0] < GAINS_DB[0]) | (states[:, 0] > GAINS_DB[1]))[:1].tolist():
        raise table.error(f"the gain should be from {GAINS_DB[0]} to {GAINS_DB[1]} dB", row)
    element_column, elements = _elements(table)
    frequency_column, wanted = _rows_at(table, frequency_hz)
    code_column, codes = _codes(table, part, [row for row in wanted if elements[row] == elements[wanted[0]]], warn)
    read = [*value_columns, element_column, code_column, frequency_column]
    unread = unread_columns(table, read)
    rows: dict[int, dict[int, int]] = {}
    for row in wanted:
        known = rows.setdefault(elements[row], {})
        code = codes[row] if codes else len(known)
        if (first := known.setdefault(code, row)) != row:
            differ = listed([label(table, each) for each in unread if table.rows[row][each] != table.rows[first][each]])
            why = f", as they differ in {differ}, which is not read" if differ else ""
            raise table.error(f"code {code} is also on line {table.lines[first]}; keep one{why}", row)
    order = _complete(table, rows)
    if frequency_hz and frequency_column is None:
        _doubt_stated_frequency(table, frequency_hz, warn)
    if unread := [column for column in unread if not _repeats_the_codes(table, column, order)]:
        advice = "" if codes else "; codes follow the rows' order, unless a column is named code"
        warn(not_read(table, unread, read) + advice)
    return states[order]


def read_states_sweep(path: str, part: str, carrier_hz: float) -> Sweep:
    """Complex gain by frequency, table and code. A frequency that lacks one of the carrier's states is left out."""
    table = read_table(path)
    states, _ = row_states(table, part, lambda _: None)
    (_, elements), (column, wanted) = _elements(table), _rows_at(table, carrier_hz)
    _, codes = _codes(table, part, [row for row in wanted if elements[row] == elements[wanted[0]]], lambda _: None)
    rows_hz = np.full(len(states), carrier_hz)
    if column is not None:
        rows_hz = table.numbers(column) * HERTZ[table.headings[column].unit or ""]
        rows_hz[wanted] = carrier_hz
    groups: dict[float, dict[int, dict[int, int]]] = {}
    first_hz = -np.inf
    for row in np.argsort(rows_hz, kind="stable").tolist():
        if rows_hz[row] > first_hz * (1 + FREQUENCY_TOLERANCE):
            first_hz = rows_hz[row]
        known = groups.setdefault(first_hz, {}).setdefault(elements[row], {})
        known[codes[row] if codes else len(known)] = row
    held = {hz: {element: set(known) for element, known in rows.items()} for hz, rows in groups.items()}
    at_carrier = held[min(held, key=lambda hz: abs(hz - carrier_hz))]
    whole_hz = [hz for hz in groups if held[hz] == at_carrier]
    gain_db, phase_deg = np.moveaxis(states[np.array([_complete(table, groups[hz]) for hz in whole_hz])], -1, 0)
    return Sweep(np.array(whole_hz), 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), shares_delay=True)


def has_reversed_bits(states: Reals, part: str) -> bool:
    """Whether the states run one way once each code is read backwards, as when switches are listed lowest first."""
    bits = len(states).bit_length() - 1
    if bits < 3 or len(states) != 1 << bits:
        return False
    turned = states[[int(f"{code:0{bits}b}"[::-1], 2) for code in range(len(states))]]
    steps = np.diff(np.unwrap(turned[:, 1], period=360) if part == "phase" else turned[:, 0])
    return bool(((steps > 0).all() or (steps < 0).all()) and (part != "phase" or abs(steps.sum()) < 400))


def _complete(table: Table, rows: dict[int, dict[int, int]]) -> list[list[int]]:
    """The row of each element's each code."""
    count = 1 + max(map(max, rows.values()))
    first = int(min(rows) == 1)  # the number of tables must be the array's, so a lost element 0 cannot pass
    elements = range(first, first + len(rows))
    for element in elements:
        if element not in rows:
            raise table.error(f"element {element} is missing; number the elements from 0, with no gaps")
        if len(rows[element]) < count:
            missing = next(code for code in range(count) if code not in rows[element])
            whose = f" of element {element}" if len(rows) > 1 else ""
            raise table.error(f"code {missing}{whose} is missing; number the codes from 0, with no gaps")
    return [[rows[element][code] for code in range(count)] for element in elements]


def _repeats_the_codes(table: Table, column: int, order: list[list[int]]) -> bool:
    return all(whole_numbers([table.rows[row][column] for row in rows]) == list(range(len(rows))) for rows in order)


def _elements(table: Table) -> tuple[int | None, list[int]]:
    if (column := table.find("element", "channel")) is not None:
        return column, _indices(table, column)
    for column, heading in enumerate(table.headings):
        if (words := words_of(heading) - NUMBER_WORDS) and words <= ELEMENT_WORDS:
            numbers = whole_numbers(cells_of(table, column))
            if numbers and 1 < len(set(numbers)) < len(numbers):
                return column, numbers
    return None, [0] * len(table.rows)


def _codes(table: Table, part: str, rows: list[int], warn: Warn) -> tuple[int | None, list[int]]:
    """No codes stands for the rows' order. `rows` are those of one element at one frequency."""
    if (column := table.find("code", "state", f"{part}_code")) is not None:
        return column, _indices(table, column)
    own = _PART_WORDS[part]
    foreign = set().union(*_PART_WORDS.values()) - own
    counted = []
    for column, heading in enumerate(table.headings):
        words = words_of(heading)
        is_named = words & _CODE_WORDS or (words & own and words & NUMBER_WORDS)
        if not is_named or words & foreign or heading.unit in ("v", "mv", "db", "deg"):
            continue
        # A gap or a repeat is a fault of "Phase state", but only shows that "Error code" is something else.
        is_sure = bool(words & {"code", "state"}) and words <= _CODE_WORDS | _CODE_FILLERS | own
        if numbers := whole_numbers(cells_of(table, column)):
            some = [numbers[row] for row in rows]
            if is_numbering(some) or (is_sure and are_counted(sorted(set(some)))):
                counted.append((min(some), not is_sure, column, numbers))
    # "Index" comes last, since it often just counts the rows.
    index = table.find("index")
    if not counted or (min(counted)[0] and index is not None):
        return index, [] if index is None else _indices(table, index)
    first, _, column, numbers = min(counted)
    if first > min(numbers):
        raise table.error(f"{label(table, column)} has a code 0 for some elements only; give each the same codes")
    if first:
        warn(f"{table.path}: {label(table, column)} counts from 1 and codes count from 0, so its 1 is sent as code 0")
    return column, [number - first for number in numbers]


def _indices(table: Table, column: int) -> list[int]:
    if numbers := whole_numbers(cells_of(table, column)):
        return numbers
    values = table.numbers(column)
    for row in np.flatnonzero((values < 0) | (values % 1 != 0))[:1].tolist():
        raise table.error(f"{label(table, column)} should be a whole number from 0", row)
    return [int(value) for value in values]


def _rows_at(table: Table, frequency_hz: float | None) -> tuple[int | None, list[int]]:
    every = list(range(len(table.rows)))
    named = table.find("frequency", "freq")
    column = _likely_frequencies(table) if named is None else named
    if column is None:
        return None, every
    scale, values = HERTZ.get(table.headings[column].unit or ""), table.numbers(column)
    if scale and frequency_hz:
        rows = np.flatnonzero(np.abs(values * scale / frequency_hz - 1) <= FREQUENCY_TOLERANCE)
        if rows.size and (named is not None or _is_swept(values) or rows.size == values.size):
            return column, rows.tolist()
    if named is None and not _is_swept(values):
        return None, every
    if scale is None or frequency_hz is None:
        raise table.error(f"{label(table, column)} needs its unit, as in frequency_ghz, and frequency_hz in [array]")
    raise table.error(f"{label(table, column)} has no rows at frequency_hz, {frequency_hz / 1e9:g} GHz")


def _doubt_stated_frequency(table: Table, frequency_hz: float, warn: Warn) -> None:
    """A title may give a band, so only a frequency outside all that it names is doubted."""
    text = " ".join(remark for _, remark in table.remarks)[:4096].lower()
    found = re.findall(r"(\d{1,9}(?:[.,]\d{1,9})?)(?: ?(?:-|to) ?(\d{1,9}(?:[.,]\d{1,9})?))? ?([mg]hz)", text)
    stated_hz = [float(each.replace(",", ".")) * HERTZ[unit] for *ends, unit in found for each in ends if each]
    if stated_hz and not 0.99 * min(stated_hz) <= frequency_hz <= 1.01 * max(stated_hz):
        warn(
            f"{table.path}: its title or comments say {max(stated_hz) / 1e9:g} GHz, "
            f"but frequency_hz is {frequency_hz / 1e9:g} GHz"
        )


def _likely_frequencies(table: Table) -> int | None:
    for column, heading in enumerate(table.headings):
        is_named = heading.name in ("f", "stimulus") or words_of(heading) & {"frequency", "freq"}
        if is_named and heading.unit in HERTZ and table.has_numbers(column):
            return column
    return None


def _is_swept(frequencies: Reals) -> bool:
    """As against one frequency, read back with some jitter."""
    return bool(np.ptp(frequencies) > 1e-3 * np.abs(frequencies).max())
