"""A beam's keys as flags, keywords and a form's fields give them: flat, and with units."""

import re
import reprlib
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from beamctl.errors import InvalidRequestError
from beamctl.files.spelling import respell
from beamctl.mask.sketch import CARRIER, Band
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam, Tolerance
from beamctl.models.region import Region
from beamctl.models.validation import validate
from beamctl.text import HERTZ

BAND_FORMS = "9.8GHz:10.2GHz, multiples of the carrier such as 0.98:1.02, or a full width such as 4%"

_NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)"
_EDGE = rf"{_NUMBER} *([kmgt]?hz|x)?"
_BAND = re.compile(rf"\[?{_EDGE} *(?:[-:,\u2013\u2212]|to) *{_EDGE}\]?", re.ASCII)
_MAX_TYPED = 80


def beam_fields(
    base: Beam | Callable[[Band], dict[str, Any]], keys: Mapping[str, Any], array: ArrayConfig
) -> dict[str, Any]:
    """A beam, or a sketch that is drawn once the band is known, with `keys` in place of its own.

    Beside a beam's keys, those may be a tolerance's, `shape_db` for all of the mainlobe, and `band` as text.
    """
    keys = dict(keys)
    if isinstance(band := keys.get("band"), list | tuple) and all(isinstance(edge, str) for edge in band):
        band = ":".join(band)
    if isinstance(band, str):
        keys["band"] = band_of(band, array.frequency_hz)
    errors = {key: value for key in Tolerance.model_fields if (value := keys.pop(key, None)) is not None}
    shape = keys.pop("shape_db", None)
    keys = dict(respell(Beam, keys))
    fields: dict[str, Any]
    if isinstance(base, Beam):
        fields = dict(base) | keys
    else:
        fields = base(validate(Beam, {"main": [{"az": 0}], "band": keys.get("band")}).band or CARRIER) | keys
    if errors:
        fields["tolerance"] = _table(fields.get("tolerance") or {}) | errors
    if shape is not None:
        fields["main"] = [_shaped(_table(region), shape) for region in fields["main"]]
    return fields


def band_of(typed: str, carrier_hz: float | None) -> Band:
    """In multiples of the carrier. A unit after the second edge alone is that of both."""
    text, shown = _plain(typed), reprlib.repr(typed)
    if (width := re.fullmatch(rf"{_NUMBER} *%", text, re.ASCII)) and float(width[1]) <= 150:
        return 1 - float(width[1]) / 200, 1 + float(width[1]) / 200
    if not (found := _BAND.fullmatch(text)) or (found[2] and not found[4]):
        raise InvalidRequestError(f"band: should be {BAND_FORMS}, not {shown}")
    low, high, units = float(found[1]), float(found[3]), (found[2] or found[4], found[4])
    if any(unit in HERTZ for unit in units):
        if carrier_hz is None:
            raise InvalidRequestError(
                "band: in hertz needs the carrier; set frequency_hz in [array], or give multiples such as 0.98:1.02"
            )
        low, high = (
            round(edge * HERTZ.get(unit, carrier_hz) / carrier_hz, 12)
            for edge, unit in zip((low, high), units, strict=True)
        )
    if low > high:
        raise InvalidRequestError(f"band: {shown} is reversed; give the lower edge first")
    if not units[1] and not low <= 1 <= high <= 4:  # 2.4:2.5 may be gigahertz, or multiples.
        raise InvalidRequestError(f"band: {shown} needs a unit; add GHz, MHz or Hz, or x for multiples of the carrier")
    if low < 0.25 or high > 4:
        raise InvalidRequestError(
            f"band: {shown} is {low:.3g} to {high:.3g} times the carrier; keep within 0.25 to 4, and check the unit"
        )
    return low, high


def _shaped(region: dict[str, Any], shape: Any) -> dict[str, Any]:
    if isinstance(shape, str):
        if altitude := re.fullmatch(rf"isoflux *[:=] *{_NUMBER} *km", _plain(shape), re.ASCII):
            shape = {"isoflux_altitude_km": float(altitude[1])}
        elif _plain(shape) in ("cosecant-squared", "csc2"):
            shape = "cosecant-squared"
        else:
            raise InvalidRequestError(
                "shape_db: should be cosecant-squared, or isoflux with the altitude, such as isoflux:800km, "
                f"not {reprlib.repr(shape)}"
            )
    if validate(Region, region, within="main").is_point:
        raise InvalidRequestError("shape_db: a pencil has no shape; give the mainlobe a width")
    return region | {"shape_db": shape}


def _table(given: Any) -> dict[str, Any]:
    if isinstance(given, Region | Tolerance):
        return given.model_dump(exclude_unset=True)
    if not isinstance(given, Mapping):
        raise InvalidRequestError(f"tolerance and main hold tables of keys, not {reprlib.repr(given)}")
    return dict(given)


def _plain(typed: str) -> str:
    return unicodedata.normalize("NFKC", typed).strip().lower() if len(typed) <= _MAX_TYPED else ""
