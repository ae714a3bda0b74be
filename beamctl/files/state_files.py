"""The measured states of a phase shifter or an attenuator, from one .s2p file a state."""

import re
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.states import state_of
from beamctl.files.touchstone import read_scattering
from beamctl.models.hardware import MAX_BITS

_NUMBER = re.compile(r"(-?)(\d+(?:[.,]\d+)?)")


def names_state_files(path: str) -> bool:
    return _is_folder(Path(path)) or path.lower().endswith(".s2p") or "*" in Path(path).name


def read_state_files(path: str, frequency_hz: float) -> NDArray[np.float64]:
    """Shape (1, codes, 2): S21 in dB and degrees, from a folder or from a name with * in it."""
    gains = []
    for file in _in_order(path, _files(Path(path))):
        gains.append(read_scattering(str(file), ports=2, frequency_hz=frequency_hz)[1, 0])
        if not gains[-1]:
            raise InvalidRequestError(f"{file}: S21 is 0; measure from port 1 to port 2")
    return state_of(np.array(gains))[None]


def _files(path: Path) -> list[Path]:
    folder, pattern = (path, "*.s2p") if _is_folder(path) else (path.parent, path.name.lower().replace("[", "[[]"))
    try:
        files = [file for file in folder.iterdir() if fnmatchcase(file.name.lower(), pattern) and file.name[0] != "."]
    except OSError as error:
        raise InvalidRequestError(f"{folder}: cannot be read: {error.strerror}") from None
    if len(files) < 2:
        raise InvalidRequestError(f"{path}: matches {len(files)} files; name a folder with one .s2p for each state")
    if len(files) > 2**MAX_BITS:
        raise TooLargeError(f"{path}: has more than the limit of {2**MAX_BITS} states")
    return sorted(files)


def _in_order(path: str, files: list[Path]) -> list[Path]:
    """By the one number that differs between the names."""
    for file in files:
        if _words(file) != _words(files[0]):
            raise InvalidRequestError(
                f"{path}: {files[0].name!r} and {file.name!r} differ by more than a number, so they have no order; "
                "rename them, or pick the states with *, as in state_*.s2p"
            )
    places = zip(*(_NUMBER.findall(file.stem) for file in files), strict=True)
    varying = [values for values in map(_values, places) if len(set(values)) > 1]
    if len(varying) != 1:
        raise InvalidRequestError(
            f"{path}: {len(varying)} numbers differ between the names, where just the state's should; "
            "pick one part's states with *, as in element0_state*.s2p"
        )
    ordered = sorted(zip(varying[0], files, strict=True))
    steps = np.diff([value for value, _ in ordered])
    are_codes = ordered[0][0] in (0, 1) and steps.min() == 1 and np.median(steps) < 2 and not (steps % 1).any()
    for (value, file), (following, other) in pairwise(ordered):
        if following == value:
            raise InvalidRequestError(f"{path}: {file.name!r} and {other.name!r} are the same state; keep one")
        if are_codes and following > value + 1:
            raise InvalidRequestError(f"{path}: state {value + 1:g} is missing, after {file.name!r}")
    return [file for _, file in ordered]


def _words(file: Path) -> str:
    return _NUMBER.sub("0", file.stem.lower().replace("+", ""))


def _values(numbers: tuple[tuple[str, str], ...]) -> list[float]:
    """A hyphen that every name has is a separator, not a sign."""
    is_signed = not all(sign for sign, _ in numbers)
    return [float(sign * is_signed + digits.replace(",", ".")) for sign, digits in numbers]


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # reading it will say why
        return False
