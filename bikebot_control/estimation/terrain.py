"""Remembers what the front wheel has climbed, because the feet pass over it next."""

import math
from collections import deque

_BEHIND_FOOT = 0.1  # m, allowing for a skewed edge
_AHEAD_OF_FOOT = 0.25  # m, and for the foot's travel too
_SPACING = 0.02  # m


class TerrainMemory:
    """The front wheel's rise above the rear, by distance ridden. It errs on the high side."""

    def __init__(self, wheelbase: float, foot_forward: float) -> None:
        self._wheelbase = wheelbase
        self._foot_forward = foot_forward
        self._ridden = 0.0
        self._rises: deque[tuple[float, float]] = deque([(0.0, 0.0)])

    def ground_height(self, distance: float, pitch: float) -> float:
        """Ride on. Returns the highest ground near the feet, in m above the rear contact."""
        self._ridden += distance
        slope = -math.sin(pitch)
        front, foot = self._ridden + self._wheelbase, self._ridden + self._foot_forward
        rises = self._rises
        if front >= rises[-1][0] + _SPACING:
            rises.append((front, self._wheelbase * slope))
        while len(rises) > 1 and rises[0][0] < foot - _BEHIND_FOOT:
            rises.popleft()
        height = self._foot_forward * slope
        rear_rise = max(-self._wheelbase * slope, 0.0)
        for place, rise in rises:
            if place > foot + _AHEAD_OF_FOOT:
                break
            height = max(height, rise - rear_rise)
        return height
