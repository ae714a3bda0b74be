"""Stored JSON that says what it is and which version."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beamctl.errors import InvalidRequestError
from beamctl.files.syntax import parse
from beamctl.files.text import MEBIBYTE, read_text
from beamctl.models.validation import M, validate
from beamctl.storage.atomic import write_atomically


@dataclass(frozen=True)
class Format:
    """One kind of file. `version` is the one that is written, and the newest that is read."""

    name: str
    version: int
    max_bytes: int = 8 * MEBIBYTE

    def encode(self, fields: dict[str, Any]) -> bytes:
        """One line of JSON, with the format and version first."""
        document = {"format": self.name, "version": self.version, **fields}
        return json.dumps(document, separators=(",", ":"), allow_nan=False).encode() + b"\n"

    def decode(self, text: str, model: type[M]) -> M:
        """Check the format and version, then the other fields against a model."""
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
        return validate(model, fields)

    def write(self, path: Path, fields: dict[str, Any]) -> None:
        write_atomically(path, self.encode(fields))

    def read(self, path: Path, model: type[M]) -> M:
        """Errors start with the path."""
        text = read_text(path, max_bytes=self.max_bytes)
        try:
            return self.decode(text, model)
        except InvalidRequestError as error:
            raise type(error)(f"{path}: {error}") from None
