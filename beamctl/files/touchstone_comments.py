"""What a Touchstone file's comments say that bears on its numbers."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InvalidRequestError

_IMPEDANCES = re.compile(r"!\s*port impedance[\s:=!]*(.*)", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_CONVENTION = re.compile(r"! (?:terminal|modal) data exported|!.*S-parameter uses the \w+ definition", re.IGNORECASE)
_OHMS = re.compile(r"!.{0,80}?\b(?:impedance|z0)\b[\s:=]*(?:is )?(\d{1,6}(?:\.\d+)?) ?(?:ohm|Ω|$)", re.IGNORECASE)
_PORT_NAME = re.compile(r"!\s*port ?\[(\d{1,6})\]\s*=\s*(.+)", re.IGNORECASE)


def data_comments(path: str, lines: list[str], ports: int) -> dict[int, str]:
    """By line number, the comments in which HFSS puts data. scikit-rf takes remarks that start alike for these."""
    kept, after_data = {}, False
    for number, line in enumerate(lines, 1):
        after_data = after_data or line[:1].isdigit()
        if _CONVENTION.match(line):
            kept[number] = line
        elif match := _IMPEDANCES.match(line):
            values = _numbers(match[1])
            following = number
            while (values or not match[1]) and following < len(lines) and lines[following].startswith("!"):
                if not (more := _numbers(lines[following][1:])):
                    break
                values, following = values + more, following + 1
            if len(values) in (2 * ports, 2 * ports**2):
                kept[number] = "! Port Impedance " + " ".join(values)
            elif after_data and len(values) > 1:
                raise InvalidRequestError(
                    f"{path}: line {number}: the port impedances are {len(values)} numbers, but {ports} ports need "
                    f"{2 * ports}; export the file again, renormalised to 50 ohm"
                )
    return kept


def doubts(lines: list[str], references_ohm: NDArray[np.complex128]) -> Iterator[str]:
    names = {}
    for number, line in enumerate(lines, 1):
        if (match := _OHMS.match(line)) and not np.isclose(references_ohm, float(match[1]), rtol=0.01).any():
            yield (
                f"line {number}: a comment gives an impedance of {match[1]} ohm, but the file's reference of "
                f"{references_ohm[0].real:g} ohm is used; if the comment is right, put R {match[1]} on the # line"
            )
        if match := _PORT_NAME.match(line):
            names[int(match[1])] = match[2]
    # Sorted as text, P10 comes before P2.
    in_order = [names[port] for port in sorted(names)]
    if len({re.sub(r"\d+", "0", name) for name in in_order}) == 1:
        places = zip(*([int(digits) for digits in re.findall(r"\d{1,9}", name)] for name in in_order), strict=False)
        varying = [place for place in places if len(set(place)) > 1]
        for port in np.flatnonzero(np.diff(varying[0]) < 0)[:1].tolist() if len(varying) == 1 else ():
            yield (
                f"ports are taken in the file's order, in which {in_order[port][:32]!r} comes before "
                f"{in_order[port + 1][:32]!r}; export them in the order that you mean"
            )


def _numbers(text: str) -> list[str]:
    words = re.sub(r"(?i)ohms?$", "", text).replace(",", ".").split()
    return words if all(map(_NUMBER.fullmatch, words)) else []
