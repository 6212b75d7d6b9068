"""The plastic impact of a rigid bike on two spinning wheels against the edge of a step.

Everything is in the body frame. The eight velocities u are the centre of mass's (m/s), the frame's
angular velocity, and the rear and front wheel's spin (rad/s). In these the full mass matrix is
diagonal; the couplings of the paper's coordinates arise in `contact_velocities`.
"""

import math

import numpy as np
from numba import njit

from bikebot_core.parameters import Config
from bikebot_core.records import Vector

# Wheelbase, wheel radius, caster, and the centre of mass ahead of and above the rear contact.
Shape = tuple[float, float, float, float, float]


class RigidImpact:
    """Both wheels roll without slip, one on the ground and the other about the edge."""

    def __init__(self, config: Config) -> None:
        robot, impact = config.robot, config.impact
        self._radius, self._ahead, self._up = (
            robot.wheel_radius,
            robot.com_forward,
            robot.com_height,
        )
        self.shape: Shape = (robot.wheelbase, self._radius, robot.caster, self._ahead, self._up)
        # The bike is long and thin, so its yaw inertia is about its pitch inertia.
        turning = (robot.roll_inertia, impact.pitch_inertia, impact.pitch_inertia)
        self.mass = np.array([*[robot.mass] * 3, *turning, *[impact.wheel_inertia] * 2])

    def rolling(self, speed: float, gyro: Vector) -> np.ndarray:
        """The velocities u with the rear wheel rolling at this speed."""
        p, q, r = gyro
        ahead, up, spin = self._ahead, self._up, speed / self._radius
        centre = (speed + q * (up - self._radius), r * ahead - p * up, -q * ahead)
        return np.array([*centre, p, q, r, spin, spin])

    def contact_velocities(self, u: np.ndarray, roll: float) -> np.ndarray:
        """The paper's five: the rear contact's velocity in the heading frame, yaw and roll rate."""
        x, y, z, p, q, r, _, _ = u.tolist()
        ahead, up, c, s = self._ahead, self._up, math.cos(roll), math.sin(roll)
        # The contact stays below the hub as the frame pitches, but swings with it as it rolls.
        x, y, z = x - q * (up - self._radius), y - r * ahead + p * up, z + q * ahead
        return np.array([x, c * y - s * z, s * y + c * z, s * q + c * r, p])

    def hit(
        self, u: np.ndarray, roll: float, steer: float, height: float, rear_wheel: bool
    ) -> np.ndarray:
        """u⁺ = u − M⁻¹Jᵀ (J M⁻¹Jᵀ)⁻¹ J u, where J u are the tyres' velocities at their contacts.

        That is a projection in the metric of M, so it cannot add energy. Neither contact can pull:
        the other wheel is let go if the edge alone lifts it, and a receding edge is not hit.
        """
        edge = math.acos(max(1 - height / (self._radius * math.cos(roll)), 0.0))
        rows = contact_jacobian(self.shape, rear_wheel, edge, roll, steer)
        return _project(u, self.mass, rows, roll)


@njit(cache=True)
def contact_jacobian(
    shape: Shape, rear_wheel: bool, edge: float, roll: float, steer: float
) -> np.ndarray:
    """J: along, across and inward, for the wheel that hits and then for the other.

    The first touches `edge` radians ahead of its lowest point.
    """
    wheelbase, radius, caster, ahead, up = shape
    rows = np.zeros((6, 8))
    for first, rear, angle in ((0, rear_wheel, edge), (3, not rear_wheel, 0.0)):
        turn = 0.0 if rear else steer
        sine = math.sin(turn)
        axle = (-sine * math.cos(caster), math.cos(turn), -sine * math.sin(caster))
        level = _cross(axle, (0.0, math.sin(roll), math.cos(roll)))
        raised = _cross(level, axle)
        size = math.sqrt(level[0] ** 2 + level[1] ** 2 + level[2] ** 2)
        c, s = math.cos(angle) / size, math.sin(angle) / size
        along, inward = _combine(c, level, s, raised), _combine(-s, level, c, raised)
        hub = ((0.0 if rear else wheelbase) - ahead, 0.0, radius - up)
        tyre = _combine(1.0, hub, -radius, inward)
        # Forces in the wheel's plane reach the frame at the hub; a side force, at the tyre.
        for row, (direction, arm) in enumerate(((along, hub), (axle, tyre), (inward, hub))):
            for column, value in enumerate(direction + _cross(arm, direction)):
                rows[first + row, column] = value
        rows[first, 6 if rear else 7] = -radius
    return rows


@njit(cache=True)
def _project(u: np.ndarray, mass: np.ndarray, rows: np.ndarray, roll: float) -> np.ndarray:
    """Meets one constraint after another, each made orthogonal to those before it."""
    after, basis = u.copy(), rows.copy()
    if _speed(rows[2], u) >= 0.0:
        return after
    for row in range(6):
        if row == 3 and _speed(rows[5], after) >= -math.tan(roll) * _speed(rows[4], after):
            break
        response = basis[row] / mass
        compliance = _speed(basis[row], response)
        _subtract(after, _speed(basis[row], after) / compliance, response)
        for later in range(row + 1, 6):
            _subtract(basis[later], _speed(basis[later], response) / compliance, basis[row])
    return after


# Loops, because Numba takes ten seconds to compile NumPy's own products and solver.
@njit(cache=True)
def _speed(row: np.ndarray, u: np.ndarray) -> float:
    total = 0.0
    for index in range(len(u)):
        total += row[index] * u[index]
    return total


@njit(cache=True)
def _subtract(vector: np.ndarray, share: float, other: np.ndarray) -> None:
    for index in range(len(vector)):
        vector[index] -= share * other[index]


@njit(cache=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True)
def _combine(p: float, a: Vector, q: float, b: Vector) -> Vector:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]
