"""A strict reader of the NMEA 0183 sentences that give position, attitude and time. docs/sensors.md lists them."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from beamctl.models.platform import PlatformConfig
from beamctl.tracking.clocks import DAY_S, GPS_FROM_UNIX_S
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.nmea_fields import (
    checked_body,
    days_since_1970,
    easterly_deg,
    lat_lon_deg,
    number,
    seconds_of_day,
    tag_time,
    unix_s,
)
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import DroppedError, count_line, require

_FIX_MODES, _MADE_UP_MODES = "ADEFPR", {"M": "manual", "S": "simulated"}
_GGA_MODES = {7: "M", 8: "S"}
_XDR_AXES = {"PTCH": "pitch", "PITCH": "pitch", "TRIM": "pitch", "ROLL": "roll", "HEEL": "roll"}
#: Pitch and roll in sentences of their own are joined only if they come this close together.
_MAX_PAIR_GAP_S = 0.6
_TILT_INVALID = "tilt declared invalid"


class Reading(NamedTuple):
    """One sentence. Its sample bears the time of arrival, until `Intake` dates it."""

    kind: str
    sample: Sample | None = None
    time_of_day_s: float | None = None
    #: Days since 1970.
    day: int | None = None
    talker: str = ""
    #: Unix seconds, from a TAG block.
    tag_s: float | None = None
    #: Why it counts as refused, though its sample has something to tell.
    refusal: str = ""


@dataclass
class Variation:
    """The magnetic variation last heard. Devices share it, as it often comes from a receiver on another port."""

    east_deg: float | None = None


class NmeaParser:
    """Reads one device's sentences. Every line that is not blank is counted, and one that is not used is named too."""

    def __init__(
        self,
        counters: Counter[str] | None = None,
        config: PlatformConfig | None = None,
        variation: Variation | None = None,
    ) -> None:
        self.counters: Counter[str] = Counter() if counters is None else counters
        self._config, self._variation = config or PlatformConfig(), variation or Variation()
        self._is_heading_valid = self._is_tilt_valid = True
        self._height_m, self._gga_mode = 0.0, "A"
        self._pair = _TiltPair()
        self._readers: dict[str, Callable[[list[str], float], Reading]] = {
            "GGA": self._gga,
            "GLL": self._gll,
            "GNS": self._gns,
            "RMC": self._rmc,
            "ZDA": _zda,
            "HDG": self._hdg,
            "HDM": self._hdm,
            "HDT": _hdt,
            "THS": self._ths,
            "XDR": self._xdr,
            "PASHR": _pashr,
            "PRDID": _prdid,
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
            reading = self._read(line, time_s)
        except DroppedError as dropped:
            count_line(self.counters, dropped.counter, dropped.detail)
        except (ValueError, IndexError, OverflowError):
            count_line(self.counters, "malformed")
        else:
            count_line(self.counters, "invalid" if reading.refusal else "accepted", reading.refusal)
            return reading
        return None

    def _read(self, line: str, time_s: float) -> Reading:
        name, *fields = checked_body(line).split(",")
        talker, kind = ("", name) if name.startswith(("P", "VN")) else (name[:2], name[2:])
        require(kind in self._readers, "ignored", kind if len(name) == 5 else name)
        # A Seapath's flag covers its own HDT, but not that of a gyrocompass on the same wire.
        is_disowned = kind in ("HDT", "THS") and talker != "HE" and not self._is_heading_valid
        require(not is_disowned, "invalid", "heading declared invalid")
        reading = self._readers[kind]([field.strip() for field in fields], time_s)
        tag = tag_time(line) if "\\" in line else None
        return reading._replace(talker=talker, tag_s=unix_s(float(tag)) if tag else None)

    def _require_real(self, mode: str, what: str) -> None:
        if mode in _MADE_UP_MODES and not self._config.accept_simulated:
            raise DroppedError("invalid", f"{_MADE_UP_MODES[mode]} {what}")

    def _require_fix(self, modes: str) -> None:
        """There is a letter for each constellation. What GGA admits holds too, as older sentences cannot say it."""
        for mode in modes + self._gga_mode:
            self._require_real(mode, "fix")
        require(any(mode in _FIX_MODES or mode in _MADE_UP_MODES for mode in modes), "no_fix", "no fix")

    def _take_height(self, altitude: str, separation: str) -> None:
        if altitude:
            self._height_m = number(altitude, -1e4, 1e6) + number(separation or "0", -200, 200)

    def _gga(self, fields: list[str], time_s: float) -> Reading:
        quality = int(number(fields[5] or "0", 0, 9))
        self._gga_mode = _GGA_MODES.get(quality, "A")
        self._require_fix("A" if quality else "N")
        place_deg = lat_lon_deg(*fields[1:5])
        if fields[8]:
            require(fields[9] == "M", "malformed")
            self._take_height(fields[8], fields[10])
        return Reading("GGA", Sample(time_s, Fix(*place_deg, self._height_m)), seconds_of_day(fields[0]))

    def _gns(self, fields: list[str], time_s: float) -> Reading:
        self._require_fix(fields[5])
        require(_optional(fields, 12) not in ("U", "V"), "no_fix", "fix declared invalid")
        place_deg = lat_lon_deg(*fields[1:5])
        self._take_height(fields[8], fields[9])
        return Reading("GNS", Sample(time_s, Fix(*place_deg, self._height_m)), seconds_of_day(fields[0]))

    def _gll(self, fields: list[str], time_s: float) -> Reading:
        self._require_fix(_optional(fields, 6) or "A")
        require(len(fields) < 6 or fields[5] == "A", "no_fix", "no fix")  # the oldest form ends at the longitude
        fix = Fix(*lat_lon_deg(fields[0], fields[1], fields[2], fields[3]), self._height_m)
        return Reading("GLL", Sample(time_s, fix), seconds_of_day(_optional(fields, 4)))

    def _rmc(self, fields: list[str], time_s: float) -> Reading:
        self._require_fix(_optional(fields, 11) or "A")
        require(fields[1] == "A", "no_fix", "no fix")
        fix, date, day = Fix(*lat_lon_deg(*fields[2:6]), self._height_m), fields[8], None
        if date:
            require(len(date) == 6 and date.isdigit(), "malformed")
            day = days_since_1970(1980 + (int(date[4:]) - 80) % 100, int(date[2:4]), int(date[:2]))
        with contextlib.suppress(DroppedError):  # the position is good without it
            # Receivers that have no model of the field fill in zero.
            if variation_deg := easterly_deg(_optional(fields, 9), _optional(fields, 10)):
                self._variation.east_deg = variation_deg
        return Reading("RMC", Sample(time_s, fix), seconds_of_day(fields[0]), day)

    def _ths(self, fields: list[str], time_s: float) -> Reading:
        require(fields[1] in ("A", "E", "M", "S"), "invalid", "heading declared invalid")
        self._require_real(fields[1], "heading")
        return Reading("THS", Sample(time_s, heading_deg=number(fields[0], 0, 360)))

    def _hdg(self, fields: list[str], time_s: float) -> Reading:
        deviation_deg, variation_deg = easterly_deg(fields[1], fields[2]), easterly_deg(fields[3], fields[4])
        require(deviation_deg is not None or not float(fields[1] or 0), "malformed")
        if variation_deg is not None:
            self._variation.east_deg = variation_deg
            if not fields[0]:
                return Reading("HDG")
        magnetic_deg = number(fields[0], 0, 360) + (deviation_deg or 0.0)
        return Reading("HDG", Sample(time_s, heading_deg=self._true_deg(magnetic_deg, variation_deg)))

    def _hdm(self, fields: list[str], time_s: float) -> Reading:
        require(fields[1] == "M", "invalid", "heading declared invalid")
        return Reading("HDM", Sample(time_s, heading_deg=self._true_deg(number(fields[0], 0, 360), None)))

    def _true_deg(self, magnetic_deg: float, stated_deg: float | None) -> float:
        for variation_deg in (stated_deg, self._config.variation_deg, self._variation.east_deg):
            if variation_deg is not None:
                return (magnetic_deg + variation_deg) % 360
        raise DroppedError("invalid", "magnetic heading with no variation")

    def _xdr(self, fields: list[str], time_s: float) -> Reading:
        angles: dict[str, tuple[str, str]] = {}
        for kind, value, unit, name in zip(*[iter(fields)] * 4, strict=False):
            if kind == "A" and (axis := _XDR_AXES.get(name.upper())):
                angles[axis] = value, unit
        require(bool(angles), "ignored", "XDR")
        try:
            require(all(unit == "D" for _, unit in angles.values()), "malformed")
            angles_deg = {axis: number(value, -90, 90) for axis, (value, _) in angles.items()}
        except DroppedError:
            self._pair = _TiltPair()
            is_given = all(value for value, _ in angles.values())
            refusal = "tilt out of range or not in degrees" if is_given else _TILT_INVALID
            return Reading("XDR", Sample(time_s, is_tilt_invalid=True), refusal=refusal)
        if len(angles_deg) == 2:
            return Reading("XDR", Sample(time_s, tilt_deg=(angles_deg["pitch"], angles_deg["roll"])))
        return self._pair.add(*angles_deg.popitem(), time_s)

    def _psxn(self, fields: list[str], time_s: float) -> Reading:
        if fields[0] == "20":
            # The quality of position, height, heading, and roll and pitch, for the sentences that follow.
            self._is_heading_valid, self._is_tilt_valid = fields[3] in ("0", "1"), fields[4] in ("0", "1")
            return Reading("PSXN,20", None if self._is_tilt_valid else Sample(time_s, is_tilt_invalid=True))
        require(fields[0] == "23", "ignored", f"PSXN,{fields[0]}")
        require(len(fields) <= 5, "malformed")
        tilt = (fields[2], fields[1]) if self._is_tilt_valid else ("", "")
        reading = _attitude("PSXN,23", time_s, fields[3] if self._is_heading_valid else "", *tilt)
        return reading if self._is_heading_valid else reading._replace(refusal="heading declared invalid")


class _TiltPair:
    """Joins a pitch and a roll that come in a sentence each."""

    def __init__(self) -> None:
        self._axis, self._angle_deg, self._time_s = "", 0.0, -math.inf
        self._gap_s = math.inf
        self._is_waiting = self._has_paired = False

    def add(self, axis: str, angle_deg: float, time_s: float) -> Reading:
        gap_s, other_deg = abs(time_s - self._time_s), self._angle_deg
        # A gap much longer than the last lies between two pairs, not within one.
        is_near = gap_s <= min(2 * self._gap_s + 0.005, _MAX_PAIR_GAP_S)
        is_pair = self._is_waiting and axis != self._axis and is_near
        is_alone = self._is_waiting and axis == self._axis and not self._has_paired
        self._axis, self._angle_deg, self._time_s, self._gap_s = axis, angle_deg, time_s, gap_s
        self._is_waiting = not is_pair
        if is_pair:
            self._has_paired = True
            tilt_deg = (angle_deg, other_deg) if axis == "pitch" else (other_deg, angle_deg)
            return Reading("XDR", Sample(time_s, tilt_deg=tilt_deg, timing_error_s=gap_s))
        if is_alone:
            return Reading("XDR", Sample(time_s, is_tilt_invalid=True), refusal="only one of pitch and roll")
        # The very first angle already shows that the platform may not be taken as level.
        return Reading(f"XDR,{axis}", None if self._has_paired else Sample(time_s, is_tilt_invalid=True))


def _zda(fields: list[str], _: float) -> Reading:
    require(all(fields[:4]), "no_fix")
    require(len(fields[3]) == 4, "malformed")
    day = days_since_1970(int(fields[3]), int(fields[2]), int(fields[1]))
    return Reading("ZDA", None, seconds_of_day(fields[0]), day)


def _hdt(fields: list[str], time_s: float) -> Reading:
    require(fields[1] == "T", "invalid", "heading declared invalid")
    return Reading("HDT", Sample(time_s, heading_deg=number(fields[0], 0, 360)))


def _pashr(fields: list[str], time_s: float) -> Reading:
    # Ashtech's replies share the name. The last two flags are not read, as vendors give them opposite meanings.
    require(not fields[0][:1].isalpha(), "ignored", f"PASHR,{fields[0]}")
    heading = fields[1] if fields[2] == "T" else ""
    sigmas_deg = [_sigma_deg(_optional(fields, index)) for index in (6, 7, 8)]
    tilt_sigma_deg = max((sigma_deg for sigma_deg in sigmas_deg[:2] if sigma_deg is not None), default=None)
    reading = _attitude("PASHR", time_s, heading, fields[4], fields[3], (sigmas_deg[2], tilt_sigma_deg))
    refusal = "heading not marked as true" if heading != fields[1] else reading.refusal
    return reading._replace(time_of_day_s=seconds_of_day(fields[0]), refusal=refusal)


def _prdid(fields: list[str], time_s: float) -> Reading:
    require(len(fields) == 3, "malformed")
    return _attitude("PRDID", time_s, fields[2], fields[0], fields[1])


def _vnymr(fields: list[str], time_s: float) -> Reading:
    require(len(fields) >= 12, "malformed")
    return _attitude("VNYMR", time_s, fields[0], fields[1], fields[2])


def _vnins(fields: list[str], time_s: float) -> Reading:
    require(len(fields) >= 15, "malformed")
    status, sigma_deg = int(fields[2], 16), _sigma_deg(fields[12])
    mode, has_fix, imu_failed = status & 0b11, status & 0b100, status & 0b1_0000
    # Until it is aligned its heading is magnetic, or on the way from that. In mode 3 its position is frozen.
    heading, pitch, roll = fields[3:6] if mode >= 2 and not imu_failed else ("", "", "")
    reading = _attitude("VNINS", time_s, heading, pitch, roll, (sigma_deg, sigma_deg))
    if reading.sample and has_fix and mode in (1, 2):
        fix = Fix(number(fields[6], -90, 90), number(fields[7], -180, 180), number(fields[8], -1e4, 1e6))
        reading = reading._replace(sample=reading.sample._replace(fix=fix))
    elif reading.refusal:
        return reading  # with no fix it may not know the time either
    gps_s = number(fields[1], 0, 9999) * 7 * DAY_S + number(fields[0], 0, 7 * DAY_S)
    day, time_of_day_s = divmod(gps_s - GPS_FROM_UNIX_S, DAY_S)
    return reading._replace(time_of_day_s=time_of_day_s, day=int(day))


def _attitude(
    kind: str,
    time_s: float,
    heading: str,
    pitch: str,
    roll: str,
    sigmas_deg: tuple[float | None, float | None] = (None, None),
) -> Reading:
    """An angle that is empty is one that the sensor does not know. The sigmas are of heading and of tilt."""
    heading_deg = number(heading, -180, 360) if heading else None
    sample = Sample(time_s, heading_sigma_deg=sigmas_deg[0] if heading else None)
    if not (pitch and roll):
        return Reading(kind, sample._replace(heading_deg=heading_deg, is_tilt_invalid=True), refusal=_TILT_INVALID)
    tilt_deg = number(pitch, -90, 90), number(roll, -180, 180)
    sample = sample._replace(tilt_sigma_deg=sigmas_deg[1])
    if heading_deg is None:
        return Reading(kind, sample._replace(tilt_deg=tilt_deg))
    return Reading(kind, sample._replace(attitude=from_heading_pitch_roll(heading_deg, *tilt_deg)))


def _sigma_deg(text: str) -> float | None:
    return min(number(text, 0, math.inf), 180.0) if text else None


def _optional(fields: list[str], index: int) -> str:
    """A field that older versions of the sentence lack."""
    return fields[index] if index < len(fields) else ""
