"""The beam in the page's editor: from its fields or its text, and back to text."""

import json
import re
from functools import partial
from typing import Any

from beamctl.errors import InvalidRequestError
from beamctl.files.spelling import respell
from beamctl.files.syntax import parse
from beamctl.mask.shorthand import beam_fields
from beamctl.mask.sketch import Sketch
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam, in_haste
from beamctl.models.validation import validate

SKETCH_FIELDS = ("az", "el", "width", "sidelobes", "gap")
LIMIT_FIELDS = ("ripple_db", "max_drr", "min_gain_dbi", "phase_error_deg", "gain_error_db", "confidence")
TEXT_FIELDS = ("effort", "objective", "band", "shape_db")

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", re.ASCII | re.IGNORECASE)


def number(name: str, typed: str) -> float | None:
    """None for an empty field."""
    text = typed.strip().replace("\N{MINUS SIGN}", "-")
    if text and not (len(text) <= 32 and _NUMBER.fullmatch(text)):
        advice = "write it with a point, such as 0.5" if "," in text else "write the number alone"
        raise InvalidRequestError(f"{name}: {typed[:32]!r} is not a number; {advice}")
    return float(text) if text else None


def beam_from_fields(fields: dict[str, str], array: ArrayConfig) -> Beam:
    values = {name: number(name, fields.get(name, "")) for name in (*SKETCH_FIELDS, *LIMIT_FIELDS)}
    keys: dict[str, Any] = {name: values[name] for name in LIMIT_FIELDS}
    keys |= {name: text for name in TEXT_FIELDS if (text := fields.get(name, "").strip())}
    keys["from_calibration"] = bool(fields.get("from_calibration")) or None
    try:
        beam = beam_fields(partial(Sketch(*(values[name] for name in SKETCH_FIELDS)).regions, array), keys, array)
    except InvalidRequestError as error:  # It names flags, which are the fields here.
        raise InvalidRequestError(re.sub(r"--(?=[a-z])", "", str(error)).replace("in a file", "as text")) from None
    return validate(Beam, beam)


def beam_from_text(text: str) -> Beam:
    """TOML or JSON, as in a beam file."""
    text = text.removeprefix("\ufeff")
    with in_haste():
        return validate(Beam, respell(Beam, parse(text, is_json=text.lstrip().startswith("{"))))


def beam_text(beam: Beam) -> str:
    """As TOML, with a line for each region."""
    lines = []
    fields = beam.model_dump(mode="json", exclude_defaults=True)
    if beam.tolerance:  # Errors of 0 are defaults, but one must be named.
        fields["tolerance"] = beam.tolerance.model_dump(exclude_none=True)
    for key, value in fields.items():
        if isinstance(value, list) and len(value) > 1 and key != "band":
            lines += [f"{key} = [", *(f"  {_toml(item)}," for item in value), "]"]
        else:
            lines.append(f"{key} = {_toml(value)}")
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value).removesuffix(".0")
