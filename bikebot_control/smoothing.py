"""Turns waypoints into a curve whose bends the bike can ride. Lengths are in metres."""

import cmath
import math

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from bikebot_core.frames import clamp

SPACING = 0.1
_SMOOTHING_LENGTH = 0.25
_MAX_SMOOTHING_LENGTH = 0.8
_LOOP_OVERLAP = 200  # points repeated at each end of a loop, so that its seam is smooth
_MAX_PASSES = 25


def resample(points: np.ndarray, spacing: float) -> np.ndarray:
    """Evenly spaced points on the line through `points`, keeping both ends."""
    distance = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    even = np.linspace(0.0, distance[-1], max(math.ceil(distance[-1] / spacing), 4) + 1)
    return np.column_stack([np.interp(even, distance, axis) for axis in points.T])


def headings_and_curvatures(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unwrapped heading, in rad, and curvature, in 1/m, at each point."""
    tangent = np.gradient(points, axis=0, edge_order=2)
    heading = np.unwrap(np.arctan2(tangent[:, 1], tangent[:, 0]))
    return heading, np.gradient(heading) / np.maximum(np.linalg.norm(tangent, axis=1), 1e-9)


def _whittaker(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Minimise Σ weight |curve − point|² + Σ |third difference of the curve|²."""
    stencil, count = (-1.0, 3.0, -3.0, 1.0), len(points)
    bands = np.zeros((4, count))
    for band in range(4):
        for first in range(4 - band):
            bands[band, first : count - 3 + first] += stencil[first] * stencil[first + band]
    bands[0] += weights
    # Solving for the change keeps precision far from the origin.
    third = np.diff(points, 3, axis=0)
    roughness = np.column_stack([np.convolve(axis, stencil) for axis in third.T])
    return points - solveh_banded(bands, roughness, lower=True)


def _ease_bends(points: np.ndarray, length: float, max_curvature: float) -> np.ndarray | None:
    """Smooth over `length`, and more wherever a bend is too tight. None if that cannot do it."""
    log_weights = np.full(len(points), 6 * math.log(SPACING / length))
    for _ in range(_MAX_PASSES):
        curve = _whittaker(points, np.exp(log_weights))
        too_tight = np.abs(headings_and_curvatures(curve)[1]) > max_curvature
        if not too_tight.any():
            return curve
        reach = round(1 / (max_curvature * SPACING))
        nearby = maximum_filter1d(too_tight.astype(float), 4 * reach)
        log_weights -= 0.5 * gaussian_filter1d(nearby, reach / 2)
    return None


def _ease_loop(points: np.ndarray, length: float, max_curvature: float) -> np.ndarray | None:
    """The same for points whose last repeats the first."""
    laps = np.pad(points[:-1], ((_LOOP_OVERLAP, _LOOP_OVERLAP + 1), (0, 0)), mode="wrap")
    curve = _ease_bends(laps, length, max_curvature)
    if curve is None:
        return None
    lap = curve[_LOOP_OVERLAP:-_LOOP_OVERLAP]
    # Smoothing a small loop can shrink it to a point.
    return lap if np.ptp(lap, axis=0).min() > 1.5 / max_curvature else None


def _pursue(points: np.ndarray, max_curvature: float) -> np.ndarray:
    """The track of a vehicle that chases a point ahead: it loops out where a path doubles back."""
    ahead = round(1.5 / (max_curvature * SPACING))
    targets = (points @ (1, 1j)).tolist()
    last_step = targets[-1] - targets[-2]
    targets += [targets[-1] + last_step * count for count in range(1, ahead + 1)]
    position, heading, index = targets[0], cmath.phase(targets[1] - targets[0]), ahead
    track = [position]
    for _ in range(4 * len(targets) + 10 * ahead):
        while abs(targets[index] - position) < ahead * SPACING:
            index += 1
            if index == len(targets):
                return np.array([(point.real, point.imag) for point in track])
        distance, bearing = cmath.polar((targets[index] - position) * cmath.exp(-1j * heading))
        curvature = 2 * math.sin(clamp(bearing, -math.pi / 2, math.pi / 2)) / distance
        heading += clamp(curvature, -max_curvature, max_curvature) * SPACING
        position += cmath.rect(SPACING, heading)
        track.append(position)
    raise ValueError("its bends are too tight for the bike")


def rideable_curve(waypoints: np.ndarray, closed: bool, max_curvature: float) -> np.ndarray:
    """Points about `SPACING` apart, near the waypoints. A loop ends where it starts.

    Raises ValueError if no such curve is found.
    """
    typical_step = float(np.median(np.linalg.norm(np.diff(waypoints, axis=0), axis=1)))
    length = clamp(typical_step / 2, _SMOOTHING_LENGTH, _MAX_SMOOTHING_LENGTH)
    points = resample(np.vstack([waypoints, waypoints[:1]]) if closed else waypoints, SPACING)
    ease = _ease_loop if closed else _ease_bends
    curve = ease(points, length, max_curvature)
    if curve is None:
        track = _pursue(points, 0.9 * max_curvature)
        track = np.vstack([track, track[:1]]) if closed else track
        curve = ease(resample(track, SPACING), _SMOOTHING_LENGTH, max_curvature)
    if curve is None:
        raise ValueError("its bends are too tight for the bike")
    return resample(curve, SPACING)
