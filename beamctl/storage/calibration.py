"""The file that holds a calibration."""

import hashlib
from pathlib import Path

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.storage.formats import Format
from beamctl.storage.identity import array_identity

FILE_NAME = "calibration.json"
FORMAT = Format("beamctl-calibration", 2, sealed_from=2)


def load_calibration(path: Path, config: Config) -> Calibration:
    """Raises InvalidRequestError if it is damaged, or is another array's."""
    saved, array = FORMAT.read(path, Calibration, _check_version_1), config.array
    if len(saved.gains) != array.channel_count:
        reason = f"it has {len(saved.gains)} {array.channel_noun}s, and this one has {array.channel_count}"
    elif round(saved.frequency_hz or 0) != round(array.frequency_hz or 0):
        reason = f"its frequency is {_frequency(saved.frequency_hz)}, not {_frequency(array.frequency_hz)}"
    elif saved.array_id != array_identity(config):
        reason = "its positions, patterns, coupling, failed elements or [hardware] differ"
    else:
        return saved
    raise InvalidRequestError(
        f"{path}: was measured on another array: {reason}; "
        "run `beamctl calibrate` on this one, or go back to the configuration that it was measured with"
    )


def _check_version_1(saved: Calibration) -> None:
    """Its id is a hash of its array and its gains, which are all that a beam depends on."""
    gains = np.array(saved.gains, "<f8") + 0
    has_its_id = saved.id == hashlib.sha256(saved.array_id.encode() + gains.tobytes()).hexdigest()[:8]
    if not has_its_id or not set(saved.dead_elements) <= set(np.flatnonzero(~gains.any(axis=1)).tolist()):
        raise InvalidRequestError("its gains do not match its id, so it is damaged or was edited")


def _frequency(frequency_hz: float | None) -> str:
    return f"{frequency_hz / 1e6:.12g} MHz" if frequency_hz else "not stated"
