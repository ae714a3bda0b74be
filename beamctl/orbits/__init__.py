"""Orbital elements, as TLE or OMM. They are checked here, because sgp4 takes almost anything and then gives NaN."""

import re
from collections.abc import Callable
from os import PathLike
from typing import TypeVar

from beamctl.errors import InvalidRequestError
from beamctl.orbits import omm, tle
from beamctl.orbits.orbit import Entry, Orbit, Orbits
from beamctl.text import MEBIBYTE, read_text

__all__ = ["Orbit", "Orbits", "parse_orbit", "parse_orbits", "read_orbit", "read_orbits"]

MAX_FILE_BYTES = 32 * MEBIBYTE

T = TypeVar("T")

_REMARK = re.compile(r"^[ \t]*(?:#|//|```).*", re.MULTILINE)


def read_orbit(path: str | PathLike[str], satellite: str | None = None) -> Orbit:
    return _read(path, lambda text: parse_orbit(text, satellite))


def read_orbits(path: str | PathLike[str]) -> Orbits:
    return _read(path, parse_orbits)


def _read(path: str | PathLike[str], parse: Callable[[str], T]) -> T:
    text = read_text(path, max_bytes=MAX_FILE_BYTES, or_latin_1=True)
    try:
        return parse(text)
    except InvalidRequestError as error:
        raise type(error)(f"{path}: {error}") from None


def _entries(text: str) -> list[Entry]:
    # A web page puts in no-break spaces and true minus signs one for one, so the columns stay where they were.
    text = text.lstrip("\ufeff").replace("\xa0", " ").replace("\u202f", " ").replace("\u2212", "-")
    text = _REMARK.sub("", text)
    entries = omm.entries(text) if omm.is_omm(text) else tle.entries(text)
    if not entries:
        raise InvalidRequestError(
            "holds no orbital elements; it needs the text of a TLE (two lines that start with 1 and 2) or of an OMM"
        )
    return entries


def parse_orbits(text: str) -> Orbits:
    """The newest elements of every satellite. A set with a fault is passed over, unless all have one."""
    newest: dict[str | int, Orbit] = {}
    faults = []
    for index, entry in enumerate(_entries(text)):
        try:
            orbit, key = entry.read(), entry.number or entry.name or index
        except InvalidRequestError as error:
            faults.append(f"{error} ({_listed([entry])})" if entry.name or entry.number else str(error))
            continue
        if key not in newest or orbit.epoch_unix_s > newest[key].epoch_unix_s:
            newest[key] = orbit
    if not newest:
        raise InvalidRequestError(faults[0])
    return Orbits(list(newest.values()), faults)


def parse_orbit(text: str, satellite: str | None = None) -> Orbit:
    """The elements of the satellite with this name or number, or of the only one. Of several sets, the newest."""
    entries = _entries(text)
    chosen = entries if satellite is None else [entry for entry in entries if _is_called(entry, satellite)]
    if not chosen:
        nearest = [entry for entry in entries if _plain(satellite or "") in _plain(entry.name)] or entries
        raise InvalidRequestError(f"has no satellite {str(satellite)[:64]!r}; it has {_listed(nearest)}")
    if (count := len({entry.number or entry.name for entry in chosen})) > 1:
        raise InvalidRequestError(
            f"has {count} satellites to choose from; give the satellite's name or number: {_listed(chosen)}"
        )
    return max((entry.read() for entry in chosen), key=lambda orbit: orbit.epoch_unix_s)


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def _is_called(entry: Entry, wanted: str) -> bool:
    return bool(wanted.strip()) and (
        _plain(wanted) == _plain(entry.name) or tle.catalogue_number(wanted) == entry.number
    )


def _listed(entries: list[Entry]) -> str:
    labels = list(dict.fromkeys(f"{entry.name[:32]} [{entry.number[:9]}]".strip() for entry in entries))
    return ", ".join(labels[:5]) + (f" and {len(labels) - 5} more" if len(labels) > 5 else "")
