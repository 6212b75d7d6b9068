"""What the robot's sensors give: noisy, quantised, clipped and late."""

import math
from collections import deque

import mujoco
import numpy as np

from bikebot_core.frames import GRAVITY, euler_from_quaternion, quaternion_from_euler
from bikebot_core.records import BaseFeedback, ImuSample, JointFeedback, PoseSample, Record, Side

_IMU_NOISE = np.repeat([0.005, 0.05], 3)  # rad/s, m/s^2
_IMU_RANGE = np.repeat([math.radians(2000), 16 * GRAVITY], 3)
_GYRO_BIAS = 0.002  # rad/s
_ENCODER_STEP = math.tau / 2**14  # rad
_JOINT_STEPS = np.repeat([25 / 65535, 100 / 4095, 50 / 4095], 6)  # an AK70-10's wire format
_BASE_PERIOD_MS = 5
_BATTERY_VOLTAGE = 25.0
_POSE_PERIOD_MS = 10
_POSE_DELAY_PERIODS = 2
_POSE_NOISE = np.repeat([0.002, 0.005], 3)  # m, rad: markers about 0.4 m apart


class Sensors:
    """Samples the physics once a millisecond, and returns the records that are due."""

    def __init__(
        self, data: mujoco.MjData, wheel_radius: float, has_pose: bool, random: np.random.Generator
    ) -> None:
        self._qpos, self._joints, self._imu = data.qpos, data.sensordata[:18], data.sensordata[18:]
        self._wheel_radius = wheel_radius
        self._has_pose = has_pose
        self._imu_random, self._pose_random = random.spawn(2)
        self._imu_bias = np.append(random.normal(0.0, _GYRO_BIAS, 3), np.zeros(3))
        self._imu_errors: list[np.ndarray] = []
        self._imu_sum = np.zeros(6)
        self._poses: deque[list[float]] = deque(maxlen=_POSE_DELAY_PERIODS + 1)
        period = _BASE_PERIOD_MS / 1000
        self._counts = round(-data.qvel[6] * period / _ENCODER_STEP), 0

    def sample(self, millisecond: int, estop: bool) -> list[Record]:
        """The records sampled in the millisecond that has just ended."""
        now = millisecond / 1000
        q = (np.rint(self._joints / _JOINT_STEPS) * _JOINT_STEPS).tolist()
        records: list[Record] = [
            JointFeedback(
                now, Side.LEFT, (q[0], q[1], q[2]), (q[6], q[7], q[8]), (q[12], q[13], q[14]), ""
            ),
            JointFeedback(
                now, Side.RIGHT, (q[3], q[4], q[5]), (q[9], q[10], q[11]), (q[15], q[16], q[17]), ""
            ),
        ]
        if millisecond and (sample := self._imu_sample(millisecond)):
            records.append(sample)
        if millisecond % _BASE_PERIOD_MS == 0:
            records.append(self._base_feedback(now, estop))
        if self._has_pose and millisecond % _POSE_PERIOD_MS == 0:
            records.append(self._pose(now))
        return records

    def _imu_sample(self, millisecond: int) -> ImuSample | None:
        """400 Hz. Each sample is the mean over its 2.5 ms, as a real IMU's filter makes it."""
        self._imu_sum += self._imu
        step = millisecond % 5
        if step not in (0, 3):
            return None
        carried = self._imu * (0.5 if step else 0.0)
        if not self._imu_errors:
            noise = self._imu_random.normal(size=(400, 6)) * _IMU_NOISE
            self._imu_errors = list(noise + self._imu_bias)
        values = (self._imu_sum - carried) * 0.4 + self._imu_errors.pop()
        self._imu_sum = carried
        a, b, c, x, y, z = np.minimum(np.maximum(values, -_IMU_RANGE), _IMU_RANGE).tolist()
        return ImuSample((millisecond - (0.5 if step else 0.0)) / 1000, (a, b, c), (x, y, z))

    def _base_feedback(self, now: float, estop: bool) -> BaseFeedback:
        """Rates are differences of encoder counts, as the microcontroller would find them."""
        wheel = round(self._qpos.item(7) / _ENCODER_STEP)
        steer = round(self._qpos.item(8) / _ENCODER_STEP)
        rate_step = _ENCODER_STEP * 1000 / _BASE_PERIOD_MS
        speed = (wheel - self._counts[0]) * rate_step * self._wheel_radius
        steer_rate = (steer - self._counts[1]) * rate_step
        self._counts = wheel, steer
        return BaseFeedback(now, steer * _ENCODER_STEP, steer_rate, speed, _BATTERY_VOLTAGE, estop)

    def _pose(self, now: float) -> PoseSample:
        """Stamped on arrival, as motion-capture drivers do."""
        self._poses.append(self._qpos[:7].tolist())
        x, y, z, qw, qx, qy, qz = self._poses[0]
        exact = (x, y, z, *euler_from_quaternion((qx, qy, qz, qw)))
        x, y, z, *angles = (exact + self._pose_random.normal(size=6) * _POSE_NOISE).tolist()
        return PoseSample(now, (x, y, z), quaternion_from_euler(*angles))
