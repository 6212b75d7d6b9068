"""`planner` and `planner_vs_casadi`: the same instances of (18) for our SQP and its baselines."""

import time
from typing import Any, NamedTuple

import numpy as np

from bikebot_core.errors import BikebotError
from bikebot_core.parameters import Config
from bikebot_core.records import Side
from bikebot_impact.planning.impulse import ImpulseSolver
from bikebot_impact.planning.rollout import RESIDUALS_PER_STEP, Point
from bikebot_impact.planning.sqp import Problem, evaluate, solve
from bikebot_tools.benchmarks.planner_baselines import (
    Solver,
    casadi_solvers,
    plain_cost,
    solve_with_slsqp,
)

Instance = tuple[Problem, tuple[float, float]]

_INSTANCES = 200
_WARM_UP = 5
_SAME_COST = 0.01
_MUST_MATCH = 0.9  # share of the instances on which a CasADi solver must reach our cost


class _Run(NamedTuple):
    milliseconds: np.ndarray
    merits: np.ndarray


def instances(config: Config, count: int) -> list[Instance]:
    """Bikes falling to the right, in states like those in which `paper` strikes."""
    random, solver = np.random.default_rng(0), ImpulseSolver(config)
    # Lean, lean rate, steer, speed, lateral error and heading error.
    low, high = (0.02, 0.1, -0.3, 0.5, -0.1, -0.1), (0.09, 0.6, 0.1, 1.4, 0.1, 0.1)
    return [
        solver.pose(Point(lean, rate, steer, speed, 1.2, 0.0, off, heading, 0.0, 1.2), Side.RIGHT)
        for lean, rate, steer, speed, off, heading in random.uniform(low, high, (count, 6)).tolist()
    ]


def merit_of(problem: Problem, answer: tuple[float, float]) -> tuple[float, float]:
    """The penalised cost of an answer, and its excess of steering."""
    residuals, steers = np.empty(problem.steps * RESIDUALS_PER_STEP), np.empty(problem.steps)
    return evaluate(problem, *answer, residuals, steers)


def _run(solver: Solver, problems: list[Instance]) -> _Run:
    for instance in problems[:_WARM_UP]:
        solver(*instance)
    taken, merits = [], []
    for problem, guess in problems:
        start = time.perf_counter()
        answer = solver(problem, guess)
        taken.append(1000 * (time.perf_counter() - start))
        merits.append(merit_of(problem, answer)[0])
    return _Run(np.array(taken), np.array(merits))


def _row(ours: _Run, baseline: _Run, percentile: float) -> dict[str, Any]:
    return {
        "ours": float(np.percentile(ours.milliseconds, percentile)),
        "baseline": float(np.percentile(baseline.milliseconds, percentile)),
        "unit": "ms",
        "worst_cost_ratio": float(np.nanmax(ours.merits / baseline.merits)),
    }


def _ours(config: Config, problems: list[Instance]) -> _Run:
    for problem, guess in problems[:_WARM_UP]:
        cost = plain_cost(problem, *guess)[0]
        merit, excess = merit_of(problem, guess)
        if not excess and abs(cost / merit - 1) > 1e-6:
            raise BikebotError("the baselines' rollout is not the planner's")
    cap = config.planner.max_iterations
    return _run(lambda problem, guess: solve(problem, *guess, cap)[:2], problems)


def against_slsqp(config: Config) -> dict[str, Any]:
    """The 99th percentile of one solve."""
    problems = instances(config, _INSTANCES)
    return _row(_ours(config, problems), _run(solve_with_slsqp, problems), 99)


def against_casadi(config: Config) -> dict[str, Any]:
    """The median of one solve, against the fastest CasADi solver that finds as good answers."""
    problems = instances(config, _INSTANCES)
    solvers = casadi_solvers(problems[0][0].loop, problems[0][0].steps)
    ours = _ours(config, problems)
    runs = {name: _run(solver, problems) for name, solver in solvers.items()}

    def rank(name: str) -> tuple[bool, float]:
        matched = np.mean(runs[name].merits <= (1 + _SAME_COST) * ours.merits)
        return bool(matched < _MUST_MATCH), float(np.median(runs[name].milliseconds))

    fastest = min(runs, key=rank)
    return _row(ours, runs[fastest], 50) | {"solver": fastest}
