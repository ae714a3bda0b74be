"""Configurations and beams from TOML or JSON files."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from beamctl.errors import InvalidRequestError
from beamctl.files.spelling import respell
from beamctl.files.syntax import parse
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.paths import relative_to
from beamctl.models.validation import validate
from beamctl.text import MEBIBYTE, read_text

MAX_DOCUMENT_BYTES = MEBIBYTE

M = TypeVar("M", bound=BaseModel)


def load_config(path: str | PathLike[str]) -> Config:
    """Read a configuration, or raise InvalidRequestError naming the file and the line or field."""
    return _load(Config, path)


def load_beam(path: str | PathLike[str]) -> Beam:
    """Read a beam, or raise InvalidRequestError naming the file and the line or field."""
    return _load(Beam, path)


def _load(model: type[M], path: str | PathLike[str]) -> M:
    text = read_text(path, max_bytes=MAX_DOCUMENT_BYTES)
    # No TOML document starts with a brace, so JSON is known under any name.
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        data = respell(model, parse(text, is_json=is_json))
        _refuse_other_kind(model, data)
        _refuse_newer(model, data)
        with relative_to(Path(path).parent):
            if model is Config and isinstance(data, dict):
                _read_measurements(data.get("array"), data.get("hardware"))
            return validate(model, data)
    except InvalidRequestError as error:
        raise type(error)(f"{path}: {error}") from None


def _read_measurements(array: Any, hardware: Any) -> None:
    hardware = hardware if isinstance(hardware, dict) else {}
    if isinstance(array, dict) and any(key.endswith("_file") for key in (*array, *hardware)):
        from beamctl.files.measurements import read_measurements  # brings NumPy, which most commands do without

        read_measurements(array, hardware)


def _refuse_other_kind(model: type[BaseModel], data: Any) -> None:
    keys = {key.lower() for key in data} & {"array", "main"} if isinstance(data, dict) else set()
    if model is Config and keys == {"main"}:
        raise InvalidRequestError("is a beam; give a configuration first, such as `beamctl init` writes")
    if model is Beam and keys == {"array"}:
        raise InvalidRequestError("is a configuration; give a beam here: a file with `main`, or a name from [beams]")


def _refuse_newer(model: type[BaseModel], data: Any) -> None:
    """Said alone, since a newer file's other faults are only keys that this release has not heard of."""
    version, newest = data.get("version") if isinstance(data, dict) else None, model.model_fields["version"].default
    if isinstance(version, int) and version > newest:
        raise InvalidRequestError(f"version: is newer than {newest}, the last that this beamctl reads; upgrade beamctl")
