"""Sizes one strike: by problem (18), or in closed form from the unstable mode."""

import math
from contextlib import suppress

from bikebot_control.eic import PERIOD
from bikebot_core.frames import clamp
from bikebot_core.parameters import Config
from bikebot_core.records import LegState, RideState, Side, StrikePlan
from bikebot_core.single_track import SingleTrack, steering_reach, unstable_mode
from bikebot_impact.planning.rollout import Point, loop_of, point_of, predict
from bikebot_impact.planning.sqp import Problem, solve
from bikebot_legs.kinematics import LegKinematics

_REACTION = 0.015  # s to start the leg, and to notice that it has landed


def minimum_impulse(model: SingleTrack, point: Point) -> float:
    """The least roll impulse, in N m s, after which steering can recover. Replaces (25)."""
    mode = unstable_mode(model, point.lean, point.lean_rate, point.speed, point.steer)
    reach = steering_reach(model, point.speed, point.steer)
    return model.inertia * model.fall_rate * (clamp(mode, reach.lowest, reach.highest) - mode)


def balancing_rate_change(model: SingleTrack, point: Point, steer_share: float = 1.0) -> float:
    """The change in lean rate, in rad/s, after which this share of the steering holds the bike."""
    mode = unstable_mode(model, point.lean, point.lean_rate, point.speed, point.steer)
    held = steering_reach(model, point.speed, point.steer).held
    return model.fall_rate * (steer_share * held - mode)


class ImpulseSolver:
    """Poses and solves (18) for a state."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.loop = loop_of(config)
        self._kinematics = {side: LegKinematics(config.legs, side) for side in Side}

    def swing_time(self, state: RideState, legs: LegState | None, side: Side) -> float:
        """About how long this foot needs to reach the ground, in seconds."""
        limits, kinematics = self.config.legs, self._kinematics[side]
        _, y, z = kinematics.stowed_foot
        if legs:
            first, second, third = legs.position[3 * side : 3 * side + 3]
            _, y, z = kinematics.foot((first, second, third))[0]
        height = y * math.sin(state.roll) + z * math.cos(state.roll) - limits.foot_radius
        slow = clamp(height, 0.0, limits.ready_clearance)
        return _REACTION + slow / limits.touchdown_speed + (height - slow) / limits.swing_speed

    def at_touchdown(self, state: RideState, swing_time: float) -> Point:
        """Where the steering alone will have brought the bike when the foot lands."""
        return predict(self.loop, point_of(state), round(swing_time / PERIOD))[0]

    def pose(self, start: Point, side: Side) -> tuple[Problem, tuple[float, float]]:
        """The problem, with (19) and (20) as bounds, and the closed form as a first guess."""
        config, model = self.config, self.loop.model
        planner, legs = config.planner, config.legs
        torque = min(planner.max_roll_torque, legs.max_force * legs.stance_offset)
        most = side.sign * torque * planner.strike_duration / model.inertia
        lowest = min(most, 0.0), config.control.speed_floor
        highest = max(most, 0.0), config.robot.max_speed
        guess = (
            clamp(balancing_rate_change(model, start), lowest[0], highest[0]),
            clamp(start.target_speed, lowest[1], highest[1]),
        )
        return Problem(self.loop, start, planner.horizon_steps, lowest, highest), guess

    def plan(self, state: RideState, side: Side, swing_time: float) -> StrikePlan:
        """The best strike of this leg. If the SQP breaks down, the closed form."""
        planner, model = self.config.planner, self.loop.model
        start = self.at_touchdown(state, swing_time)
        problem, (rate_change, speed) = self.pose(start, side)
        iterations = 0
        with suppress(ArithmeticError):
            solution = solve(problem, rate_change, speed, planner.max_iterations)
            if math.isfinite(solution.merit):
                rate_change, speed, _, _, iterations = solution
        return StrikePlan(
            time=state.time,
            roll_torque=model.inertia * rate_change / planner.strike_duration,
            duration=planner.strike_duration,
            foot_offset=self.config.legs.stance_offset,
            speed=speed,
            lean_before=start.lean,
            lean_rate_before=start.lean_rate,
            minimum_torque=minimum_impulse(model, start) / planner.strike_duration,
            iterations=iterations,
        )
