"""The framing of an NMEA 0183 line, and the kinds of field that its sentences share."""

import binascii
import datetime
import functools
import operator
import re

from beamctl.tracking.tally import DroppedError, require

MAX_LINE_CHARACTERS = 512
TAG_BLOCK = re.compile(r"\\([a-z]:[^\\*]*)(?:\*([0-9A-Fa-f]{2}))?\\")

_SENTENCE = re.compile(r"\$([ -#%-)+-~]+)\*([0-9A-Fa-f]{4}|[0-9A-Fa-f]{2})")
_ENCAPSULATED = re.compile(r"![A-Z]{2}([A-Z]{3}),")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_DEGREES_MINUTES = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_TAG_TIME = re.compile(r"(?:^|,)c:([0-9]{1,13}(?:\.[0-9]+)?)(?:,|$)")


def checked_body(line: str) -> str:
    # What comes before the last $ is a TAG block, or the remains of a line that was cut.
    match = _SENTENCE.fullmatch(line[line.rfind("$") :].rstrip()) if len(line) <= MAX_LINE_CHARACTERS else None
    if not match:
        if other := _ENCAPSULATED.search(line):
            raise DroppedError("ignored", other[1])
        raise DroppedError("ignored" if line.startswith("!") else "malformed")
    body, checksum = match[1], match[2]
    expected = _xor(body) if len(checksum) == 2 else binascii.crc_hqx(body.encode(), 0)
    require(int(checksum, 16) == expected, "bad_checksum")
    return body


def tag_time(line: str) -> str | None:
    """The `c:` of the last sentence's TAG block, as written, if the block's own checksum holds."""
    for body, checksum in TAG_BLOCK.findall(line[: line.rfind("$")].rpartition("$")[2]):
        if checksum and int(checksum, 16) == _xor(body) and (match := _TAG_TIME.search(body)):
            return match[1]
    return None


def unix_s(value: float) -> float:
    """Of seconds or milliseconds: 1e11 is the year 5138 in the one and 1973 in the other."""
    return value / 1000 if value > 1e11 else value


def lat_lon_deg(lat: str, north: str, lon: str, east: str) -> tuple[float, float]:
    require(bool(lat and lon), "no_fix", "no fix")
    return _angle_deg(lat, north, ("N", "S"), 90), _angle_deg(lon, east, ("E", "W"), 180)


def easterly_deg(text: str, side: str) -> float | None:
    """A variation or a deviation, or None if it is not known."""
    if not text or side not in ("E", "W"):
        return None
    return number(text, 0, 180) * (1 if side == "E" else -1)


def seconds_of_day(text: str) -> float | None:
    if not text:
        return None
    if not (match := _TIME.fullmatch(text)):
        raise DroppedError("malformed")
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])


def days_since_1970(year: int, month: int, day: int) -> int:
    return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days


def number(text: str, lowest: float, highest: float) -> float:
    require(bool(text), "invalid", "empty field")
    require(bool(_NUMBER.fullmatch(text)) and lowest <= float(text) <= highest, "malformed")
    return float(text)


def _angle_deg(text: str, side: str, sides: tuple[str, str], limit_deg: float) -> float:
    match = _DEGREES_MINUTES.fullmatch(text)
    if not match or side not in sides or (angle_deg := int(match[1]) + float(match[2]) / 60) > limit_deg:
        raise DroppedError("malformed")
    return angle_deg if side == sides[0] else -angle_deg


def _xor(text: str) -> int:
    return functools.reduce(operator.xor, text.encode())
