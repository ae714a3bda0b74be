"""Finds MAVLink frames in bytes, and reads one vehicle's position and attitude from them.

pymavlink is given only bytes to decode. Its own connections wait, and it runs some paths as programs.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from beamctl.extras import require as require_extra
from beamctl.models.platform import PlatformConfig
from beamctl.tracking.clocks import DAY_S
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.nmea import Reading
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import DroppedError, count_line, require

OTHER_VEHICLE, OTHER_COMPONENT = "MAVLink from another vehicle", "MAVLink from another component"

_V1 = 0xFE
_START = re.compile(b"[\xfd\xfe]")
_SIGNED, _SIGNATURE_BYTES = 1, 13
_GPS_RAW_INT, _ATTITUDE, _GLOBAL_POSITION_INT, _GPS2_RAW = 24, 30, 33, 124
_FIX_3D = 3
#: How long a position waits for a receiver's first word on its fix. Some vehicles never send one.
_FIX_WAIT_S = 1.5
#: A clock that goes back by more than this has restarted.
_REBOOT_MS = 2000


def _dialect() -> Any:
    """It reads both versions of the protocol, and holds the common messages as well as ArduPilot's."""
    return require_extra("pymavlink.dialects.v20.ardupilotmega", "mavlink")


def heartbeat() -> bytes:
    """Not a ground station's, which would keep the vehicle from noticing that it has lost its real one."""
    dialect = _dialect()
    sender = dialect.MAVLink(None, 254, dialect.MAV_COMP_ID_USER1)
    message = sender.heartbeat_encode(
        dialect.MAV_TYPE_GENERIC, dialect.MAV_AUTOPILOT_INVALID, 0, 0, dialect.MAV_STATE_ACTIVE
    )
    return bytes(message.pack(sender))


def _address(frame: bytes) -> tuple[int, int, int]:
    """The system, the component and the message's number."""
    if frame[0] == _V1:
        return frame[3], frame[4], frame[5]
    return frame[5], frame[6], int.from_bytes(frame[7:10], "little")


class Framer:
    """Cuts a stream into frames, each after a prefix of fixed length. Each stretch of damage is counted once.

    pymavlink's own framing trusts a damaged length, and so loses the good frames that follow.
    """

    def __init__(self, counters: Counter[str], prefix_bytes: int = 0) -> None:
        self._counters, self._prefix_bytes, self._dialect = counters, prefix_bytes, _dialect()
        self._held, self._is_lost = b"", False

    def reset(self) -> None:
        self._held = b""

    def feed(self, data: bytes, *, is_last: bool = False) -> Iterator[tuple[bytes, bytes]]:
        """Prefixes and frames. What is unfinished is held for the next call, unless this is the last."""
        data, at = self._held + data, 0
        while match := _START.search(data, at + self._prefix_bytes):
            start = match.start()
            if start - self._prefix_bytes > at:
                self._lose("malformed")
                at = start - self._prefix_bytes
            try:
                end = self._end(data, start)
                require(end is not None or not is_last, "malformed")
            except DroppedError as dropped:
                self._lose(dropped.counter)
                at += 1
                continue
            if end is None:
                break
            yield data[at:start], data[start:end]
            at, self._is_lost = end, False
        else:
            if (kept := len(data) - (0 if is_last else self._prefix_bytes)) > at:
                self._lose("malformed")
                at = kept
        self._held = data[at:]

    def _lose(self, counter: str) -> None:
        if not self._is_lost:
            self._counters[counter] += 1
        self._is_lost = True

    def _end(self, data: bytes, start: int) -> int | None:
        """Where the frame ends, or None if it has not all come."""
        header_bytes = 6 if data[start] == _V1 else 10
        if len(header := data[start : start + header_bytes]) < header_bytes:
            return None
        flags = 0 if header[0] == _V1 else header[2]
        kind = self._dialect.mavlink_map.get(_address(header)[2])
        # A kind that is not known has no checksum to test, so it is believed only straight after a good frame.
        require(flags <= _SIGNED and not (kind is None and self._is_lost), "malformed")
        require(kind is None or header[0] != _V1 or header[1] <= kind.unpacker.size, "malformed")
        checksum_at = start + header_bytes + header[1]
        end = checksum_at + 2 + flags * _SIGNATURE_BYTES
        if end > len(data):
            return None
        if kind is None:
            following = end + self._prefix_bytes
            require(following >= len(data) or bool(_START.match(data, following)), "malformed")
        else:
            checksum = self._dialect.x25crc(data[start + 1 : checksum_at] + bytes([kind.crc_extra])).crc
            require(checksum == int.from_bytes(data[checksum_at : checksum_at + 2], "little"), "bad_checksum")
        return end


