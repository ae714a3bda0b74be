"""The index that HFSS writes beside an array's .ffd files: each port's name, file and position in metres."""

import re
from pathlib import Path
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.files.text import MEBIBYTE, read_text

_HEADER = re.compile(r"source\W*name\W+file\W*name\W+x\W+y\W+z\W*", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)


class Port(NamedTuple):
    file: Path
    position_m: tuple[float, ...]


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
        ports.append(Port(path.parent / name, tuple(float(cell.replace(",", ".")) for cell in cells[2:])))
    if not ports:
        raise InvalidRequestError(f"{path}: lists no port under its header; export it again")
    return ports
