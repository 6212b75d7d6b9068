"""The cases of the results table. All are randomised, and ridden at 1.2 m/s unless they say so."""

from typing import Any, NamedTuple

from bikebot_core.resources import resource
from bikebot_sim.scenario import Scenario
from bikebot_sim.scenario_files import load_scenario

SPEED = 1.2  # m/s
BLOCK_HEIGHTS = (0.02, 0.04, 0.06, 0.078, 0.10, 0.12, 0.15, 0.20)  # m
PUSH_SPEEDS = (0.8, 1.2)  # m/s
_FAULT_TIME = 2.0  # s


class Case(NamedTuple):
    """One row."""

    name: str
    scenario: Scenario
    long: bool = False  # so it gets few trials


def _scenario(**keys: Any) -> Scenario:
    return Scenario(**{"randomize": True, "speed": SPEED, **keys})


def block_name(height: float) -> str:
    """The name of the row for a block of this height."""
    return f"{100 * height:g} cm block"


def riding_cases() -> list[Case]:
    """Blocks, the slow drive, a standing start and flat ground."""
    scenarios = resource("scenarios")
    return [
        *(
            Case(block_name(height), _scenario(obstacles=[{"x": 3.0, "height": height}]))
            for height in BLOCK_HEIGHTS
        ),
        *(
            Case(name, load_scenario(scenarios / file).overlay(speed=SPEED))
            for name, file in (
                ("slow-drive, 7.8 cm block", "slow-block.yaml"),
                ("stand, three blocks, stop", "three-blocks.yaml"),
            )
        ),
        Case("flat, straight, 60 s", _scenario(duration=60.0), long=True),
        Case("flat, circle, 60 s", _scenario(duration=60.0, path="circle"), long=True),
    ]


def push_scenario(speed: float, roll_impulse: float) -> Scenario:
    """A push, and time enough to fall."""
    return _scenario(
        duration=5.0, speed=speed, pushes=[{"time": 2.0, "roll_impulse": roll_impulse}]
    )


def fault_cases() -> list[Case]:
    """Each kind of fault, for 100 ms and for good."""
    kinds = (
        *((kind, None) for kind in ("imu_silent", "imu_frozen", "imu_garbage")),
        *(("base_silent", None), ("pose_lost", None)),
        *(("can_silent", "left"), ("actuator_fault", "right")),
    )
    faults = [
        *((kind, target, duration) for kind, target in kinds for duration in (0.1, None)),
        ("estop", None, None),
    ]
    return [
        Case(
            f"{kind}{f' ({target})' if target else ''}, {'100 ms' if duration else 'lasting'}",
            _scenario(
                duration=5.0,
                faults=[
                    {"time": _FAULT_TIME, "kind": kind, "target": target, "duration": duration}
                ],
            ),
        )
        for kind, target, duration in faults
    ]
