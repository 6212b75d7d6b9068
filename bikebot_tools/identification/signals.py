"""A bag's signals on one even time grid, with the spells in which the bike rode freely."""

from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from bikebot_core import records as r
from bikebot_core.errors import InputError
from bikebot_core.frames import rotation_from_euler
from bikebot_core.parameters.robot import Robot
from bikebot_ros.graph import TOPICS
from bikebot_tools.bags.reader import Bag

_NEEDED = (r.ImuSample, r.BaseFeedback)
_KINDS = (*_NEEDED, r.DriveCommand, r.Status, r.LegState, r.ImpactTrigger)
_LEAST_SPEED = 0.5  # m/s
_LONGEST_GAP = 0.05  # s
_LONGEST_PAUSE = 5.0  # s, beyond which the grid is not filled in
_AFTER_IMPACT = 1.0  # s until the rear wheel too is over
_MARGIN = 0.4  # s kept clear of anything that is left out


class Signals(NamedTuple):
    """One bag. Vectors are in the body frame, and units are SI."""

    step: float
    gyro: np.ndarray
    accel: np.ndarray
    steer: np.ndarray
    speed: np.ndarray
    steer_command: np.ndarray
    speed_command: np.ndarray
    driven: np.ndarray  # the base followed commands, with nothing at fault and nothing hit
    free: np.ndarray  # riding, on the wheels alone
    stowed: np.ndarray  # the legs were where the robot's parameters describe them


def read_signals(bag: Bag, robot: Robot) -> Signals:
    """Raises InputError if the bag lacks the IMU or the base."""
    bag.refuse_doubt(*_NEEDED)
    tables = _tables(bag)
    for kind in _NEEDED:
        if len(tables.get(kind, ())) < 2:
            raise InputError(f"{bag.path}: no usable {TOPICS[kind].name}, which the fits need")
    imu, base = tables[r.ImuSample], tables[r.BaseFeedback]
    step = max(float(np.median(np.diff(imu[:, 0]))), 0.001)
    spells = np.split(imu[:, 0], np.flatnonzero(np.diff(imu[:, 0]) > _LONGEST_PAUSE) + 1)
    time = np.concatenate([np.arange(spell[0], spell[-1] + _LONGEST_GAP, step) for spell in spells])

    def clear(mask: np.ndarray) -> np.ndarray:
        return minimum_filter1d(mask, 2 * round(_MARGIN / step) + 1, mode="constant")

    def held(kind: type, *absent: float) -> np.ndarray:
        return _hold(tables[kind], time)[1:] if kind in tables else np.outer(absent, time * 0 + 1)

    to_body = np.array(rotation_from_euler(*robot.imu_mounting))
    sensed = np.array([np.interp(time, imu[:, 0], column) for column in imu.T[1:]])
    steer, speed = (np.interp(time, base[:, 0], column) for column in base.T[1:])
    powered, steer_command, speed_command = held(r.DriveCommand, 0, 0, 0)
    (riding, faultless), (legs_up, stowed) = held(r.Status, 1, 1), held(r.LegState, 1, 1)
    sound = _unbroken(imu, time) & _unbroken(base, time) & (faultless > 0)
    for (impact,) in tables.get(r.ImpactTrigger, ()):
        sound[slice(*np.searchsorted(time, (impact, impact + _AFTER_IMPACT)))] = False
    return Signals(
        *(step, to_body @ sensed[:3], to_body @ sensed[3:], steer, speed),
        *(steer_command, speed_command),
        driven=clear(sound & (powered > 0)),
        free=clear(sound & (riding > 0) & (legs_up > 0) & (speed > _LEAST_SPEED)),
        stowed=clear(stowed > 0),
    )


def _row(record: r.Record) -> tuple[float, ...]:
    match record:
        case r.ImuSample():
            return record.time, *record.gyro, *record.accel
        case r.BaseFeedback():
            return record.time, record.steer, record.speed
        case r.DriveCommand():
            speed = record.speed if record.mode is r.DriveMode.DRIVE else 0.0
            return record.time, record.mode is not r.DriveMode.COAST, record.steer, speed
        case r.Status():
            return record.time, record.mode is r.Mode.RIDING, not record.faults
        case r.LegState():
            up = all(phase in (r.Phase.STOWED, r.Phase.READY) for phase in record.phase)
            return record.time, up, all(phase == r.Phase.STOWED for phase in record.phase)
    return (record[0],)


def _tables(bag: Bag) -> dict[type, np.ndarray]:
    """Rows of time and values for each kind: only finite ones, with time running forward."""
    values: dict[type, array] = defaultdict(lambda: array("d"))
    widths, tables = {}, {}
    for _, record in bag.records(_KINDS):
        values[type(record)].extend(row := _row(record))
        widths[type(record)] = len(row)
    for kind, flat in values.items():
        table = np.array(flat).reshape(-1, widths[kind])
        table = table[np.isfinite(table).all(axis=1)]
        if len(table):
            tables[kind] = table[np.unique(table[:, 0], return_index=True)[1]]
    return tables


def _hold(table: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The columns of the row in force at each time, and zeros before the first."""
    index = np.searchsorted(table[:, 0], time + 1e-9) - 1
    return table[index].T * (index >= 0)


def _unbroken(table: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Whether each time lies between two samples that are close together."""
    gaps = np.diff(table[:, 0], prepend=-np.inf, append=np.inf)
    return gaps[np.searchsorted(table[:, 0], time)] < _LONGEST_GAP
