"""Applies a scenario's faults to the records that pass between the devices and the stack."""

import math
from collections.abc import Sequence

import numpy as np

from bikebot_core.records import (
    BaseFeedback,
    DriveCommand,
    ImuSample,
    JointCommand,
    JointFeedback,
    PoseSample,
    Record,
    Side,
)
from bikebot_sim.scenario import Fault

_GARBAGE_SCALE = np.repeat([35.0, 160.0], 3)  # the sensor's whole range
_NAN_SHARE = 0.05


class FaultInjector:
    """Knows which faults are active, and what each does to a record."""

    def __init__(self, faults: Sequence[Fault], random: np.random.Generator) -> None:
        self._faults = faults
        self._random = random
        self._last_imu: ImuSample | None = None
        self.active: set[tuple[str, str | None]] = set()

    def update(self, now: float) -> None:
        """Find the (kind, target) of each fault in force."""
        self.active = {
            (fault.kind, fault.target)
            for fault in self._faults
            if fault.time <= now < fault.time + (fault.duration or math.inf)
        }

    def has(self, kind: str, side: Side | None = None) -> bool:
        """Whether this fault is in force."""
        return (kind, None if side is None else side.name.lower()) in self.active

    def corrupt(self, record: Record) -> Record | None:
        """The record as it gets through, or None if it is lost."""
        match record:
            case ImuSample():
                return self._corrupt_imu(record)
            case BaseFeedback() | DriveCommand() if self.has("base_silent"):
                return None
            case PoseSample() if self.has("pose_lost"):
                return None
            case JointFeedback() | JointCommand() if self.has("can_silent", record.side):
                return None
            case JointFeedback() if self.has("actuator_fault", record.side):
                return record._replace(fault="over-current")
        return record

    def _corrupt_imu(self, sample: ImuSample) -> ImuSample | None:
        if self.has("imu_silent"):
            return None
        if self.has("imu_garbage"):
            values = self._random.uniform(-1, 1, 6) * _GARBAGE_SCALE
            values[self._random.random(6) < _NAN_SHARE] = math.nan
            a, b, c, x, y, z = values.tolist()
            return ImuSample(sample.time, (a, b, c), (x, y, z))
        if self.has("imu_frozen") and self._last_imu:
            return self._last_imu._replace(time=sample.time)
        self._last_imu = sample
        return sample
