"""Writes a bicycle, its legs and the terrain as a MuJoCo model.

Positions are in the body frame of the upright bike, whose origin is the rear contact point.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bikebot_core.frames import quaternion_from_euler
from bikebot_core.parameters.robot import Legs
from bikebot_core.records import Side, Vector

TIMESTEP = 0.001  # s
JOINTS = ("hip_roll", "hip_pitch", "knee")
BLOCK_WIDTH = 6.0  # m
_TYRE_HALF_WIDTH = 0.02  # m
_CONTACT_TIME = 0.01  # s: about 100 kN/m under each wheel, like a firm tyre
_ROTOR_INERTIA = 0.005  # kg m^2, at the output of a 10:1 actuator
_JOINT_FRICTION = 0.25  # N m
_STEERING_ROTOR_INERTIA = 0.02  # kg m^2


class Wheel(NamedTuple):
    """A wheel, with its inertia about a diameter and about the axle."""

    radius: float
    mass: float
    diametral_inertia: float
    polar_inertia: float


class Body(NamedTuple):
    """A rigid body, with its inertia tensor about its own centre of mass."""

    mass: float
    centre: Vector
    inertia: Vector  # xx, yy, zz
    inertia_xz: float = 0.0


class Bicycle(NamedTuple):
    """The four bodies of the Whipple model."""

    wheelbase: float
    caster: float
    trail: float
    rear_wheel: Wheel
    frame: Body
    fork: Body
    front_wheel: Wheel


class Equipment(NamedTuple):
    """What makes a bicycle a robot."""

    legs: Legs
    max_steer: float
    imu_position: Vector
    imu_wxyz: tuple[float, ...]


class Block(NamedTuple):
    """An obstacle. `x` is its near edge and `height` its height, both on the x axis."""

    x: float
    height: float
    length: float
    skew: float  # rad
    tilt: float  # rad


def _text(values: Iterable[float]) -> str:
    return " ".join(repr(float(value)) for value in values)


def _inertial(body: Body) -> str:
    tensor = _text((*body.inertia, 0, body.inertia_xz, 0))
    return f'<inertial pos="{_text(body.centre)}" mass="{body.mass}" fullinertia="{tensor}"/>'


def _wheel(name: str, wheel: Wheel, x: float) -> str:
    inertia = (wheel.diametral_inertia, wheel.polar_inertia, wheel.diametral_inertia)
    return f"""
    <body name="{name}" pos="{x} 0 {wheel.radius}">
      <joint name="{name}" axis="0 1 0"/>
      <inertial pos="0 0 0" mass="{wheel.mass}" diaginertia="{_text(inertia)}"/>
      <geom name="{name}" type="ellipsoid" size="{wheel.radius} {_TYRE_HALF_WIDTH} {wheel.radius}"/>
    </body>"""


def _leg(legs: Legs, side: Side) -> str:
    name, sign = side.name.lower(), side.sign
    hip_link, thigh, shank = legs.link_lengths
    hip_mass, thigh_mass, shank_mass = legs.link_masses
    joint = (
        f'range="{-legs.max_angle} {legs.max_angle}" armature="{_ROTOR_INERTIA}" '
        f'frictionloss="{_JOINT_FRICTION}"'
    )
    return f"""
    <body pos="{legs.hip[0]} {sign * legs.hip[1]} {legs.hip[2]}">
      <joint name="{name}_hip_roll" axis="{sign} 0 0" {joint}/>
      <geom type="capsule" fromto="0 0 0 0 {sign * hip_link} 0" size="0.03" mass="{hip_mass}"/>
      <body pos="0 {sign * hip_link} 0">
        <joint name="{name}_hip_pitch" axis="0 -1 0" {joint}/>
        <geom type="capsule" fromto="0 0 0 0 0 {-thigh}" size="0.015" mass="{thigh_mass}"/>
        <body pos="0 0 {-thigh}">
          <joint name="{name}_knee" axis="0 -1 0" {joint}/>
          <geom name="{name}_shank" type="capsule" fromto="0 0 0 0 0 {-shank}" size="0.008"
                mass="{shank_mass}"/>
          <geom name="{name}_foot" pos="0 0 {-shank}" size="{legs.foot_radius}" mass="0"/>
        </body>
      </body>
    </body>"""


def _payload(bicycle: Bicycle, equipment: Equipment) -> str:
    """The chassis, whose underside is just below the hubs, the IMU and both legs."""
    middle, hub_height = bicycle.wheelbase / 2, bicycle.rear_wheel.radius
    return f"""
    <geom name="chassis" type="box" pos="{middle} 0 {hub_height + 0.09}"
          size="{max(middle - hub_height, 0.05)} 0.1 0.11"/>
    <site name="imu" pos="{_text(equipment.imu_position)}" quat="{_text(equipment.imu_wxyz)}"/>
    {_leg(equipment.legs, Side.LEFT)}{_leg(equipment.legs, Side.RIGHT)}"""


def _actuators_and_sensors() -> str:
    """Each actuator is `ctrl − stiffness q − damping q̇`, with gains and limits set as it runs."""
    leg_joints = [f"{side.name.lower()}_{joint}" for side in Side for joint in JOINTS]
    actuators = "".join(
        f'<general name="{name}" joint="{name}" biastype="affine" forcerange="-1 1"/>'
        for name in (*leg_joints, "steer", "rear_wheel")
    )
    sensors = (
        *(f'<jointpos joint="{name}"/>' for name in leg_joints),
        *(f'<jointvel joint="{name}"/>' for name in leg_joints),
        *(f'<actuatorfrc actuator="{name}"/>' for name in leg_joints),
        '<gyro site="imu"/><accelerometer site="imu"/>',
    )
    return f"<actuator>{actuators}</actuator><sensor>{''.join(sensors)}</sensor>"


def _block(index: int, block: Block) -> str:
    half_depth = 0.5  # deep enough that a tilted block leaves no gap beneath
    x, y, z, w = quaternion_from_euler(block.tilt, 0.0, block.skew)
    sideways = half_depth * math.sin(block.tilt)
    centre = (
        block.x + block.length / 2 - sideways * math.sin(block.skew),
        sideways * math.cos(block.skew),
        block.height - half_depth * math.cos(block.tilt),
    )
    size = (block.length / 2 * math.cos(block.skew), BLOCK_WIDTH / 2, half_depth)
    return (
        f'<geom name="block{index}" class="ground" type="box" pos="{_text(centre)}" '
        f'size="{_text(size)}" quat="{_text((w, x, y, z))}"/>'
    )


def write_model(
    bicycle: Bicycle,
    equipment: Equipment | None = None,
    blocks: Sequence[Block] = (),
    friction: float = 1.0,
) -> str:
    """The MJCF text. Without equipment it is a bare bicycle with free steering."""
    axis = (-math.sin(bicycle.caster), 0, math.cos(bicycle.caster))
    servo = ""
    if equipment:
        stop = equipment.max_steer
        servo = f'range="{-stop} {stop}" armature="{_STEERING_ROTOR_INERTIA}"'
    return f"""
    <mujoco model="bikebot">
      <compiler angle="radian"/>
      <size memory="2M"/>
      <option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic" impratio="10"
              tolerance="1e-6"/>
      <default>
        <geom contype="0" conaffinity="1" friction="{friction} 0 0" solref="{_CONTACT_TIME} 1"/>
        <default class="ground"><geom contype="1" conaffinity="0"/></default>
      </default>
      <worldbody>
        <geom name="floor" class="ground" type="plane" size="0 0 1"/>
        {"".join(_block(index, block) for index, block in enumerate(blocks))}
        <body name="frame">
          <freejoint/>
          {_inertial(bicycle.frame)}
          {_wheel("rear_wheel", bicycle.rear_wheel, 0.0)}
          <body name="fork">
            <joint name="steer" pos="{bicycle.wheelbase + bicycle.trail} 0 0" axis="{_text(axis)}"
                   {servo}/>
            {_inertial(bicycle.fork)}
            {_wheel("front_wheel", bicycle.front_wheel, bicycle.wheelbase)}
          </body>
          {_payload(bicycle, equipment) if equipment else ""}
        </body>
      </worldbody>
      {_actuators_and_sensors() if equipment else ""}
    </mujoco>"""
