"""MAVLink frames for tests, packed from the protocol's definition without pymavlink."""

import struct


def frame(number, payload, crc_extra, *, system=1, component=1, version=2, is_signed=False):
    if version == 1:
        body = bytes([len(payload), 0, system, component, number]) + payload
    else:
        payload = payload.rstrip(b"\0") or b"\0"
        body = bytes([len(payload), is_signed, 0, 0, system, component]) + number.to_bytes(3, "little") + payload
    crc = 0xFFFF
    for byte in body + bytes([crc_extra]):
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 * (crc & 1)
    return (b"\xfe" if version == 1 else b"\xfd") + body + struct.pack("<H", crc) + b"s" * 13 * is_signed


def attitude(boot_ms, yaw, pitch=0.0, roll=0.0, **form):
    return frame(30, struct.pack("<I6f", boot_ms, roll, pitch, yaw, 0, 0, 0), 39, **form)


def position(boot_ms, **form):
    payload = struct.pack("<I4i3hH", boot_ms, -338_500_000, 1_512_100_000, 40_000, 7000, 0, 0, 0, 65535)
    return frame(33, payload, 104, **form)


def gps(fix_type=3, geoid_m=None):
    ellipsoid_mm = 0 if geoid_m is None else round(43_000 + 1000 * geoid_m)
    payload = struct.pack("<Q3i4H2Bi", 0, -338_500_000, 1_512_100_000, 43_000, 0, 0, 0, 0, fix_type, 9, ellipsoid_mm)
    return frame(24, payload, 24)
