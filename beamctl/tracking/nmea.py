"""A strict reader of the NMEA 0183 sentences that give position, attitude and time. docs/platform.md lists them."""

import binascii
import datetime
import functools
import operator
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.pose import Sample

MAX_LINE_CHARACTERS = 512
DAY_S = 86_400

_SENTENCE = re.compile(r"\$([ -#%-)+-~]+)\*([0-9A-Fa-f]{4}|[0-9A-Fa-f]{2})")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_DEGREES_MINUTES = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_GPS_EPOCH_UNIX_S = 315_964_800
#: Since 2017.
_GPS_AHEAD_OF_UTC_S = 18


class Reading(NamedTuple):
    """One sentence. Its own time is used only for logs that have no other."""

    kind: str
    sample: Sample | None = None
    time_of_day_s: float | None = None
    #: Days since 1970.
    day: int | None = None


class _DroppedError(Exception):
    """Holds the name of the counter."""


class NmeaParser:
    """Reads one device's sentences. Every line that is not blank adds to one of the counters."""

    def __init__(self, counters: Counter[str] | None = None) -> None:
        self.counters: Counter[str] = Counter() if counters is None else counters
        self._seapath_valid = True
        self._height_m = 0.0
        self._readers: dict[str, Callable[[list[str], float], Reading]] = {
            "GGA": self._gga,
            "RMC": self._rmc,
            "ZDA": _zda,
            "HDT": _hdt,
            "THS": _ths,
            "PASHR": _pashr,
            "PSXN": self._psxn,
            "VNYMR": _vnymr,
            "VNINS": _vnins,
        }

    def parse(self, line: str, time_s: float = 0.0) -> Reading | None:
        """What a line that arrived at `time_s` says, or None if it was dropped."""
        if not line.strip():
            return None
        if line.count("$") > 1:  # a cut sentence has run into the next
            self.counters["malformed"] += 1
        try:
            name, *fields = _checked_body(line).split(",")
            reader = self._readers.get(name if name.startswith(("P", "VN")) else name[2:])
            if reader is None:
                raise _DroppedError("ignored")
            reading = reader([field.strip() for field in fields], time_s)
        except _DroppedError as dropped:
            self.counters[str(dropped)] += 1
        except (ValueError, IndexError, OverflowError):
            self.counters["malformed"] += 1
        else:
            self.counters["accepted"] += 1
            return reading
        return None

    def _gga(self, fields: list[str], time_s: float) -> Reading:
        _require(fields[5] not in ("", "0"), "no_fix")
        _number(fields[5], 1, 9)
        lat_deg, lon_deg = _lat_lon_deg(*fields[1:5])
        if fields[8]:
            _require(fields[9] == "M", "malformed")
            self._height_m = _number(fields[8], -1e4, 1e6) + _number(fields[10] or "0", -200, 200)
        return Reading("GGA", Sample(time_s, Fix(lat_deg, lon_deg, self._height_m)), _time_of_day_s(fields[0]))

    def _rmc(self, fields: list[str], time_s: float) -> Reading:
        _require(fields[1] == "A" and fields[11:12] != ["N"], "no_fix")
        fix, date, day = Fix(*_lat_lon_deg(*fields[2:6]), self._height_m), fields[8], None
        if date:
            _require(len(date) == 6 and date.isdigit(), "malformed")
            day = _day(1980 + (int(date[4:]) - 80) % 100, int(date[2:4]), int(date[:2]))
        return Reading("RMC", Sample(time_s, fix), _time_of_day_s(fields[0]), day)

    def _psxn(self, fields: list[str], time_s: float) -> Reading:
        if fields[0] == "20":
            # The quality of position, height, heading, and roll and pitch, for the sentences that follow.
            self._seapath_valid = fields[4] in ("0", "1") and fields[3] in ("0", "1")
            return Reading("PSXN,20")
        _require(fields[0] == "23", "ignored")
        _require(len(fields) <= 5, "malformed")
        _require(self._seapath_valid, "invalid")
        return Reading("PSXN,23", _attitude(time_s, fields[3], fields[2], fields[1]))


