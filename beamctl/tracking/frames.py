"""Frames and rotations, in plain floats because they run on every tick.

NED is north, east, down at the platform. The body frame is forward, right, down. An attitude is the Hamilton unit
quaternion (w, x, y, z) that takes body vectors to NED. ECEF is WGS 84, in metres.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

if TYPE_CHECKING:
    from beamctl.models.target import MountConfig

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

LEVEL: Quaternion = (1.0, 0.0, 0.0, 0.0)  # and facing north

_EQUATORIAL_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


class Fix(NamedTuple):
    """A geodetic position. The height is above the ellipsoid."""

    lat_deg: float
    lon_deg: float
    height_m: float = 0.0


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def unit(vector: Vector) -> Vector:
    length = math.hypot(*vector)
    return vector[0] / length, vector[1] / length, vector[2] / length


def angle_deg(a: Vector, b: Vector) -> float:
    """The angle between two vectors, accurate when it is small too."""
    return math.degrees(math.atan2(math.hypot(*cross(a, b)), dot(a, b)))


def from_heading_pitch_roll(heading_deg: float, pitch_deg: float, roll_deg: float) -> Quaternion:
    """Heading is clockwise from true north, pitch is bow up and roll is right side down, applied in that order."""
    heading, pitch, roll = math.radians(heading_deg) / 2, math.radians(pitch_deg) / 2, math.radians(roll_deg) / 2
    turned = math.cos(heading), 0.0, 0.0, math.sin(heading)
    pitched = multiply(turned, (math.cos(pitch), 0.0, math.sin(pitch), 0.0))
    return multiply(pitched, (math.cos(roll), math.sin(roll), 0.0, 0.0))


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b, then a."""
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def conjugate(rotation: Quaternion) -> Quaternion:
    """The inverse rotation."""
    return rotation[0], -rotation[1], -rotation[2], -rotation[3]


def normalised(rotation: Quaternion) -> Quaternion:
    length = math.hypot(*rotation)
    return rotation[0] / length, rotation[1] / length, rotation[2] / length, rotation[3] / length


def rotate(rotation: Quaternion, vector: Vector) -> Vector:
    w, x, y, z = rotation
    vx, vy, vz = vector
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx


def from_rotation_vector(vector_rad: Vector) -> Quaternion:
    """The rotation about a vector, by its length in radians."""
    angle = math.hypot(*vector_rad)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return math.cos(angle / 2), scale * vector_rad[0], scale * vector_rad[1], scale * vector_rad[2]


def to_rotation_vector(rotation: Quaternion) -> Vector:
    """In radians, the short way round."""
    w, x, y, z = rotation
    sine = math.hypot(x, y, z)
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine if sine else 2.0, w)
    return scale * x, scale * y, scale * z


def turn_between_rad(start: Quaternion, end: Quaternion) -> Vector:
    """The rotation vector from one attitude to another, in the body's axes."""
    return to_rotation_vector(multiply(conjugate(start), end))


def ecef_m(fix: Fix) -> Vector:
    lat, lon = math.radians(fix.lat_deg), math.radians(fix.lon_deg)
    normal_m = _EQUATORIAL_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2)
    from_axis_m = (normal_m + fix.height_m) * math.cos(lat)
    above_equator_m = (normal_m * (1 - _ECCENTRICITY_SQUARED) + fix.height_m) * math.sin(lat)
    return from_axis_m * math.cos(lon), from_axis_m * math.sin(lon), above_equator_m


def ecef_to_ned(fix: Fix, vector: Vector) -> Vector:
    """Turn a direction or an offset from ECEF's axes to those of NED at the fix."""
    lat, lon = math.radians(fix.lat_deg), math.radians(fix.lon_deg)
    sin_lat, cos_lat, sin_lon, cos_lon = math.sin(lat), math.cos(lat), math.sin(lon), math.cos(lon)
    x, y, z = vector
    outward = cos_lon * x + sin_lon * y
    return cos_lat * z - sin_lat * outward, cos_lon * y - sin_lon * x, -cos_lat * outward - sin_lat * z


def offset_ned_m(fix: Fix, point_ecef_m: Vector) -> Vector:
    """From the fix to a point."""
    x, y, z = ecef_m(fix)
    return ecef_to_ned(fix, (point_ecef_m[0] - x, point_ecef_m[1] - y, point_ecef_m[2] - z))


def ned_from_look(azimuth_deg: float, elevation_deg: float) -> Vector:
    """The unit vector at an azimuth clockwise from north and an elevation above the horizon."""
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    return math.cos(elevation) * math.cos(azimuth), math.cos(elevation) * math.sin(azimuth), -math.sin(elevation)


def look_deg(ned: Vector) -> tuple[float, float]:
    """The azimuth from north, 0 to 360, and the elevation above the horizon."""
    north, east, down = ned
    return math.degrees(math.atan2(east, north)) % 360, math.degrees(math.atan2(-down, math.hypot(north, east)))


def az_el_deg(vector: Vector) -> tuple[float, float]:
    """The (az, el) of a vector in the array's frame, which is along (cos el sin az, sin el, cos el cos az)."""
    x, y, z = vector
    if -1e-12 < z <= 0:  # Rounding must not put a direction in the array's plane behind it, at an az past 90.
        z = 0.0
    return math.degrees(math.atan2(x, z)), math.degrees(math.atan2(y, math.hypot(x, z)))


@dataclass(frozen=True)
class Mount:
    """How the array sits on the platform: turned by `rotation` from +z up, +y forward and +x to the right."""

    rotation: Quaternion = LEVEL

    @classmethod
    def from_config(cls, config: "MountConfig") -> Self:
        return cls(from_heading_pitch_roll(config.yaw_deg, config.pitch_deg, config.roll_deg))

    def to_array(self, attitude: Quaternion, ned: Vector) -> Vector:
        forward, right, down = rotate(conjugate(multiply(attitude, self.rotation)), ned)
        return right, forward, -down

    def to_ned(self, attitude: Quaternion, vector: Vector) -> Vector:
        return rotate(multiply(attitude, self.rotation), (vector[1], vector[0], -vector[2]))
