"""The scripted person who gives the robot its path, arms it, and asks it to start and stop."""

import numpy as np

from bikebot_control.path import Path
from bikebot_control.shapes import circle, figure_eight, line
from bikebot_core.parameters import Config
from bikebot_core.records import Action, Mode, Record, Request, Waypoints
from bikebot_sim.scenario import Scenario

_STAND_FOR = 0.5  # s, before a standing start
_STOP_BEFORE_END = 2.0  # s


def waypoints_of(scenario: Scenario, config: Config) -> np.ndarray:
    """The scenario's path as points."""
    match scenario.path:
        case "line":
            return line(scenario.duration * config.robot.max_speed + 10.0)
        case "circle":
            return circle()
        case "eight":
            return figure_eight()
    return np.array(scenario.path, dtype=float)


class Operator:
    """Repeats each request until the supervisor's mode shows that it was granted."""

    def __init__(self, scenario: Scenario, config: Config) -> None:
        self._waypoints = waypoints_of(scenario, config)
        self.path = Path(self._waypoints, config)
        self.route = (
            np.vstack([self._waypoints, self._waypoints[:1]])
            if self.path.closed
            else self._waypoints
        )
        # Each step is (not before, request, the mode that it is meant to leave).
        self._script = [(0.0, Action.ARM, Mode.DISARMED)]
        if scenario.start == "standing":
            self._script.append((_STAND_FOR, Action.START, Mode.STANDING))
        if scenario.stop:
            self._script.append((scenario.duration - _STOP_BEFORE_END, Action.STOP, Mode.RIDING))
        self._asked = False

    def act(self, now: float, mode: Mode) -> list[Record]:
        """What the operator sends now."""
        records: list[Record] = []
        if now == 0.0:
            records.append(Waypoints(now, tuple(map(tuple, self._waypoints.tolist()))))
        if self._script:
            due, action, from_mode = self._script[0]
            if now >= due and mode is from_mode:
                self._asked = True
                records.append(Request(now, action))
            elif self._asked:
                self._asked = False
                del self._script[0]
        return records