def _checked_body(line: str) -> str:
    # What comes before the last $ is a tag block, or the remains of a line that was cut.
    match = _SENTENCE.fullmatch(line[line.rfind("$") :].rstrip()) if len(line) <= MAX_LINE_CHARACTERS else None
    if not match:
        raise _DroppedError("ignored" if line.startswith("!") else "malformed")
    body, checksum = match[1].encode(), match[2]
    expected = functools.reduce(operator.xor, body) if len(checksum) == 2 else binascii.crc_hqx(body, 0)
    _require(int(checksum, 16) == expected, "bad_checksum")
    return match[1]


def _zda(fields: list[str], _: float) -> Reading:
    _require(all(fields[:4]), "no_fix")
    _require(len(fields[3]) == 4, "malformed")
    return Reading("ZDA", None, _time_of_day_s(fields[0]), _day(int(fields[3]), int(fields[2]), int(fields[1])))


def _hdt(fields: list[str], time_s: float) -> Reading:
    _require(fields[1] == "T", "invalid")
    return Reading("HDT", Sample(time_s, heading_deg=_number(fields[0], 0, 360)))


def _ths(fields: list[str], time_s: float) -> Reading:
    _require(fields[1] in ("A", "E", "M", "S"), "invalid")
    return Reading("THS", Sample(time_s, heading_deg=_number(fields[0], 0, 360)))


def _pashr(fields: list[str], time_s: float) -> Reading:
    # Ashtech's replies share the name. The last two flags are not read, as vendors give them opposite meanings.
    _require(not fields[0][:1].isalpha(), "ignored")
    _require(fields[2] == "T" or not fields[1], "invalid")
    return Reading("PASHR", _attitude(time_s, fields[1], fields[4], fields[3]), _time_of_day_s(fields[0]))


def _vnymr(fields: list[str], time_s: float) -> Reading:
    _require(len(fields) >= 12, "malformed")
    return Reading("VNYMR", _attitude(time_s, *fields[:3]))


def _vnins(fields: list[str], time_s: float) -> Reading:
    _require(len(fields) >= 15, "malformed")
    status = int(fields[2], 16)
    mode, has_fix, imu_failed = status & 0b11, status & 0b100, status & 0b1_0000
    # Until it is aligned its heading is magnetic, or on the way from that. In mode 3 its position is frozen.
    sample = _attitude(time_s, *fields[3:6]) if mode >= 2 and not imu_failed else Sample(time_s)
    if has_fix and mode in (1, 2):
        fix = Fix(_number(fields[6], -90, 90), _number(fields[7], -180, 180), _number(fields[8], -1e4, 1e6))
        sample = sample._replace(fix=fix)
    _require(sample != Sample(time_s), "invalid")
    gps_s = _number(fields[1], 0, 9999) * 7 * DAY_S + _number(fields[0], 0, 7 * DAY_S)
    day, time_of_day_s = divmod(_GPS_EPOCH_UNIX_S + gps_s - _GPS_AHEAD_OF_UTC_S, DAY_S)
    return Reading("VNINS", sample, time_of_day_s, int(day))


def _attitude(time_s: float, heading: str, pitch: str, roll: str) -> Sample:
    tilt_deg = _number(pitch, -90, 90), _number(roll, -180, 180)
    if not heading:
        return Sample(time_s, tilt_deg=tilt_deg)
    return Sample(time_s, attitude=from_heading_pitch_roll(_number(heading, -180, 360), *tilt_deg))


def _lat_lon_deg(lat: str, north: str, lon: str, east: str) -> tuple[float, float]:
    _require(bool(lat and lon), "no_fix")
    return _angle_deg(lat, north, ("N", "S"), 90), _angle_deg(lon, east, ("E", "W"), 180)


def _angle_deg(text: str, side: str, sides: tuple[str, str], limit_deg: float) -> float:
    match = _DEGREES_MINUTES.fullmatch(text)
    if not match or side not in sides or (angle_deg := int(match[1]) + float(match[2]) / 60) > limit_deg:
        raise _DroppedError("malformed")
    return angle_deg if side == sides[0] else -angle_deg


def _time_of_day_s(text: str) -> float | None:
    if not text:
        return None
    if not (match := _TIME.fullmatch(text)):
        raise _DroppedError("malformed")
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])


def _day(year: int, month: int, day: int) -> int:
    return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days


def _number(text: str, lowest: float, highest: float) -> float:
    _require(bool(text), "invalid")
    _require(bool(_NUMBER.fullmatch(text)) and lowest <= float(text) <= highest, "malformed")
    return float(text)


def _require(condition: bool, counter: str) -> None:
    if not condition:
        raise _DroppedError(counter)
