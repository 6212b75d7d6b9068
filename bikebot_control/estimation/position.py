"""Position and heading of the rear contact: dead reckoning, corrected by any external pose."""

import math

from bikebot_core.frames import euler_from_quaternion, wrap_angle
from bikebot_core.records import PoseSample

_POSITION_GAIN = 0.15  # share of the error taken from each pose
_YAW_GAIN = 0.04
_SPEED_ERROR_TIME = 0.06  # s
_JUMP = 0.5  # m: a pose this far off is believed only once it persists
_JUMP_POSES = 10
_MAX_TRANSPORT_DELAY = 0.05  # s: more than this means the stamp is on another clock


class PositionFilter:
    """Planar pose in the map frame, or from the start if there is no external pose."""

    def __init__(self, pose_delay: float) -> None:
        self._pose_delay = pose_delay
        self._poses = 0
        self._jumps = 0
        self.x = self.y = self.yaw = 0.0
        self.travelled = 0.0  # m, forward
        self.speed_error = 0.0  # m/s, by which the poses outrun the dead reckoning

    def place(self, x: float, y: float, yaw: float) -> None:
        """Say where the bike is."""
        self.x, self.y, self.yaw = x, y, yaw

    def advance(self, distance: float, turn: float, period: float) -> None:
        """Roll along an arc."""
        self.speed_error *= math.exp(-period / _SPEED_ERROR_TIME)
        self.travelled += distance
        self.x += distance * math.cos(self.yaw + turn / 2)
        self.y += distance * math.sin(self.yaw + turn / 2)
        self.yaw = wrap_angle(self.yaw + turn)

    def correct(self, now: float, pose: PoseSample, speed: float, yaw_rate: float) -> None:
        """Blend in a pose, carried forward to the present."""
        transport = now - pose.time
        age = self._pose_delay + (transport if 0.0 <= transport <= _MAX_TRANSPORT_DELAY else 0.0)
        yaw = euler_from_quaternion(pose.orientation_xyzw)[2]
        x = pose.position[0] + speed * age * math.cos(yaw)
        y = pose.position[1] + speed * age * math.sin(yaw)
        if self._poses and math.hypot(x - self.x, y - self.y) > _JUMP:
            self._jumps += 1
            if self._jumps < _JUMP_POSES:
                return
            self._poses = 0
        self._jumps = 0
        self._poses += 1
        first = 1.0 / self._poses  # the first few are simply averaged
        east, north = (max(_POSITION_GAIN, first) * gap for gap in (x - self.x, y - self.y))
        self.x, self.y = self.x + east, self.y + north
        if self._poses > _JUMP_POSES:  # so a spinning wheel is not taken for progress
            ahead = east * math.cos(yaw) + north * math.sin(yaw)
            self.travelled += ahead
            self.speed_error += ahead / _SPEED_ERROR_TIME
        self.yaw += max(_YAW_GAIN, first) * wrap_angle(yaw + yaw_rate * age - self.yaw)
