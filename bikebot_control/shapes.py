"""Waypoints of the built-in paths, in metres. Each starts at the origin, heading along x."""

import numpy as np


def line(length: float) -> np.ndarray:
    """A straight line."""
    return np.array([[0.0, 0.0], [length, 0.0]])


def circle(radius: float = 4.0) -> np.ndarray:
    """A closed loop that turns left."""
    angle = np.linspace(0.0, 2 * np.pi, 360, endpoint=False)
    return radius * np.column_stack([np.sin(angle), 1 - np.cos(angle)])


def figure_eight(radius: float = 4.0) -> np.ndarray:
    """A circle to the left, then one to the right."""
    left = circle(radius)
    return np.vstack([left, left * (1, -1)])
