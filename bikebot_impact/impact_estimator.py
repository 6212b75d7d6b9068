"""The impact estimator: IMU samples in, a trigger and the post-impact velocities out."""

from collections.abc import Sequence

from bikebot_core.frames import GRAVITY, ImuMounting
from bikebot_core.parameters import Config
from bikebot_core.records import (
    Heartbeat,
    ImpactEstimate,
    ImpactTrigger,
    ImuSample,
    Parameters,
    Record,
    RideState,
    StrikePlan,
)


class ImpactEstimator:
    """Detects wheel impacts and estimates the velocities 50 ms after first contact."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._mounting = ImuMounting(config.robot.imu_mounting)
        self._state = RideState(0.0)
        self._quiet_until = -1.0
        self._pending: tuple[float, RideState] | None = None

    def step(self, now: float, inbox: Sequence[Record]) -> list[Record]:
        """Answer each state with a heartbeat, and each impact with a trigger and an estimate."""
        out: list[Record] = []
        for record in inbox:
            if isinstance(record, ImuSample):
                self._on_sample(now, self._mounting.to_body(record), out)
            elif isinstance(record, RideState):
                self._state = record
                out.append(Heartbeat(now, ""))
            elif isinstance(record, StrikePlan) and self._config.strategy != "paper":
                self._quiet_until = max(self._quiet_until, now + record.duration + 0.1)
            elif isinstance(record, Parameters):
                self._config = Config.model_validate_json(record.json)
        return out

    def _on_sample(self, now: float, sample: ImuSample, out: list[Record]) -> None:
        forward = sample.accel[0]
        threshold = self._config.impact.bare_threshold if self._config.strategy == "paper" else 12
        if threshold < abs(forward) < 40 * GRAVITY and now > self._quiet_until:
            self._quiet_until = now + 0.15
            self._pending = (now, self._state)
            out.append(ImpactTrigger(now, forward))
        elif self._pending and now - self._pending[0] >= 0.012:
            contact, before = self._pending
            self._pending = None
            speeds = (0.75 * before.speed, 0.0, 0.0, before.yaw_rate, self._state.roll_rate)
            height = self._config.impact.step_height
            out.append(ImpactEstimate(now, contact, False, height, *speeds, "analytic"))
