"""The measured states of a phase shifter or an attenuator, from one .s2p file a state."""

from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.columns import Warn
from beamctl.files.state_columns import state_of
from beamctl.files.state_names import in_order
from beamctl.files.sweeps import Sweep
from beamctl.files.touchstone import read_scattering, read_scattering_sweep
from beamctl.models.hardware import MAX_BITS


def names_state_files(path: str) -> bool:
    return _is_folder(Path(path)) or path.lower().endswith(".s2p") or "*" in Path(path).name


def read_state_files(path: str, frequency_hz: float, warn: Warn) -> NDArray[np.float64]:
    """Shape (1, codes, 2): S21 in dB and degrees, from a folder or from a name with *, ? or [0-9] in it."""
    gains = []
    for file in _files(path, warn):
        s = read_scattering(file, ports=2, frequency_hz=frequency_hz, warn=warn)
        if not s[1, 0]:
            raise InvalidRequestError(f"{file}: S21 is 0; measure from port 1 to port 2")
        gains.append((s[1, 0], s[0, 1]))
    forward, backward = np.abs(gains).max(axis=0)
    if backward > 10 * forward:
        warn(f"{path}: S21 is read, but S12 is over 20 dB stronger; check that port 1 was the part's input")
    return state_of(np.array(gains)[:, 0])[None]


def read_state_files_sweep(path: str, carrier_hz: float) -> Sweep:
    """S21 by frequency, table and code."""
    each = (read_scattering_sweep(file, ports=2) for file in _files(path, lambda _: None))
    sweep = Sweep.joined([Sweep(it.frequencies_hz, it.values[:, 1, :1].copy()) for it in each], carrier_hz)
    return sweep._replace(values=sweep.values[:, None])


def _files(path: str, warn: Warn) -> list[str]:
    """In the order of their codes."""
    folder, pattern = (Path(path), "*.s2p") if _is_folder(Path(path)) else (Path(path).parent, Path(path).name)
    return [str(folder / name) for name in in_order(path, _names(path, folder, pattern.lower()), warn)]


def _names(path: str, folder: Path, pattern: str) -> list[str]:
    try:
        names = sorted(file.name for file in folder.iterdir() if file.name[0] != ".")
    except OSError as error:
        raise InvalidRequestError(f"{folder}: cannot be read: {error.strerror}") from None
    # Brackets are first taken as they stand, since names such as "port[1]_state0" have them.
    literal = [name for name in names if fnmatchcase(name.lower(), pattern.replace("[", "[[]"))]
    names = literal or [name for name in names if fnmatchcase(name.lower(), pattern)]
    if len(names) < 2:
        raise InvalidRequestError(f"{path}: matches {len(names)} files; name a folder with one .s2p for each state")
    if len(names) > 2**MAX_BITS:
        raise TooLargeError(f"{path}: has more than the limit of {2**MAX_BITS} states")
    return names


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # reading it will say why
        return False
