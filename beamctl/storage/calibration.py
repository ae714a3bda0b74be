"""The file that holds a calibration."""

from pathlib import Path

from beamctl.errors import InvalidRequestError
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.storage.formats import Format
from beamctl.storage.identity import array_identity

FILE_NAME = "calibration.json"
FORMAT = Format("beamctl-calibration", 1)


def load_calibration(path: Path, config: Config) -> Calibration:
    """Raises InvalidRequestError if it is damaged, or is another array's."""
    saved, array = FORMAT.read(path, Calibration), config.array
    if len(saved.gains) != array.count:
        reason = f"it has {len(saved.gains)} elements, and this one has {array.count}"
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


def _frequency(frequency_hz: float | None) -> str:
    return f"{frequency_hz / 1e6:.12g} MHz" if frequency_hz else "not stated"
