"""Builds the messages that ROS's own tools read: odometry, joints, transforms and diagnostics."""

import math
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from bikebot_core.frames import quaternion_from_euler, rotate_back, rotation_from_euler
from bikebot_core.records import LegState, RideState
from bikebot_ros.health import Finding
from bikebot_ros.messages import MAP_FRAME, NANOSECONDS
from bikebot_ros.urdf import BASE_FRAME, LEG_JOINTS, STEER_JOINT, Link


def _header(stamp_ns: int, frame: str = "") -> Header:
    header = Header(frame_id=frame)
    header.stamp.sec, header.stamp.nanosec = divmod(stamp_ns, NANOSECONDS)
    return header


def _fill(target: object, values: Sequence[float]) -> None:
    for name, value in zip("xyzw", values, strict=False):
        setattr(target, name, float(value))


def odometry(stamp_ns: int, state: RideState) -> Odometry:
    """The estimated pose in the map, and the twist in the body frame."""
    message = Odometry(header=_header(stamp_ns, MAP_FRAME), child_frame_id=BASE_FRAME)
    pose, twist = message.pose.pose, message.twist.twist
    _fill(pose.position, (state.x, state.y, 0.0))
    _fill(pose.orientation, quaternion_from_euler(state.roll, state.pitch, state.yaw))
    tilt = rotation_from_euler(state.roll, state.pitch, 0.0)
    about_x, about_y, about_z = rotate_back(tilt, (0.0, state.pitch_rate, state.yaw_rate))
    _fill(twist.linear, rotate_back(tilt, (state.speed, 0.0, 0.0)))
    _fill(twist.angular, (about_x + state.roll_rate, about_y, about_z))
    return message


def joint_state(stamp_ns: int, state: RideState, legs: LegState) -> JointState:
    """The legs' joints, then the steering, whose speed and effort are not known here."""
    return JointState(
        header=_header(stamp_ns),
        name=[*LEG_JOINTS, STEER_JOINT],
        position=[*legs.position, state.steer],
        velocity=[*legs.velocity, math.nan],
        effort=[*legs.torque, math.nan],
    )


def transforms(
    stamp_ns: int, state: RideState, angles: Mapping[str, float], links: Sequence[Link]
) -> list[TransformStamped]:
    """`base_link` in the map, and each link in its parent, so RViz needs no other node."""
    attitude = state.roll, state.pitch, state.yaw
    messages = []
    for link in (Link(BASE_FRAME, MAP_FRAME, (state.x, state.y, 0.0), angles=attitude), *links):
        message = TransformStamped(header=_header(stamp_ns, link.parent), child_frame_id=link.name)
        _fill(message.transform.translation, link.origin)
        if link.joint:
            half = angles[link.joint] / 2
            turn = [*(part * math.sin(half) for part in link.axis), math.cos(half)]
            _fill(message.transform.rotation, turn)
        else:
            _fill(message.transform.rotation, quaternion_from_euler(*link.angles))
        messages.append(message)
    return messages


def diagnostics(stamp_ns: int, findings: Sequence[Finding], robot: str) -> DiagnosticArray:
    """The findings, under the robot's namespace as their hardware id."""
    statuses = [
        DiagnosticStatus(
            level=bytes([finding.level]),
            name=f"bikebot: {finding.name}",
            message=finding.message,
            hardware_id=robot,
            values=[KeyValue(key=key, value=value) for key, value in finding.values.items()],
        )
        for finding in findings
    ]
    return DiagnosticArray(header=_header(stamp_ns), status=statuses)
