"""What the readers of measured parts share: columns that number the rows, and a word on those left unread."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from beamctl.files.tables import Heading, Table

#: Is told what is doubtful about a file that can still be used. The text starts with the file's path.
Warn = Callable[[str], None]

ELEMENT_WORDS = frozenset({"element", "elem", "channel", "chan", "ch", "antenna", "ant"})
#: What people add to a name, as in "Element No.".
NUMBER_WORDS = frozenset({"no", "nr", "num", "number", "id", "index", "idx"})
MAX_NAMED = 8

_REMARKS = frozenset({"note", "notes", "comment", "comments", "remark", "remarks", "date", "time", "timestamp"})
_NOTATIONS = (
    (2, re.compile(r"(?:0b|\d*'b)([01_]{1,32})")),
    (10, re.compile(r"\+?(\d{1,18})")),
    (16, re.compile(r"(?:0x|\$)?([\da-f]{1,16})h?")),
)


def words_of(heading: Heading) -> set[str]:
    return set(heading.name.split("_")) - {""}


def cells_of(table: Table, column: int) -> list[str]:
    return [row[column] for row in table.rows]


def label(table: Table, column: int) -> str:
    return repr(table.headings[column].written) if table.headings[column].written else f"column {column + 1}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MAX_NAMED]) + (f" and {len(names) - MAX_NAMED} more" if names[MAX_NAMED:] else "")


def whole_numbers(texts: Sequence[str]) -> list[int] | None:
    """Numbers that are all in one notation: decimal, binary, hexadecimal, or after a word as in "Ch3"."""
    if len(heads := {re.sub(r"\d+$", "", text.lower()) for text in texts}) == 1 and (head := heads.pop())[:1].isalpha():
        texts = [text[len(head) :] for text in texts]
    if are_binary(texts):
        return [int(text, 2) for text in texts]
    for base, notation in _NOTATIONS:
        found = [match[1].replace("_", "") or "0" for text in texts if (match := notation.fullmatch(text.lower()))]
        # "A1", "A2" and "B1" are labels, not a count in hexadecimal.
        if len(found) == len(texts) and not all(text[:1].isalpha() for text in texts):
            return [int(digits, base) for digits in found]
    try:
        values = [float(text.replace(",", ".")) for text in texts]
    except ValueError:
        return None
    return [int(value) for value in values] if all(value >= 0 and value.is_integer() for value in values) else None


def are_binary(texts: Sequence[str]) -> bool:
    """Words of 0 and 1 that count up, or are too many of one width to be decimal by chance."""
    words = set(texts)
    if not all(re.fullmatch("[01]{1,32}", word) for word in words):
        return False
    counts_up = sorted(int(word, 2) for word in words) == list(range(len(words)))
    return counts_up or (len(words) > 3 and len(set(map(len, words))) == 1)


def is_numbering(numbers: Sequence[float]) -> bool:
    """Whether these are 0, 1, 2 and so on, or the same from 1, in any order."""
    return sorted(numbers) in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))


def are_counted(rising: Sequence[float]) -> bool:
    """Whether numbers count in ones from 0 or 1, but for a few gaps, and so are codes and not a DAC's settings."""
    steps = np.diff(rising)
    return bool(steps.size and rising[0] in (0, 1) and steps.min() == 1 and np.median(steps) < 2 and not any(steps % 1))


def unread_columns(table: Table, read: Collection[int | None]) -> list[int]:
    """Those that hold something other than remarks."""
    return [
        column
        for column, heading in enumerate(table.headings)
        if column not in read and heading.name not in _REMARKS and any(cells_of(table, column))
    ]


def not_read(table: Table, columns: Sequence[int], read: Collection[int | None]) -> str:
    """The start of a warning that names both the columns that are left out and those that are used."""
    unread = listed([label(table, column) for column in columns])
    used = listed([label(table, column) for column in range(table.width) if column in read])
    return f"{table.path}: {unread} {'are' if columns[1:] else 'is'} not read, only {used}"
