"""Decides what to follow: `cmd_vel` while it arrives, else the path, else straight ahead."""

import math

import numpy as np

from bikebot_control.eic import PERIOD
from bikebot_control.path import Path, PathPoint, max_path_curvature
from bikebot_core.errors import InputError
from bikebot_core.frames import clamp, wrap_angle
from bikebot_core.parameters import Config
from bikebot_core.records import Action, Mode, RideState, VelocityCommand, Waypoints

_SLOWEST_RIDE = 0.6  # m/s: a slower `cmd_vel` is raised to this
_STOP_BELOW = 0.1  # m/s
_CURVATURE_RATE = 0.5  # 1/(m s), of a turn asked for by hand
_START_NEEDS = 1.0  # m of path left


class Guidance:
    """Gives the controller its reference, and asks to start or stop when the reference does."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.path: Path | None = None
        self.complaint = ""
        self._velocity: VelocityCommand | None = None
        self._may_start = False
        self._curvature = 0.0
        self._line = 0.0, 0.0, 0.0
        self._max_curvature = max_path_curvature(config)

    def set_path(self, waypoints: Waypoints) -> None:
        """Follow these points. An empty list clears the path; a bad one stops the bike."""
        self.complaint = ""
        try:
            self.path = Path(np.array(waypoints.points), self.config) if waypoints.points else None
        except InputError as error:
            self.path, self.complaint = None, str(error)

    def set_velocity(self, now: float, command: VelocityCommand) -> None:
        """Drive by hand. A command that is not a number is ignored, and so times out."""
        if math.isfinite(command.speed + command.yaw_rate):
            # Only a fresh push of the stick starts the bike: not one held through a stop or reset.
            was_still = self._velocity is None or self._velocity.speed < _STOP_BELOW
            self._may_start |= was_still
            self._velocity = command._replace(time=now)

    def step(self, state: RideState, mode: Mode) -> tuple[PathPoint, Action | None]:
        """The reference now, with `speed_limit` as the speed to hold, and any request."""
        config = self.config
        if self._velocity:
            return self._by_hand(state, mode, self._velocity)
        cruise = min(config.control.speed, config.robot.max_speed)
        if self.path is None:
            point = self._straight_ahead(state, mode, cruise)
            return point, Action.STOP if self.complaint else None
        if mode is Mode.DISARMED:
            self.path.forget_place()
        point = self.path.locate(state.x, state.y, state.yaw)
        braking = state.speed**2 / (2 * config.robot.max_acceleration) + 0.1 * abs(state.speed)
        ended = point.remaining < (braking if mode is Mode.RIDING else _START_NEEDS)
        point = point._replace(speed_limit=min(cruise, point.speed_limit))
        return point, Action.STOP if ended else None

    def _straight_ahead(self, state: RideState, mode: Mode, speed: float) -> PathPoint:
        if mode is not Mode.RIDING:
            self._line = state.x, state.y, state.yaw
        x, y, heading = self._line
        lateral_error = (state.y - y) * math.cos(heading) - (state.x - x) * math.sin(heading)
        heading_error = wrap_angle(state.yaw - heading)
        return PathPoint(lateral_error, heading_error, 0.0, 0.0, 0.0, speed, math.inf)

    def _by_hand(
        self, state: RideState, mode: Mode, command: VelocityCommand
    ) -> tuple[PathPoint, Action | None]:
        timed_out = state.time - command.time > self.config.safety.velocity_timeout
        if timed_out:
            self._velocity = None
        speed = clamp(command.speed, _SLOWEST_RIDE, self.config.robot.max_speed)
        wanted = clamp(command.yaw_rate / speed, -self._max_curvature, self._max_curvature)
        if mode is Mode.RIDING:
            step = _CURVATURE_RATE * PERIOD
            self._curvature += clamp(wanted - self._curvature, -step, step)
        else:
            self._curvature = 0.0
        point = PathPoint(0.0, 0.0, self._curvature, 0.0, 0.0, speed, math.inf)
        self._may_start &= mode in (Mode.STANDING, Mode.STOPPING)
        if timed_out or command.speed < _STOP_BELOW:
            return point, Action.STOP
        return point, Action.START if self._may_start else None

    def cancel_start(self) -> None:
        """The operator has asked for a stop, which a stick that is still held must not undo."""
        self._may_start = False
