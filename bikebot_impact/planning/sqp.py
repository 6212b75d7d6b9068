"""Problem (18), solved by sequential quadratic programming.

The unknowns are the strike's change in lean rate, in rad/s, and the drive's new set-point, in
m/s. Both are bounded. The steering limit over the rollout is an exact penalty, so that a state
which no strike can keep within it still gets the least bad answer.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from bikebot_impact.planning.qp import Quadratic, penalised_minimum
from bikebot_impact.planning.rollout import RESIDUALS_PER_STEP, Loop, Point, roll_out

STEERING_PENALTY = 1e4  # per radian beyond the limit
_DIFFERENCE_STEP = 1e-6
_TOLERANCE = 1e-4  # relative fall in the merit below which the solve is done
_MAX_BACKTRACKS = 6
_ROUGH_ITERATIONS = 3
_SCANNED_SPEEDS = 8


class Problem(NamedTuple):
    """One instance of (18)."""

    loop: Loop
    start: Point  # at touchdown
    steps: int
    lowest: tuple[float, float]
    highest: tuple[float, float]


class Solution(NamedTuple):
    """The best point found. `merit` is the cost plus the steering penalty."""

    rate_change: float
    speed: float
    merit: float
    steering_excess: float  # rad, zero when the limit holds
    iterations: int


@njit(cache=True)
def evaluate(
    problem: Problem, rate_change: float, speed: float, residuals: np.ndarray, steers: np.ndarray
) -> tuple[float, float]:
    """Roll out one candidate into the arrays. Returns its merit and its steering excess."""
    start = problem.start
    struck = Point(
        start.lean, start.lean_rate + rate_change, start.steer, start.speed, speed, *start[5:]
    )
    roll_out(problem.loop, struck, residuals, steers)
    excess = max(np.abs(steers).max() - problem.loop.model.max_steer, 0.0)
    return (residuals * residuals).sum() + STEERING_PENALTY * excess, excess


@njit(cache=True)
def _subproblem(
    residuals: np.ndarray, steers: np.ndarray, max_steer: float, box: tuple[float, ...]
) -> tuple[float, float]:
    """The Gauss-Newton step, with the steering limit linearised.

    Row 0 of each array is the present rollout, and rows 1 and 2 are its finite differences.
    """
    first = (residuals[1] - residuals[0]) / _DIFFERENCE_STEP
    second = (residuals[2] - residuals[0]) / _DIFFERENCE_STEP
    cost = Quadratic(
        2 * (first * first).sum() + 1e-6,
        2 * (first * second).sum(),
        2 * (second * second).sum() + 1e-6,
        2 * (first * residuals[0]).sum(),
        2 * (second * residuals[0]).sum(),
    )
    sizes = np.abs(steers)
    constraints = (sizes - sizes[0]) / _DIFFERENCE_STEP
    constraints[0] = sizes[0] - max_steer
    return penalised_minimum(cost, box, constraints, STEERING_PENALTY)


@njit(cache=True)
def _best_speed(problem: Problem, found: Solution) -> float:
    """The drive's limit puts several valleys along the speed axis. Move to the deepest."""
    residuals, steers = np.empty(problem.steps * RESIDUALS_PER_STEP), np.empty(problem.steps)
    rate_change, speed, least = found[:3]
    low, high = problem.lowest[1], problem.highest[1]
    for index in range(_SCANNED_SPEEDS):
        candidate = low + (high - low) * (index + 0.5) / _SCANNED_SPEEDS
        merit = evaluate(problem, rate_change, candidate, residuals, steers)[0]
        if merit < least:
            least, speed = merit, candidate
    return speed


@njit(cache=True)
def _descend(problem: Problem, rate_change: float, speed: float, max_iterations: int) -> Solution:
    residuals = np.empty((3, problem.steps * RESIDUALS_PER_STEP))
    steers = np.empty((3, problem.steps))
    merit, excess = evaluate(problem, rate_change, speed, residuals[0], steers[0])
    iterations = 0
    while iterations < max_iterations and np.isfinite(merit):
        iterations += 1
        evaluate(problem, rate_change + _DIFFERENCE_STEP, speed, residuals[1], steers[1])
        evaluate(problem, rate_change, speed + _DIFFERENCE_STEP, residuals[2], steers[2])
        box = (
            *(problem.lowest[0] - rate_change, problem.highest[0] - rate_change),
            *(problem.lowest[1] - speed, problem.highest[1] - speed),
        )
        d0, d1 = _subproblem(residuals, steers, problem.loop.model.max_steer, box)
        fall = 0.0
        for _ in range(_MAX_BACKTRACKS if abs(d0) + abs(d1) > 1e-6 else 0):
            trial = evaluate(problem, rate_change + d0, speed + d1, residuals[0], steers[0])
            if trial[0] < merit:
                fall = merit - trial[0]
                rate_change, speed, (merit, excess) = rate_change + d0, speed + d1, trial
                break
            d0, d1 = d0 / 3, d1 / 3
        if fall <= _TOLERANCE * merit:
            break
    return Solution(rate_change, speed, merit, excess, iterations)


@njit(cache=True)
def solve(problem: Problem, rate_change: float, speed: float, max_iterations: int) -> Solution:
    """Improve on a first guess that is within the bounds. The merit never rises."""
    rough = _descend(problem, rate_change, speed, min(max_iterations, _ROUGH_ITERATIONS))
    left = max_iterations - rough.iterations
    if left == 0:
        return rough
    fine = _descend(problem, rough.rate_change, _best_speed(problem, rough), left)
    return Solution(*fine[:4], rough.iterations + fine.iterations)