class MavlinkParser:
    """Reads the frames of one component of one system: the system configured, or else the first to give its pose."""

    def __init__(self, counters: Counter[str], config: PlatformConfig | None = None) -> None:
        config = config or PlatformConfig()
        self._counters, self._decoder = counters, _dialect().MAVLink(None)
        self._system, self._component = config.mavlink_system, config.mavlink_component
        self._fix_types: dict[int, int] = {}
        self._boot_ms: dict[int, int] = {}
        self._started_s, self._geoid_m = math.inf, 0.0

    def parse(self, frame: bytes, time_s: float) -> Reading | None:
        """What a whole frame that arrived at `time_s` says, or None if it was dropped."""
        try:
            reading = self._read(frame, time_s)
        except DroppedError as dropped:
            count_line(self._counters, dropped.counter, dropped.detail)
            return None
        self._counters["accepted"] += 1
        return reading

    def _read(self, frame: bytes, time_s: float) -> Reading:
        system, component, number = _address(frame)
        require(number in (_ATTITUDE, _GLOBAL_POSITION_INT, _GPS_RAW_INT, _GPS2_RAW), "ignored")
        require(self._system in (None, system), "invalid", OTHER_VEHICLE)
        require(component == self._component, "invalid", OTHER_COMPONENT)
        self._system = system
        message = self._decoder.decode(bytearray(frame))
        if number in (_GPS_RAW_INT, _GPS2_RAW):
            self._take_fix(number, message)
            return Reading(message.get_type())
        if message.time_boot_ms < self._boot_ms.get(number, 0) - _REBOOT_MS:
            self._fix_types, self._boot_ms, self._started_s = {}, {}, time_s
        self._boot_ms[number], self._started_s = message.time_boot_ms, min(self._started_s, time_s)
        sample = _attitude(message, time_s) if number == _ATTITUDE else self._position(message, time_s)
        # A sensor's clock need not be right, so the time since boot serves as a time of day.
        return Reading(message.get_type(), sample, message.time_boot_ms / 1000 % DAY_S)

    def _take_fix(self, number: int, message: Any) -> None:
        """Without `alt_ellipsoid`, sea level stands for the ellipsoid, which is up to 110 m out."""
        self._fix_types[number] = message.fix_type
        if message.fix_type >= _FIX_3D and message.alt_ellipsoid:  # zero when it is not sent
            geoid_m = (message.alt_ellipsoid - message.alt) / 1000
            self._geoid_m = geoid_m if abs(geoid_m) <= 200 else self._geoid_m

    def _position(self, message: Any, time_s: float) -> Sample:
        require(bool(self._fix_types) or time_s - self._started_s >= _FIX_WAIT_S, "no_fix")
        has_fix = max(self._fix_types.values(), default=_FIX_3D) >= _FIX_3D
        require(has_fix and bool(message.lat or message.lon), "no_fix", "no fix")
        fix = Fix(message.lat / 1e7, message.lon / 1e7, message.alt / 1000 + self._geoid_m)
        require(abs(fix.lat_deg) <= 90 and abs(fix.lon_deg) <= 180 and -1e4 <= fix.height_m <= 1e6, "malformed")
        return Sample(time_s, fix)


def _attitude(message: Any, time_s: float) -> Sample:
    heading_deg, pitch_deg, roll_deg = map(math.degrees, (message.yaw, message.pitch, message.roll))
    is_in_range = abs(heading_deg) < 360.01 and abs(pitch_deg) < 90.01 and abs(roll_deg) < 180.01
    require(is_in_range, "malformed", "attitude that is not in radians")
    return Sample(time_s, attitude=from_heading_pitch_roll(heading_deg, pitch_deg, roll_deg))
