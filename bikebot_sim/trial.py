"""Rides a scenario in one process. The same seed gives the same ride, bit for bit."""

from collections.abc import Callable, Sequence

from bikebot_core.parameters import Config
from bikebot_core.parameters.robot import Robot
from bikebot_core.records import JointCommand, JointFeedback, Parameters, Record
from bikebot_ros.scheduler import Scheduler
from bikebot_sim.scenario import Scenario
from bikebot_sim.scoring import TrialResult
from bikebot_sim.stack import build_components
from bikebot_sim.world import World

Observer = Callable[[int, Sequence[Record]], None]


def configure(scenario: Scenario, config: Config) -> Config:
    """The configuration with the scenario's speed and localisation."""
    return config.overlay(
        control={"speed": scenario.speed or config.control.speed},
        estimator={"localization": scenario.localization or config.estimator.localization},
    )


def ride(world: World, config: Config, observer: Observer | None = None) -> TrialResult:
    """Close the loop between a world and a fresh stack until the ride is over."""
    scheduler = Scheduler(build_components(config))
    arriving: list[Record] = [Parameters(0.0, config.model_dump_json())]
    said: list[Record] = []
    while not world.done:
        millisecond = world.millisecond
        if observer:
            observer(millisecond, [r for r in arriving if type(r) is not JointFeedback])
        scheduler.deliver(arriving)
        arriving = world.sense()
        for name in world.killed_nodes():
            scheduler.remove(name)
        # Joint commands go straight onto the CAN bus; the rest take a millisecond through ROS.
        heard, said = said, []
        for record in scheduler.step(millisecond):
            (heard if type(record) is JointCommand else said).append(record)
        arriving += said
        world.receive(heard)
        world.advance()
    return world.result()


def run_trial(
    scenario: Scenario,
    config: Config,
    seed: int,
    observer: Observer | None = None,
    robot: Robot | None = None,
) -> TrialResult:
    """Ride one trial.

    `observer` gets each millisecond and the topic records delivered in it. `robot` is the true
    robot, where it differs from `config.robot`.
    """
    config = configure(scenario, config)
    return ride(World(scenario, config, seed, robot), config, observer)
