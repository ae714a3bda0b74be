"""Stored JSON that says what it is and which version, and shows whether it is still as it was written."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beamctl.errors import InvalidRequestError
from beamctl.files.syntax import parse
from beamctl.models.validation import M, validate
from beamctl.storage.atomic import write_atomically
from beamctl.text import MEBIBYTE, read_text


@dataclass(frozen=True)
class Format:
    """One kind of file. `version` is the one that is written, and the newest that is read."""

    name: str
    version: int
    max_bytes: int = 8 * MEBIBYTE
    #: The first version whose files end in a checksum of their values.
    sealed_from: int | None = None

    def encode(self, fields: dict[str, Any]) -> bytes:
        """One line of JSON, with the format and version first."""
        document = {"format": self.name, "version": self.version, **fields}
        if self.sealed_from:
            document["crc"] = _checksum(document)
        return json.dumps(document, separators=(",", ":"), allow_nan=False).encode() + b"\n"

    def decode(self, text: str, model: type[M], check_unsealed: Callable[[M], None] | None = None) -> M:
        """Check the format, version and checksum, then the other fields against a model.

        `check_unsealed` looks for damage in a file from before the format had a checksum.
        """
        fields = parse(text, is_json=True)
        if not isinstance(fields, dict) or fields.pop("format", None) != self.name:
            raise InvalidRequestError(f'is not a {self.name} file, which starts with {{"format": "{self.name}"')
        version = fields.pop("version", None)
        if type(version) is not int or version < 1:
            raise InvalidRequestError(f"version: should be a whole number from 1 to {self.version}")
        if version > self.version:
            raise InvalidRequestError(
                f"is version {version} of {self.name}, and this beamctl reads up to {self.version}; upgrade beamctl"
            )
        crc = fields.pop("crc", None) if self.sealed_from else None
        is_sealed = crc is not None or version >= (self.sealed_from or version + 1)
        if is_sealed and crc != _checksum({"format": self.name, "version": version, **fields}):
            raise InvalidRequestError("fails its checksum, so it is damaged or was edited")
        found = validate(model, fields)
        if check_unsealed and not is_sealed:
            check_unsealed(found)
        return found

    def write(self, path: Path, fields: dict[str, Any]) -> None:
        write_atomically(path, self.encode(fields))

    def read(self, path: Path, model: type[M], check_unsealed: Callable[[M], None] | None = None) -> M:
        """Errors start with the path."""
        text = read_text(path, max_bytes=self.max_bytes)
        try:
            return self.decode(text, model, check_unsealed)
        except InvalidRequestError as error:
            raise type(error)(f"{path}: {error}") from None


def _checksum(document: dict[str, Any]) -> str:
    """Of the values, not of their spelling: a file may be indented, or have 10.0 written as 10."""
    values = json.loads(json.dumps(document, default=str), parse_int=float, parse_float=lambda it: float(it) + 0.0)
    return f"{zlib.crc32(json.dumps(values, sort_keys=True).encode()):08x}"
