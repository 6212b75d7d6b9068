"""The region of attraction in the plane of lean and lean rate, as in the paper's Fig. 9."""

import numpy as np

from bikebot_core.parameters import Config
from bikebot_impact.planning.rollout import Loop, Point, loop_of, predict

_LEANS = np.radians(np.linspace(-20.0, 20.0, 41))
_SETTLING_STEPS = 200
_RECOVERED = 0.35  # rad: a bike still leaning less after four seconds is not falling
_BISECTIONS = 12


def _recovers(loop: Loop, lean: float, lean_rate: float, speed: float) -> bool:
    start = Point(lean, lean_rate, 0.0, speed, speed, 0.0, 0.0, 0.0, 0.0, speed)
    return abs(predict(loop, start, _SETTLING_STEPS)[0].lean) < _RECOVERED


def region_boundary(config: Config, speed: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Leans, and the least and greatest lean rate that the EIC law recovers at this speed.

    Found by bisection on the closed loop, with the steering straight at first and within its
    angle and rate limits. Angles are in rad and rates in rad/s.
    """
    loop, speed = loop_of(config), float(speed)
    leans, highest = [], []
    for lean in _LEANS.tolist():
        inside = -loop.model.fall_rate * lean  # the line on which the bike rights itself
        if not (_recovers(loop, lean, inside, speed) and _recovers(loop, -lean, -inside, speed)):
            continue
        outside = inside + 4.0
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if _recovers(loop, lean, middle, speed):
                inside = middle
            else:
                outside = middle
        leans.append(lean)
        highest.append(inside)
    return np.array(leans), -np.array(highest[::-1]), np.array(highest)
