"""One leg's geometry, in the body frame: origin at the rear contact, x forward, y left, z up.

The joints are hip roll θ₀ (positive outward), hip pitch θ₁ (positive forward) and knee θ₂. The
right leg mirrors the left, so the same angles give mirrored feet. Metres and radians throughout.
"""

import math

from bikebot_core.frames import GRAVITY, Rotation, clamp, rotate
from bikebot_core.parameters.robot import Legs
from bikebot_core.records import Side, Vector

_LIMIT_MARGIN = math.radians(4)  # kept from each joint's stop
_LEAST_KNEE_BEND = math.radians(25)  # a straight knee is singular
_STOWED_SPREAD = 0.04  # m further out than the stance, so the knee need not fold to its stop


class LegKinematics:
    """Foot position, its inverse and its Jacobian, for one side."""

    def __init__(self, legs: Legs, side: Side) -> None:
        self._legs = legs
        self._sign = side.sign
        self._hip = legs.hip
        self._lengths = legs.link_lengths
        self._max_angle = legs.max_angle - _LIMIT_MARGIN
        self._min_reach = self._reach_at(self._max_angle)
        self._max_reach = self._reach_at(_LEAST_KNEE_BEND)

    def _reach_at(self, knee_bend: float) -> float:
        _, thigh, shank = self._lengths
        return math.sqrt(thigh**2 + shank**2 + 2 * thigh * shank * math.cos(knee_bend))

    @property
    def stowed_foot(self) -> Vector:
        """Where the foot is carried while riding."""
        legs = self._legs
        spread = legs.stance_offset + _STOWED_SPREAD
        return self._hip[0], self._sign * spread, legs.stowed_clearance + legs.foot_radius

    @property
    def standing_foot(self) -> Vector:
        """Where the foot meets flat ground when the bike is upright."""
        return self._hip[0], self._sign * self._legs.stance_offset, self._legs.foot_radius

    def foot(self, angles: Vector) -> tuple[Vector, Rotation]:
        """The centre of the foot, equation (10) with z up, and its Jacobian ∂foot/∂θ by rows."""
        hip_link, thigh, shank = self._lengths
        hip_roll, hip_pitch, knee = angles
        sin, cos, sign = math.sin(hip_roll), math.cos(hip_roll), self._sign
        shank_forward = shank * math.sin(hip_pitch + knee)
        shank_drop = shank * math.cos(hip_pitch + knee)
        forward = thigh * math.sin(hip_pitch) + shank_forward
        drop = thigh * math.cos(hip_pitch) + shank_drop
        outward = hip_link * cos + drop * sin
        upward = hip_link * sin - drop * cos
        x, y, z = self._hip
        return (x + forward, sign * (y + outward), z + upward), (
            (0.0, drop, shank_drop),
            (-sign * upward, -sign * forward * sin, -sign * shank_forward * sin),
            (outward, forward * cos, shank_forward * cos),
        )

    def angles(self, foot: Vector) -> Vector:
        """Joint angles that put the foot here, or as near as the limits allow. Knee forward."""
        hip_link, thigh, shank = self._lengths
        forward = foot[0] - self._hip[0]
        outward = self._sign * foot[1] - self._hip[1]
        upward = foot[2] - self._hip[2]
        drop = math.sqrt(max(outward * outward + upward * upward - hip_link * hip_link, 1e-4))
        reach = clamp(math.hypot(forward, drop), self._min_reach, self._max_reach)
        knee = -math.acos((reach * reach - thigh * thigh - shank * shank) / (2 * thigh * shank))
        hip_roll = math.atan2(upward, outward) + math.atan2(drop, hip_link)
        hip_pitch = math.atan2(forward, drop) - math.atan2(
            shank * math.sin(knee), thigh + shank * math.cos(knee)
        )
        limit = self._max_angle
        return clamp(hip_roll, -limit, limit), clamp(hip_pitch, -limit, limit), knee

    def at_limit(self, angles: Vector) -> bool:
        """Whether the leg is nearly straight, or a joint is at its stop."""
        hip_roll, hip_pitch, knee = angles
        stop = self._legs.max_angle - _LIMIT_MARGIN / 4
        return knee > -1.2 * _LEAST_KNEE_BEND or max(abs(hip_roll), abs(hip_pitch), -knee) > stop

    def gravity_torque(self, angles: Vector, roll: float) -> Vector:
        """Joint torques, in N m, that hold the links' own weight, each at its link's middle."""
        hip_link, thigh, shank = self._lengths
        hip_mass, thigh_mass, shank_mass = self._legs.link_masses
        hip_roll, hip_pitch, knee = angles
        splay = hip_roll + self._sign * roll
        hip_moment = (hip_mass / 2 + thigh_mass + shank_mass) * hip_link
        thigh_moment = (thigh_mass / 2 + shank_mass) * thigh
        shank_moment = shank_mass / 2 * shank
        drop = thigh_moment * math.cos(hip_pitch) + shank_moment * math.cos(hip_pitch + knee)
        in_plane = GRAVITY * math.cos(splay)
        knee_torque = in_plane * shank_moment * math.sin(hip_pitch + knee)
        return (
            hip_moment * in_plane + GRAVITY * drop * math.sin(splay),
            in_plane * thigh_moment * math.sin(hip_pitch) + knee_torque,
            knee_torque,
        )


def landing_offset(legs: Legs, side: Side, roll: float) -> float:
    """How far out a foot should land, in m: the stance, moved out as the hip leans over it."""
    return legs.stance_offset + max(-side.sign * roll, 0.0) * legs.hip[2]


def joint_torque(jacobian: Rotation, ground_force: Vector) -> Vector:
    """τ = −Jᵀ F in N m, for the ground's force on the foot in the body frame: (16) inverted."""
    (a, b, c), (d, e, f), (g, h, i) = jacobian
    x, y, z = ground_force
    return -(a * x + d * y + g * z), -(b * x + e * y + h * z), -(c * x + f * y + i * z)


def ground_force(jacobian: Rotation, torque: Vector) -> Vector:
    """F = −J⁻ᵀ τ in N, in the body frame: equation (16). Zero where the leg is singular."""
    (a, b, c), (d, e, f), (g, h, i) = jacobian
    cofactors = (
        (e * i - f * h, f * g - d * i, d * h - e * g),
        (c * h - b * i, a * i - c * g, b * g - a * h),
        (b * f - c * e, c * d - a * f, a * e - b * d),
    )
    determinant = a * cofactors[0][0] + b * cofactors[0][1] + c * cofactors[0][2]
    scale = -1.0 / determinant if abs(determinant) > 1e-5 else 0.0
    x, y, z = rotate(cofactors, torque)
    return scale * x, scale * y, scale * z
