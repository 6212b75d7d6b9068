"""Signs and scales, which only show when someone moves each part by hand."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bikebot_core.frames import ImuMounting
from bikebot_core.parameters.devices import JOINT_NAMES
from bikebot_core.records import BaseFeedback, ImuSample, JointFeedback
from bikebot_tools.doctor.finding import Finding, judge
from bikebot_tools.doctor.station import Station

_WINDOW = 0.1  # s over which readings are averaged
_PATIENCE = 15.0  # s for each motion
_HELD_WINDOWS = 6
_STARTED, _HELD = 0.3, 0.05  # of the motion's size
_SIZE_TOLERANCE = 1.35  # as a factor: the hand is no protractor
_RATE_TOLERANCE = 1.15


class Motion(NamedTuple):
    """One thing to do by hand, and what to change when it is misread."""

    part: str
    size: float  # rad, or m for the wheel
    instruction: str
    wrong_way: str
    wrong_size: str  # empty where only the direction matters
    wrong_rate: str  # may hold {factor}, reported rate over true


class _Window(NamedTuple):
    time: float
    position: float
    rate: float


Hand = Callable[[Motion], None]  # returns when the motion is about to begin


def check_motions(station: Station, hand: Hand) -> Iterator[Finding]:
    """Ask for each motion of the devices that are there, and compare it with their readings."""
    for motion in _motions(station):
        hand(motion)
        station.run(_WINDOW)  # what came while we waited is old
        yield _judge(motion, _watch(station, motion))


def _motions(station: Station) -> Iterator[Motion]:
    if station.imu:
        mend = "correct the yaw in robot.imu_mounting", "", "the IMU needs calibrating"
        yield Motion("roll", math.radians(20), "lean the bike about 20° to its right", *mend)
        yield Motion("pitch", math.radians(-15), "raise the front wheel by about 15°", *mend)
    if station.base:
        mend = (
            "reverse it in the firmware",
            "scale it in the firmware",
            "rescale it in the firmware",
        )
        limit, turn = station.config.robot.max_steer, math.tau * station.config.robot.wheel_radius
        yield Motion("steer", limit, f"steer left by {math.degrees(limit):.0f}°", *mend)
        yield Motion("wheel", turn, "turn the rear wheel forward by one full turn", *mend)
    for joint in station.legs.joints if station.legs else ():
        side, name = joint.name.split(".")
        instruction = {
            "hip_roll": f"swing the {side} leg outward by 90°",
            "hip_pitch": f"swing the {side} thigh forward by 90°",
            "knee": f"bend the {side} knee by 90°, foot backward",
        }[name]
        key, model = f"devices.{joint.name}", joint.codec.model
        rate_setting = (
            f"divide {key}.speed_range, now {model.speed_range:g},"
            if model.framing == 2
            else f"multiply {key}.pole_pairs, now {model.pole_pairs},"
        )
        yield Motion(
            joint.name,
            math.pi / 2 * (-1 if name == "knee" else 1),
            instruction,
            f"set {key}.sign to {-joint.actuator.sign}",
            f"correct {key}.gear_ratio or position_range",
            rate_setting + " by {factor:.2f}",
        )


def _watch(station: Station, motion: Motion) -> dict[str, list[_Window]]:
    """Every part's readings, until the one asked for has moved and been held, or time is up."""
    tracks: dict[str, list[_Window]] = defaultdict(list)
    start, size = station.clock.monotonic(), abs(motion.size)
    while (began := station.clock.monotonic()) - start < _PATIENCE:
        readings = _readings(station)
        now = station.clock.monotonic()
        for part, values in readings.items():
            position, rate = np.mean(values, axis=0).tolist()
            if part == "wheel" and tracks[part]:  # which reports only its speed
                position = tracks[part][-1].position + rate * (now - began)
            tracks[part].append(_Window((began + now) / 2, position, rate))
        if track := tracks.get(motion.part):
            recent = [window.position for window in track[-_HELD_WINDOWS:]]
            if abs(_travel(track)) > _STARTED * size and np.ptp(recent) < _HELD * size:
                break
    return tracks


def _readings(station: Station) -> dict[str, list[tuple[float, float]]]:
    readings = defaultdict(list)
    mounting = ImuMounting(station.config.robot.imu_mounting)
    for record in station.run(_WINDOW):
        if isinstance(record, ImuSample):
            _, gyro, (x, y, z) = mounting.to_body(record)
            readings["roll"].append((math.atan2(y, z), gyro[0]))
            readings["pitch"].append((math.atan2(-x, math.hypot(y, z)), gyro[1]))
        elif isinstance(record, BaseFeedback):
            readings["steer"].append((record.steer, record.steer_rate))
            readings["wheel"].append((0.0, record.speed))
        elif isinstance(record, JointFeedback):
            for name, *state in zip(JOINT_NAMES, record.position, record.velocity, strict=True):
                readings[f"{record.side.name.lower()}.{name}"].append((state[0], state[1]))
    return readings


def _travel(track: list[_Window]) -> float:
    return track[-1].position - track[0].position if track else 0.0


def _judge(motion: Motion, tracks: dict[str, list[_Window]]) -> Finding:
    check, track = f"{motion.part} motion", tracks.get(motion.part, [])
    share = _travel(track) / motion.size
    if abs(share) <= _STARTED:
        other = max(tracks, key=lambda part: abs(_travel(tracks[part])), default="")
        if other and abs(_travel(tracks[other])) > _STARTED * abs(motion.size):
            remedy = motion.wrong_way if motion.part in ("roll", "pitch") else "swap their ids"
            return Finding(check, "failed", f"{other} moved instead", remedy)
        return Finding(check, "failed", "nothing moved", "move it further, or check its encoder")
    if share < 0.0:
        return Finding(check, "failed", "read as moving the other way", motion.wrong_way)
    if motion.wrong_size and not 1 / _SIZE_TOLERANCE < share < _SIZE_TOLERANCE:
        return Finding(check, "failed", f"read as {share:.2f} of the motion", motion.wrong_size)
    if motion.part == "wheel":  # it has no position to compare its speed with
        return Finding(check, "ok", f"right way; read as {share:.2f} of the motion")
    factor = _rate_factor(track)
    return judge(
        check,
        1 / _RATE_TOLERANCE < factor < _RATE_TOLERANCE,
        f"right way; reported speed is {factor:.1f} times the change in position",
        motion.wrong_rate.format(factor=factor),
    )


def _rate_factor(track: list[_Window]) -> float:
    """Least squares, so that the still spells, with their offset in speed, carry no weight."""
    time, position, rate = np.array(track).T
    moved, reported = np.diff(position), np.diff(time) * (rate[1:] + rate[:-1]) / 2
    return float(moved @ reported / (moved @ moved))
