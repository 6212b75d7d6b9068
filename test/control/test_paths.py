import math

import numpy as np
import pytest

from bikebot_control.path import Path
from bikebot_control.shapes import circle, figure_eight, line
from bikebot_control.smoothing import headings_and_curvatures
from bikebot_core.errors import InputError
from bikebot_core.parameters import Config

CONFIG = Config()
TIGHTEST = math.cos(CONFIG.robot.caster) * math.tan(CONFIG.robot.max_steer) / CONFIG.robot.wheelbase
AWKWARD = {
    "corner": [(0, 0), (8, 0), (8, 8)],
    "square": [(0, 0), (8, 0), (8, 8), (0, 8), (0, 0)],
    "hairpin": [(0, 0), (10, 0), (10, 0.5), (0, 0.5), (-5, 0.5)],
    "out and back": [(0, 0), (10, 0), (2, 0)],
    "zigzag": [(2 * n, n % 2 * 2) for n in range(12)],
    "noisy": np.linspace((0, 0), (20, 0), 200) + np.random.default_rng(0).normal(0, 0.03, (200, 2)),
}


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([(0, 0)], "0 m long"),
        ([(0, 0), (0, 0), (0.1, 0)], "0.1 m long"),
        ([(0, 0), (math.nan, 1)], "finite"),
        ([(0, 0), (1e9, 0)], "200 km"),
        (circle(0.4), "too tight"),
    ],
)
def test_what_makes_no_path_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        Path(points, CONFIG)


@pytest.mark.parametrize("name", AWKWARD)
def test_any_waypoints_become_a_curve_that_the_steering_can_follow(name):
    points = np.array(AWKWARD[name], dtype=float)
    path = Path(points, CONFIG)
    assert np.abs(headings_and_curvatures(path.points)[1]).max() < 0.9 * TIGHTEST
    gaps = np.linalg.norm(points[:, None] - path.points, axis=2).min(axis=1)
    assert gaps.max() < 3.0


def test_a_rideable_path_is_left_where_it_is():
    path = Path(circle(4.0) + 5e5, CONFIG)
    assert path.closed
    assert np.linalg.norm(path.points - 5e5 - (0, 4), axis=1) == pytest.approx(4.0, abs=2e-3)


def test_errors_are_positive_to_the_left():
    point = Path(line(10.0), CONFIG).locate(3.0, 0.2, 0.1)
    assert point[:3] == pytest.approx((0.2, 0.1, 0.0), abs=1e-6)
    assert point.remaining == pytest.approx(7.0)


def test_the_figure_of_eight_is_followed_through_its_crossing_lap_after_lap():
    points, path = figure_eight(), Path(figure_eight(), CONFIG)
    headings, curvatures = headings_and_curvatures(points)
    for _ in range(2):
        found = [path.locate(*xy, yaw) for xy, yaw in zip(points, headings, strict=True)]
        assert max(abs(point.lateral_error) for point in found) < 0.02
        assert np.median([point.curvature for point in found] - curvatures) == pytest.approx(
            0, abs=1e-3
        )


def test_the_bike_is_slowed_before_a_sudden_bend_and_not_on_the_straight():
    path = Path([*np.linspace((-20, 0), (-0.1, 0), 200), *circle(2.2)[:180]], CONFIG)
    limits = {x: path.locate(x, 0.0, 0.0).speed_limit for x in np.arange(-20.0, 0.0)}
    assert limits[-15] > CONFIG.robot.max_speed
    assert limits[-2] < 1.2
