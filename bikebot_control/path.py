"""A rideable path in the map frame, and the bike's place on it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from bikebot_control.smoothing import SPACING, headings_and_curvatures, rideable_curve
from bikebot_core.errors import InputError
from bikebot_core.frames import wrap_angle
from bikebot_core.parameters import Config
from bikebot_core.single_track import single_track

_MAX_LENGTH = 200_000.0  # m
_MAX_LATERAL_ACCELERATION = 1.5  # m/s^2
_STEER_RATE_SHARE = 0.3  # the rest is kept for balance
_SLOWEST = 0.9  # m/s: any slower, and steering loses more than the bend gains
_SLOW_ZONE = 60  # points, so that the slow speed loop has settled before the bend
_SEARCH_STEPS = 20


class PathPoint(NamedTuple):
    """The nearest point of the path, and the bike's error from it."""

    lateral_error: float  # m, positive left of the path
    heading_error: float  # rad
    curvature: float  # 1/m
    curvature_slope: float  # 1/m^2
    curvature_bend: float  # 1/m^3
    speed_limit: float  # m/s
    remaining: float  # m, infinite on a loop


def max_path_curvature(config: Config) -> float:
    """The tightest bend, in 1/m, that a path or `cmd_vel` may ask for."""
    model = single_track(config.robot)
    return model.curvature_gain * math.tan(model.max_steer * config.control.path_steer_share)


def _distinct_points(waypoints: ArrayLike) -> np.ndarray:
    points = np.asarray(waypoints, dtype=float).reshape(-1, 2)
    if not np.isfinite(points).all():
        raise InputError("the path holds a point that is not a finite number")
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if not 1.0 <= steps.sum() <= _MAX_LENGTH:
        raise InputError(f"the path is {steps.sum():.3g} m long, and must be 1 m to 200 km")
    return points[np.append(True, steps > 1e-6)]


def _as_loop(points: np.ndarray) -> np.ndarray | None:
    """The points without any repeat of the first, if the path returns to its start."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    gap = math.dist(points[0], points[-1])
    if len(points) < 4 or gap > min(max(2 * float(np.median(steps)), 0.3), 0.05 * steps.sum()):
        return None
    return points[:-1] if gap < 1e-3 else points


class Path:
    """Waypoints, smoothed and slowed to what the bike can ride.

    A path that ends within two of its steps of its start is a loop. Raises InputError if the
    waypoints make no path.
    """

    def __init__(self, waypoints: ArrayLike, config: Config) -> None:
        model = single_track(config.robot)
        points = _distinct_points(waypoints)
        loop = _as_loop(points)
        self.closed = loop is not None
        try:
            self.points = rideable_curve(
                points if loop is None else loop,
                self.closed,
                max_path_curvature(config),
            )
        except ValueError as error:
            raise InputError(f"the path cannot be ridden: {error}") from None
        self.length = float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())
        self._step = self.length / (len(self.points) - 1)
        self._table = self._tabulate(model.max_steer_rate * model.curvature_gain)
        self._index: int | None = None

    def _tabulate(self, max_curvature_rate: float) -> np.ndarray:
        """Rows of x, y, heading, curvature, its two derivatives, and speed limit."""
        margin = _SLOW_ZONE if self.closed else 0
        points = self.points
        if self.closed:
            points = np.pad(points[:-1], ((margin, margin + 1), (0, 0)), mode="wrap")
        heading, curvature = headings_and_curvatures(points)
        curvature = gaussian_filter1d(curvature, 0.15 / SPACING, mode="nearest")
        slope = np.gradient(curvature, self._step)
        limit = np.minimum(
            np.sqrt(_MAX_LATERAL_ACCELERATION / (np.abs(curvature) + 1e-9)),
            _STEER_RATE_SHARE * max_curvature_rate / (np.abs(slope) + 1e-9),
        )
        limit = minimum_filter1d(np.maximum(limit, _SLOWEST), _SLOW_ZONE, mode="nearest")
        bend = np.gradient(slope, self._step)
        table = np.column_stack([points, heading, curvature, slope, bend, limit])
        return table[margin : len(table) - margin]

    @property
    def start_pose(self) -> tuple[float, float, float]:
        """The x, y and heading of the first point."""
        x, y, heading = self._table[0, :3].tolist()
        return x, y, heading

    def locate(self, x: float, y: float, yaw: float) -> PathPoint:
        """Find the bike on the path, near where it last was, so that crossings cause no jump."""
        index = self._first_index(x, y, yaw) if self._index is None else self._index
        last = len(self._table) - 1
        for _ in range(_SEARCH_STEPS):
            row = self._table[index].tolist()
            path_x, path_y, heading, curvature, slope, bend, speed_limit = row
            cos, sin = math.cos(heading), math.sin(heading)
            along = (x - path_x) * cos + (y - path_y) * sin
            move = 0 if abs(along) < 0.6 * self._step else 1 if along > 0 else -1
            if move == 0 or not (self.closed or 0 <= index + move <= last):
                break
            index = (index + move) % last if self.closed else index + move
        self._index = index
        remaining = math.inf if self.closed else (last - index) * self._step - along
        near = along if move == 0 else 0.0
        return PathPoint(
            (y - path_y) * cos - (x - path_x) * sin - curvature * near**2 / 2,
            wrap_angle(yaw - heading - curvature * near),
            curvature + slope * near,
            slope + bend * near,
            bend,
            speed_limit,
            remaining,
        )

    def forget_place(self) -> None:
        """Search the whole path next time, as the bike may have been moved."""
        self._index = None

    def _first_index(self, x: float, y: float, yaw: float) -> int:
        """The earliest point that is about as near as any, in position and in heading."""
        distance = np.hypot(self._table[:, 0] - x, self._table[:, 1] - y)
        cost = distance + 1.0 - np.cos(self._table[:, 2] - yaw)
        return int(np.argmax(cost < cost.min() + 0.2))
