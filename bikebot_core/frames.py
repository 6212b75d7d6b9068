"""Rotations and angles. Euler angles are yaw, then pitch, then roll, as in REP 103."""

import math

from bikebot_core.records import ImuSample, Vector

GRAVITY = 9.81  # m/s^2

Quaternion = tuple[float, float, float, float]
Rotation = tuple[Vector, Vector, Vector]


def clamp(value: float, low: float, high: float) -> float:
    """Limit a value. NaN passes through, so check for it before it reaches an actuator."""
    return low if value < low else high if value > high else value


def wrap_angle(angle: float) -> float:
    """The same angle within ±π."""
    return math.remainder(angle, math.tau)


def rotation_from_euler(roll: float, pitch: float, yaw: float) -> Rotation:
    """Rows of the matrix that takes a vector from the rotated frame into its parent."""
    cr, sr = math.cos(roll), math.sin(roll)
    cp, sp = math.cos(pitch), math.sin(pitch)
    cy, sy = math.cos(yaw), math.sin(yaw)
    return (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )


def rotate(rotation: Rotation, vector: Vector) -> Vector:
    """The matrix times the vector."""
    (a, b, c), (d, e, f), (g, h, i) = rotation
    x, y, z = vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def rotate_back(rotation: Rotation, vector: Vector) -> Vector:
    """The transposed matrix times the vector."""
    (a, b, c), (d, e, f), (g, h, i) = rotation
    x, y, z = vector
    return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z


def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """The unit quaternion (x, y, z, w) of these angles."""
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def euler_from_quaternion(xyzw: Quaternion) -> Vector:
    """Roll, pitch and yaw of a unit quaternion."""
    x, y, z, w = xyzw
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(clamp(2 * (w * y - z * x), -1.0, 1.0)),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


class ImuMounting:
    """Turns samples from the sensor's axes into the bike's, whichever driver made them."""

    def __init__(self, roll_pitch_yaw: Vector) -> None:
        self._rotation = rotation_from_euler(*roll_pitch_yaw) if any(roll_pitch_yaw) else None

    def to_body(self, sample: ImuSample) -> ImuSample:
        """The same sample in the body frame."""
        if self._rotation is None:
            return sample
        return ImuSample(
            sample.time, rotate(self._rotation, sample.gyro), rotate(self._rotation, sample.accel)
        )
