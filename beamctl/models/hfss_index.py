"""The index that HFSS writes beside an array's .ffd files: each port's name, file and position in metres."""

import re
from pathlib import Path
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.text import MEBIBYTE, read_text

_HEADER = re.compile(r"source\W*name\W+file\W*name\W+x\W+y\W+z\W*", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)


class Port(NamedTuple):
    file: Path
    position_m: tuple[float, ...]
    name: str


def read_feeds(path: Path) -> list[list[Port]]:
    """For each feed, its port on every element. Ports that share a position are one element's feeds."""
    places: dict[tuple[float, ...], list[Port]] = {}
    for port in read_index(path):
        places.setdefault(tuple(round(each, 7) for each in port.position_m), []).append(port)
    elements = list(places.values())
    fewest, most = min(elements, key=len), max(elements, key=len)
    if len(fewest) != len(most):
        raise InvalidRequestError(
            f"{path}: {len(most)} ports share the position of {most[0].name!r}, but {len(fewest)} that of "
            f"{fewest[0].name!r}; keep the rows of one feed on each element"
        )
    # Names tell the feeds apart if every element has the same ones, in whichever order they are listed.
    for label in _feed_name, _terminal_name:
        if len({tuple(sorted(map(label, ports))) for ports in elements}) == 1:
            elements = [sorted(ports, key=label) for ports in elements]
            break
    return [list(ports) for ports in zip(*elements, strict=True)]


def _feed_name(port: Port) -> str:
    """A[1,2]patch:1 less its cell."""
    return re.sub(r"\[[\d,; ]*\]", "", port.name)


def _terminal_name(port: Port) -> str:
    return re.split(r"[:_]", port.name)[-1]


def read_index(path: Path) -> list[Port]:
    lines = enumerate(read_text(path, max_bytes=MEBIBYTE).split("\n"), 1)
    header = next((line for _, line in lines if _HEADER.fullmatch(line.strip(' \t"')[:400])), None)
    if header is None:
        raise InvalidRequestError(
            f"{path}: has no header 'Source Name  File Name  X  Y  Z', so it is not an HFSS index"
        )
    separator = next((mark for mark in ";," if mark in header), None)
    ports = []
    for number, line in lines:
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            continue
        # From the right, since a source's name holds commas.
        cells = [cell.strip(' \t"') for cell in line.rstrip(" \t,;").replace("\u2212", "-").rsplit(separator, 4)]
        if len(cells) < 5 or not all(len(cell) < 64 and _NUMBER.fullmatch(cell) for cell in cells[2:]):
            raise InvalidRequestError(f"{path}: line {number}: should hold a source, a file, and x, y and z in metres")
        name = cells[1] if cells[1].lower().endswith(".ffd") else f"{cells[1]}.ffd"
        position_m = tuple(float(cell.replace(",", ".")) for cell in cells[2:])
        ports.append(Port(path.parent / name, position_m, cells[0][:64]))
    if not ports:
        raise InvalidRequestError(f"{path}: lists no port under its header; export it again")
    return ports
