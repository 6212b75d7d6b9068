"""The physics: steps MuJoCo, and reads the true state and contacts out of it."""

import math
from typing import NamedTuple

import mujoco
import numpy as np

from bikebot_core.frames import euler_from_quaternion, rotate, rotation_from_euler
from bikebot_core.parameters.robot import Legs
from bikebot_core.records import Side, Truth
from bikebot_legs.kinematics import LegKinematics
from bikebot_sim.randomization import Conditions
from bikebot_sim.reference_robot import LEG_POSITIONS, build_model


class WheelHit(NamedTuple):
    """The first contact of a wheel with a block."""

    time: float
    rear_wheel: bool
    height: float  # m


class Plant:
    """The robot on its terrain, starting upright: rolling with legs stowed, or standing on them."""

    def __init__(
        self, conditions: Conditions, legs: Legs, start: tuple[float, float, float], speed: float
    ) -> None:
        self.model = model = build_model(conditions, legs)
        self.data = mujoco.MjData(model)
        self._radius = conditions.robot.wheel_radius
        self._frame = model.body("frame").id
        self._chassis = model.geom("chassis").id
        self._wheels = {model.geom("front_wheel").id: False, model.geom("rear_wheel").id: True}
        self._feet = {
            model.geom(f"{side.name.lower()}_{part}").id: side
            for side in Side
            for part in ("foot", "shank")
        }
        self._heights = {
            model.geom(f"block{index}").id: block.height
            for index, block in enumerate(conditions.blocks)
        }
        self._contacts: list[list[int]] = []
        self._seen_hits: set[tuple[int, int]] = set()
        self.wheel_hits: list[WheelHit] = []
        self.feet_down: set[Side] = set()
        self.chassis_touched = False
        self._place(LegKinematics(legs, Side.LEFT), start, speed)

    def _place(self, leg: LegKinematics, start: tuple[float, float, float], speed: float) -> None:
        x, y, yaw = start
        data = self.data
        data.qpos[:7] = x, y, 0.0, math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
        data.qpos[LEG_POSITIONS] = leg.angles(leg.stowed_foot if speed else leg.standing_foot) * 2
        data.qvel[:2] = speed * math.cos(yaw), speed * math.sin(yaw)
        data.qvel[[6, 8]] = speed / self._radius
        mujoco.mj_forward(self.model, data)

    def step(self, now: float) -> None:
        """Advance one millisecond from `now`."""
        mujoco.mj_step(self.model, self.data)
        contacts = self.data.contact.geom.tolist()
        if contacts != self._contacts:
            self._contacts = contacts
            self._sort_contacts(now)

    def _sort_contacts(self, now: float) -> None:
        self.feet_down = set()
        for pair in self._contacts:
            ground, part = sorted(pair)  # the terrain's geoms are numbered first
            if part in self._feet:
                self.feet_down.add(self._feet[part])
            elif part == self._chassis:
                self.chassis_touched = True
            elif part in self._wheels and ground and (ground, part) not in self._seen_hits:
                self._seen_hits.add((ground, part))
                self.wheel_hits.append(WheelHit(now, self._wheels[part], self._heights[ground]))

    def push(self, roll_torque: float) -> None:
        """Apply a torque about the bike's heading until the next call."""
        self.data.xfrc_applied[self._frame, 3:] = roll_torque * self.data.xmat[self._frame, ::3]

    def foot_forces(self) -> tuple[float, float]:
        """The ground's vertical force on the left and right foot, in newtons."""
        forces = [0.0, 0.0]
        if self.feet_down:
            wrench = np.zeros(6)
            for index, (first, second) in enumerate(self._contacts):
                side = self._feet.get(max(first, second))
                if side is not None:
                    mujoco.mj_contactForce(self.model, self.data, index, wrench)
                    on_second = float(wrench[:3] @ self.data.contact.frame[index, 2::3])
                    forces[side] += on_second if second > first else -on_second
        return forces[0], forces[1]

    def truth(self, now: float) -> Truth:
        """The true state. Velocities are those of the rear contact, in the heading frame."""
        x, y, z, qw, qx, qy, qz, _, steer = self.data.qpos[:9].tolist()
        east, north, up, about_x, about_y, about_z = self.data.qvel[:6].tolist()
        roll, pitch, yaw = euler_from_quaternion((qx, qy, qz, qw))
        yaw_rate = (about_y * math.sin(roll) + about_z * math.cos(roll)) / math.cos(pitch)
        roll_rate = about_x + yaw_rate * math.sin(pitch)
        # Pitching swings the frame's origin about the rear hub, but leaves the contact in place.
        swing, _, lift = rotate(
            rotation_from_euler(roll, pitch, 0.0),
            ((about_y - yaw_rate * math.sin(roll)) * self._radius, 0.0, 0.0),
        )
        speed = east * math.cos(yaw) + north * math.sin(yaw) + swing
        lateral_speed = north * math.cos(yaw) - east * math.sin(yaw)
        return Truth(
            *(now, x, y, z, yaw, pitch, roll),
            *(speed, lateral_speed, up + lift, yaw_rate, roll_rate, steer),
            self.foot_forces(),
        )
