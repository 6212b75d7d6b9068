"""Judges a ride from the simulator's true state."""

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bikebot_control.smoothing import resample
from bikebot_core.records import ImpactTrigger, LegState, Mode, Record, Side, Status, Truth
from bikebot_sim.mjcf import Block

_FALL_ROLL = math.radians(30)
_PAST_OBSTACLE = 1.0  # m
_NEAR_PATH = 0.5  # m
_AT_REST = 0.05  # m/s
_BOUNCE = 0.02  # s: a foot that is back down within this has only bounced


class TrialResult(NamedTuple):
    """The outcome of one ride."""

    upright: bool
    finished: bool
    impacts: int
    strikes: int  # touches of a foot on the ground while riding
    max_roll: float  # rad
    rms_path_error: float  # m
    faults: tuple[tuple[str, float], ...]  # each reason raised, and when it first was
    simulated_time: float  # s
    wall_time: float  # s


def path_distances(waypoints: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Distance of each position from the line through the waypoints as given, unsmoothed."""
    points = resample(waypoints, 0.02)
    starts, spans = points[:-1], np.diff(points, axis=0)
    nearest = KDTree(starts + spans / 2).query(positions)[1]
    offsets, spans = positions - starts[nearest], spans[nearest]
    along = np.clip(np.sum(offsets * spans, axis=1) / (np.sum(spans**2, axis=1) + 1e-18), 0, 1)
    return np.linalg.norm(offsets - along[:, None] * spans, axis=1)


class Referee:
    """Watches one ride."""

    def __init__(self, waypoints: np.ndarray, blocks: Sequence[Block], stop: bool) -> None:
        self._waypoints = waypoints
        self._goal = max((b.x + b.length + _PAST_OBSTACLE for b in blocks), default=-math.inf)
        self._stop = stop
        self._positions = array("d")
        self._furthest = -math.inf
        self._max_roll = 0.0
        self._impacts = self._strikes = 0
        self._foot_down_at = [-math.inf, -math.inf]
        self._faults: dict[str, float] = {}
        self.status = Status(0.0, Mode.DISARMED, (), (), ())
        self.fell_at = math.inf

    def hear(self, record: Record) -> None:
        """Note what the stack says of itself."""
        match record:
            case Status():
                self.status = record
                self._note_faults(record.time, record.faults + record.latched)
            case LegState():
                self._note_faults(record.time, record.faults)
            case ImpactTrigger():
                self._impacts += 1

    def _note_faults(self, time: float, faults: tuple[str, ...]) -> None:
        for fault in faults:
            self._faults.setdefault(fault, time)

    def see_foot(self, now: float, side: Side) -> None:
        """Note that this foot is on the ground."""
        if self.status.mode is Mode.RIDING and now - self._foot_down_at[side] > _BOUNCE:
            self._strikes += 1
        self._foot_down_at[side] = now

    def see(self, truth: Truth, chassis_touched: bool) -> None:
        """Note the true state."""
        self._positions.extend((truth.x, truth.y))
        self._furthest = max(self._furthest, truth.x)
        self._max_roll = max(self._max_roll, abs(truth.roll))
        if chassis_touched or not abs(truth.roll) <= _FALL_ROLL:
            self.fell_at = min(self.fell_at, truth.time)

    def result(self, last: Truth, wall_time: float) -> TrialResult:
        """The verdict on the ride so far."""
        errors = path_distances(self._waypoints, np.array(self._positions).reshape(-1, 2))
        upright = self.fell_at == math.inf
        if self._stop:
            ended_well = self.status.mode is Mode.STANDING and abs(last.speed) < _AT_REST
        else:
            ended_well = self.status.mode is Mode.RIDING and last.speed > _AT_REST
        supervised = last.time - self.status.time < 0.1 and not self.status.latched
        arrived = self._furthest >= self._goal and bool(errors[-1] <= _NEAR_PATH)
        return TrialResult(
            upright=upright,
            finished=upright and ended_well and supervised and arrived,
            impacts=self._impacts,
            strikes=self._strikes,
            max_roll=self._max_roll,
            rms_path_error=float(np.sqrt(np.mean(errors**2))),
            faults=tuple(self._faults.items()),
            simulated_time=last.time,
            wall_time=wall_time,
        )


def summarise(results: Sequence[TrialResult]) -> dict[str, Any]:
    """Counts and totals over trials, under the keys that `bikebot sim --json` prints."""
    return {
        "trials": len(results),
        "upright": sum(result.upright for result in results),
        "finished": sum(result.finished for result in results),
        "impacts": sum(result.impacts for result in results),
        "strikes": sum(result.strikes for result in results),
        "max_roll_deg": math.degrees(max(result.max_roll for result in results)),
        "rms_path_error_m": math.sqrt(np.mean([result.rms_path_error**2 for result in results])),
        "faults": sorted({fault for result in results for fault, _ in result.faults}),
        "real_time_factor": sum(result.simulated_time for result in results)
        / sum(result.wall_time for result in results),
    }
