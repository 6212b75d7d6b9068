"""Turns the EIC law into set-points for the steering and the drive."""

from bikebot_control.eic import (
    PERIOD,
    Motion,
    Reference,
    eic_law,
    gains_of,
    reachable_steer,
    wanted_steer,
)
from bikebot_control.path import PathPoint
from bikebot_core.frames import clamp
from bikebot_core.parameters import Config
from bikebot_core.records import ControlTerms, DriveCommand, DriveMode, RideState
from bikebot_core.single_track import advance_lean, single_track, yaw_rate_of

_MAX_STEERING_LEAD = 0.15  # rad ahead of a servo that is being held back
_STEERING_SPEED = 0.4  # m/s: on its legs and slower than this, the bike steers straight


class Pilot:
    """Holds the integrators that lie between the law's (v̈, ψ̈) and the commands."""

    def __init__(self, config: Config) -> None:
        self._robot = config.robot
        self._model = single_track(config.robot)
        self.gains = gains_of(config.control)
        self._steer = self._speed = self._acceleration = 0.0

    def set_speed(self, speed: float) -> None:
        """Move the drive's set-point at once, as a plan or a launch does."""
        self._speed, self._acceleration = clamp(speed, 0.0, self._robot.max_speed), 0.0

    def coast(self, state: RideState) -> DriveCommand:
        """Leave wheel and steering free, ready to take over smoothly."""
        self._steer = state.steer
        self.set_speed(state.speed)
        return DriveCommand(state.time, DriveMode.COAST, 0.0, 0.0)

    def ride(
        self, state: RideState, point: PathPoint, on_legs: bool
    ) -> tuple[DriveCommand, ControlTerms]:
        """One step of the law."""
        terms = self._step_steering(state, point, on_legs)
        limit = self._robot.max_acceleration
        self._acceleration = clamp(self._acceleration + terms.speed_jerk * PERIOD, -limit, limit)
        speed = self._speed + self._acceleration * PERIOD
        self._speed = clamp(speed, self.gains.speed_floor, self._robot.max_speed)
        if self._speed != speed:
            self._acceleration = 0.0
        return DriveCommand(state.time, DriveMode.DRIVE, self._steer, self._speed), terms

    def brake(self, state: RideState, point: PathPoint) -> tuple[DriveCommand, ControlTerms]:
        """Stop the wheel, and balance by steering for as long as that works."""
        self.set_speed(0.0)
        terms = self._step_steering(state, point._replace(speed_limit=0.0), on_legs=True)
        return DriveCommand(state.time, DriveMode.BRAKE, self._steer, 0.0), terms

    def _step_steering(self, state: RideState, point: PathPoint, on_legs: bool) -> ControlTerms:
        model = self._model
        steer = clamp(
            self._steer, state.steer - _MAX_STEERING_LEAD, state.steer + _MAX_STEERING_LEAD
        )
        # The law is given the state that the commands already on their way will bring about.
        lean, lean_rate = advance_lean(
            *(model, state.lean, state.lean_rate, state.speed),
            yaw_rate_of(model, state.speed, state.steer, state.lean),
            yaw_rate_of(model, state.speed, steer, state.lean),
            model.steer_lag,
        )
        motion = Motion(state.speed, self._acceleration, steer, lean, lean_rate)
        reference = Reference(
            *(point.lateral_error, point.heading_error, self._speed - point.speed_limit),
            *(point.curvature, point.curvature_slope, point.curvature_bend),
        )
        terms = eic_law(model, self.gains, motion, reference)
        wanted = wanted_steer(model, self.gains, motion, terms)
        if not state.attitude_valid or (on_legs and state.speed < _STEERING_SPEED):
            wanted = 0.0
        self._steer = reachable_steer(model, steer, wanted)
        return ControlTerms(state.time, *terms, saturated=abs(self._steer - wanted) > 1e-9)
