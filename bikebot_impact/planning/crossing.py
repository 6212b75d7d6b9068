"""Follows one step from the front wheel's impact until the rear wheel is over it."""

import math

from bikebot_core.parameters.robot import Robot
from bikebot_core.records import RideState

# In wheelbases past the impact.
_FRONT_IS_UP = 0.45
_REAR_IS_UP = 1.2
_LOWEST_HEAVE, _HIGHEST_HEAVE = 0.02, 0.17  # m: higher, and the chassis would land on the step


class Crossing:
    """Knows how high the step is from the pitch, and when the rear wheel will meet it."""

    def __init__(self, robot: Robot, state: RideState) -> None:
        self._robot = robot
        self._start = state.x, state.y
        self._past = self._height = 0.0

    def update(self, state: RideState) -> None:
        """Take the latest state."""
        wheelbase = self._robot.wheelbase
        self._height = max(self._height, -wheelbase * math.sin(state.pitch))
        self._past = math.dist(self._start, (state.x, state.y)) / wheelbase

    @property
    def over(self) -> bool:
        """Whether the rear wheel is past the edge."""
        return self._past > _REAR_IS_UP

    @property
    def worth_heaving(self) -> bool:
        """Whether the front wheel has shown that the rear can follow."""
        return self._past > _FRONT_IS_UP and _LOWEST_HEAVE < self._height < _HIGHEST_HEAVE

    def speed(self, cruise: float) -> float:
        """Regain the cruising speed at once, then give the rear wheel a run at the step."""
        return self._robot.max_speed if _FRONT_IS_UP < self._past <= _REAR_IS_UP else cruise
