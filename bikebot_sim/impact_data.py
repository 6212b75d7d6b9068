"""Short randomised rides into a block, for training and scoring the impact estimator."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from bikebot_core.parameters import Config
from bikebot_core.records import BaseFeedback, ImuSample, Record, RideState, Truth
from bikebot_impact.window import HORIZON, VELOCITIES
from bikebot_sim.plant import WheelHit
from bikebot_sim.scenario import Obstacle, Push, Scenario
from bikebot_sim.trial import configure, ride
from bikebot_sim.world import World

HEIGHTS = (0.02, 0.15)  # m
SPEEDS = (0.6, 1.5)  # m/s

Purpose = Literal["train", "evaluate"]

_RUN_UP = (0.5, 1.0)  # s
_MAX_CURVATURE = 0.15  # 1/m
_MAX_PUSH = 0.6  # N m s for each m/s
_PATIENCE = 1.5  # s that a slowed bike gets to bring its rear wheel to the block
_TAIL = 0.03  # s ridden past the last label
_MAX_ROLL = 0.5  # rad, at which the ride has ended in a fall


class Crossing(NamedTuple):
    """One ride into a block."""

    records: list[Record]  # what the impact estimator would hear, and the encoder
    hits: list[WheelHit]
    velocities: np.ndarray  # the true five, each millisecond

    def label(self, contact_time: float) -> np.ndarray:
        """The true velocities at the horizon, or NaN if the ride had ended."""
        index = round((contact_time + HORIZON) * 1000)
        ended = index >= len(self.velocities)
        return np.full(len(VELOCITIES), np.nan) if ended else self.velocities[index]


def draw_scenario(config: Config, random: np.random.Generator) -> Scenario:
    """A bend and a push on the way make the bike meet the block leaning and steering."""
    robot = config.robot
    speed, run_up = min(random.uniform(*SPEEDS), robot.max_speed), random.uniform(*_RUN_UP)
    edge = robot.wheelbase + robot.wheel_radius + speed * run_up
    along = np.linspace(0.0, 10.0, 21)
    across = random.uniform(-_MAX_CURVATURE, _MAX_CURVATURE) * along**2 / 2
    impulse = speed * random.uniform(-_MAX_PUSH, _MAX_PUSH)
    return Scenario(
        duration=run_up + (robot.wheelbase + robot.wheel_radius) / speed + _PATIENCE,
        speed=speed,
        path=tuple(zip(along.tolist(), across.tolist(), strict=True)),
        randomize=True,
        obstacles=(Obstacle(x=edge, height=random.uniform(*HEIGHTS)),),
        pushes=(Push(time=random.uniform(0.1, run_up - 0.2), roll_impulse=impulse),),
    )


def ride_crossing(config: Config, purpose: Purpose, seed: int, run: int) -> Crossing:
    """Ride until just after the rear wheel's hit or a fall. The purposes share no ride.

    The legs stay stowed, so a label is what happens without a strike, and no network is used.
    """
    random = np.random.default_rng([purpose == "train", seed, run])
    scenario = draw_scenario(config, random)
    config = configure(scenario, config).overlay(strategy="eic", impact={"model": "analytic"})
    world = World(scenario, config, int(random.integers(2**63)))
    records: list[Record] = []
    truths: list[Truth] = []

    def observe(millisecond: int, delivered: Sequence[Record]) -> None:
        records.extend(r for r in delivered if type(r) in (ImuSample, RideState, BaseFeedback))
        truths.append(world.truth())
        hits = world.wheel_hits
        crossed = hits and hits[-1].rear_wheel and truths[-1].time > hits[-1].time + HORIZON + _TAIL
        if crossed or abs(truths[-1].roll) > _MAX_ROLL:
            world.done = True

    ride(world, config, observe)
    hits = [hit for hit in world.wheel_hits if hit.time + HORIZON + _TAIL < truths[-1].time]
    velocities = np.array([[getattr(truth, name) for name in VELOCITIES] for truth in truths])
    return Crossing(records, hits, velocities)
