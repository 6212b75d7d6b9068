"""Roll, pitch and speed from the gyro and accelerometer, aided by the wheel.

On a balanced bike the accelerometer points along the frame however far it leans, so it cannot be
used as a plumb line. Its integral is compared instead with the velocity that rolling implies. A
tilt error shows as a growing difference, in turns as on the straight.
"""

import math

from bikebot_core.frames import GRAVITY, clamp, rotate, rotation_from_euler
from bikebot_core.records import ZERO, ImuSample, Vector

_VELOCITY_GAIN = 12.0  # 1/s
_TILT_BANDWIDTH = 0.5  # 1/s, once settled
_SETTLING_BANDWIDTH = 3.0  # 1/s, at the start
_SLIP = 0.04  # m/s: a larger difference is a tyre slipping, not a tilt error
# The most, in m/s, that a tyre is believed over the accelerometer. An impact can clip the
# accelerometer, which loses deceleration, so a slow wheel is believed more than a fast one.
_SKID, _FAST_WHEEL, _SPINNING_WHEEL = 0.12, 0.05, 0.02
_SPIN = 0.25  # m/s ahead of the bike, beyond which the wheel is surely spinning
_POSE_DISAGREES = 0.06  # m/s
_MAX_GAP = 0.025  # s between samples that is still integrated


class AttitudeFilter:
    """A complementary filter. Its velocity is the IMU's, in the level heading frame."""

    def __init__(self, imu_position: Vector) -> None:
        self._lever = imu_position
        self._time: float | None = None
        self._age = 0.0
        self._velocity: list[float] | None = None
        self._bias = list(ZERO)
        self.roll = self.pitch = self.turned = 0.0
        self.roll_rate = self.pitch_rate = self.yaw_rate = 0.0
        self.speed = 0.0
        self.side_slip = 0.0  # m/s, of the tyres to the left

    def start(self, samples: list[ImuSample]) -> None:
        """Take the first attitude from gravity."""
        x, y, z = (sum(axis) for axis in zip(*(sample.accel for sample in samples), strict=True))
        self.roll, self.pitch = math.atan2(y, z), math.atan2(-x, math.hypot(y, z))

    def integrate(self, samples: list[ImuSample]) -> float:
        """Advance through body-frame samples, on their own clock. Returns the time covered."""
        roll, pitch, covered = self.roll, self.pitch, 0.0
        bias_x, bias_y, bias_z = self._bias
        forward, sideways = self._velocity or (0.0, 0.0)
        for time, (about_x, about_y, about_z), (x, y, z) in samples:
            step = 0.0 if self._time is None else time - self._time
            self._time = time
            about_x, about_y, about_z = about_x - bias_x, about_y - bias_y, about_z - bias_z
            sin, cos = math.sin(roll), math.cos(roll)
            sin_pitch, cos_pitch = math.sin(pitch), max(math.cos(pitch), 0.1)
            yaw_rate = (about_y * sin + about_z * cos) / cos_pitch
            roll_rate = about_x + yaw_rate * sin_pitch
            pitch_rate = about_y * cos - about_z * sin
            if 0.0 < step <= _MAX_GAP:
                roll += roll_rate * step
                pitch += pitch_rate * step
                self.turned += yaw_rate * step
                ahead = x * cos_pitch + (y * sin + z * cos) * sin_pitch
                forward += (ahead + yaw_rate * sideways) * step
                sideways += (y * cos - z * sin - yaw_rate * forward) * step
                covered += step
        self.roll, self.pitch = roll, pitch
        self.roll_rate, self.pitch_rate, self.yaw_rate = roll_rate, pitch_rate, yaw_rate
        if self._velocity:
            self._velocity = [forward, sideways]
        return covered

    def correct(
        self, wheel_speed: float | None, speed_error: float, period: float, calm: bool
    ) -> None:
        """Pull toward rolling without slip. Tilt and bias are learnt only while `calm`.

        `speed_error` is how much faster an external pose says that the bike is going.
        """
        x, y, z = rotate(rotation_from_euler(self.roll, self.pitch, 0.0), self._lever)
        # The frame pitches about the rear hub, whose wheel the encoder measures against the frame.
        swing = self.pitch_rate * z - self.yaw_rate * y
        sway = self.yaw_rate * x - self.roll_rate * z
        self._velocity = velocity = self._velocity or [(wheel_speed or 0.0) + swing, sway]
        ahead = 0.0 if wheel_speed is None else wheel_speed + swing - velocity[0]
        aside = sway - velocity[1]
        if abs(speed_error) > _POSE_DISAGREES:
            pull = clamp(speed_error, -_SKID, _SKID)
        else:
            pull = clamp(ahead, -_SKID, _FAST_WHEEL if ahead < _SPIN else _SPINNING_WHEEL)
        velocity[0] += _VELOCITY_GAIN * pull * period
        velocity[1] += _VELOCITY_GAIN * clamp(aside, -_SKID, _SKID) * period
        self.speed = velocity[0] - swing
        self.side_slip = clamp(aside, -_SLIP, _SLIP) - aside
        if calm and abs(ahead) < _SPIN:
            self._age += period
            self._learn_tilt(ahead, aside, period)

    def _learn_tilt(self, ahead: float, aside: float, period: float) -> None:
        bandwidth = max(_TILT_BANDWIDTH, _SETTLING_BANDWIDTH / (1.0 + 2.0 * self._age))
        to_angle = _VELOCITY_GAIN / GRAVITY
        roll_error = -to_angle * clamp(aside, -_SLIP, _SLIP)
        pitch_error = to_angle * clamp(ahead, -_SLIP, _SLIP)
        self.roll += bandwidth * roll_error * period
        self.pitch += bandwidth * pitch_error * period
        bias_gain = _TILT_BANDWIDTH**2 / 4 * period
        self._bias[0] -= bias_gain * roll_error
        self._bias[1] -= bias_gain * pitch_error

    def learn_yaw_bias(self, excess_rate: float, share: float) -> None:
        """Take a share of a yaw rate that is known to be false as bias."""
        self._bias[2] += share * excess_rate

    def coast(self, roll: float, roll_rate: float, yaw_rate: float, speed: float) -> None:
        """Take the model's word while the IMU gives nothing."""
        self.roll, self.roll_rate, self.yaw_rate, self.speed = roll, roll_rate, yaw_rate, speed
        self.pitch_rate = self.side_slip = 0.0
        self._time = self._velocity = None

    def settle_again(self) -> None:
        """Converge quickly, after a gap that the model could not bridge."""
        self._age = 0.0
