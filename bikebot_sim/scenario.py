"""What a scenario file holds. Every key is optional."""

from typing import Literal

from pydantic import model_validator

from bikebot_core.parameters.declare import Section, parameter
from bikebot_ros.graph import CONTROL_NODES, DRIVER_NODES

FaultKind = Literal[
    "imu_silent",
    "imu_frozen",
    "imu_garbage",
    "base_silent",
    "pose_lost",
    "can_silent",
    "actuator_fault",
    "node_killed",
    "estop",
]
_TARGETS = {
    "can_silent": ("left", "right"),
    "actuator_fault": ("left", "right"),
    "node_killed": tuple(node.name for node in CONTROL_NODES + DRIVER_NODES),
}


class Obstacle(Section):
    """A block across the x axis. What is left out is drawn when the scenario is randomised."""

    x: float = parameter(3.0, "m", "Its near edge, on the x axis", -1e4, 1e4)
    height: float = parameter(0.078, "m", "Its height on the x axis", 0.001, 1)
    length: float | None = parameter(None, "m", "Along x; 0.3 unless drawn", 0.01, 100)
    skew_deg: float | None = parameter(None, "°", "Turn about z; 0 unless drawn", -60, 60)
    tilt_deg: float | None = parameter(None, "°", "Sideways slope; 0 unless drawn", -20, 20)


class Push(Section):
    """A roll impulse spread over 50 ms."""

    time: float = parameter(2.0, "s", "When it starts", 0, 1e5)
    roll_impulse: float = parameter(2.5, "N m s", "Positive to the right", -100, 100)


class Fault(Section):
    """A device or node that fails."""

    time: float = parameter(4.0, "s", "When it starts", 0, 1e5)
    kind: FaultKind = parameter(..., "", "What fails")
    duration: float | None = parameter(None, "s", "Without one the fault stays", 0.001, 1e5)
    target: str | None = parameter(None, "", "`left` or `right`, or a node's name")

    @model_validator(mode="after")
    def _check_target(self) -> "Fault":
        targets = _TARGETS.get(self.kind)
        if targets is None and self.target is not None:
            raise ValueError(f"{self.kind} takes no target")
        if targets is not None and self.target not in targets:
            raise ValueError(f"{self.kind} needs a target, one of {', '.join(targets)}")
        return self


class Scenario(Section):
    """One ride."""

    version: Literal[1] = parameter(1, "", "Format version of this file")
    duration: float = parameter(8.0, "s", "Length of the ride", 0.1, 1e5)
    speed: float | None = parameter(None, "m/s", "Cruising speed; else `control.speed`", 0.3, 5)
    path: str | tuple[tuple[float, float], ...] = parameter(
        "line", "m", "`line`, `circle`, `eight`, a CSV beside this file, or a list of [x, y]"
    )
    start: Literal["rolling", "standing"] = parameter("rolling", "", "How the ride begins")
    stop: bool = parameter(False, "", "Come to rest on the legs at the end")
    robot: Literal["reference", "slow-drive"] = parameter("reference", "", "Which drive")
    localization: Literal["mocap", "odometry"] | None = parameter(
        None, "", "Whether there is an external pose; else `estimator.localization`"
    )
    randomize: bool = parameter(False, "", "Draw the robot and the blocks from the seed")
    obstacles: tuple[Obstacle, ...] = parameter((), "", "Blocks")
    pushes: tuple[Push, ...] = parameter((), "", "Pushes")
    faults: tuple[Fault, ...] = parameter((), "", "Faults")
