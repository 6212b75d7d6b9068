"""Problem (18) for SciPy's SLSQP and for CasADi. A slack variable carries the steering penalty."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from bikebot_impact.planning.rollout import Loop
from bikebot_impact.planning.sqp import STEERING_PENALTY, Problem
from bikebot_tools.benchmarks.plain_rollout import FLOATS, Operations, PlainRollout

Solver = Callable[[Problem, tuple[float, float]], tuple[float, float]]

_SCALE = 0.01  # brings the cost near 1, as both solvers' tolerances assume
_TOLERANCE = 1e-4


def plain_cost(problem: Problem, rate_change: float, speed: float) -> tuple[float, np.ndarray]:
    """The cost of a candidate, and its steering angles."""
    rollout, start = PlainRollout(problem.loop, FLOATS), problem.start
    point = list(start._replace(lean_rate=start.lean_rate + rate_change, set_speed=speed))
    total, steers = 0.0, np.empty(problem.steps)
    for step in range(problem.steps):
        point, cost = rollout.step(point)
        total, steers[step] = total + cost, point[2]
    return total, steers


def solve_with_slsqp(problem: Problem, guess: tuple[float, float]) -> tuple[float, float]:
    """Each rollout is shared between the cost, the constraints and their differences."""
    limit = problem.loop.model.max_steer
    rolled = lru_cache(8)(lambda rate_change, speed: plain_cost(problem, rate_change, speed))

    def merit(x: np.ndarray) -> float:
        return _SCALE * (rolled(x.item(0), x.item(1))[0] + STEERING_PENALTY * x[2])

    def margins(x: np.ndarray) -> np.ndarray:
        steers = rolled(x.item(0), x.item(1))[1]
        return limit + x[2] - np.concatenate([steers, -steers])

    result = minimize(
        merit,
        (*guess, max(np.abs(rolled(*guess)[1]).max() - limit, 0.0)),
        method="SLSQP",
        bounds=[*zip(problem.lowest, problem.highest, strict=True), (0.0, None)],
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": _TOLERANCE, "eps": 1e-6},
    )
    return result.x.item(0), result.x.item(1)


class _Planar(NamedTuple):
    """A complex number whose parts are symbols."""

    real: Any
    imag: Any

    def __add__(self, other: Any) -> "_Planar":
        return _Planar(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> "_Planar":
        return _Planar(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "_Planar":
        if not isinstance(other, _Planar):
            return _Planar(self.real * other, self.imag * other)
        (a, b), (c, d) = self, other
        return _Planar(a * c - b * d, a * d + b * c)

    def __truediv__(self, other: Any) -> "_Planar":
        return self * _Planar(other.real, -other.imag) * (1 / (other.real**2 + other.imag**2))


@contextmanager
def _in_scratch_folder() -> Iterator[None]:
    """CasADi's compiler writes into the working folder."""
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(home)


def _casadi_program(loop: Loop, steps: int) -> dict[str, Any]:
    import casadi

    rollout = PlainRollout(loop, Operations(casadi, casadi.fmin, casadi.fmax, _Planar))
    point = casadi.SX.sym("point", 10)
    following, cost = rollout.step(casadi.vertsplit(point))
    step = casadi.Function("step", [point], [casadi.vertcat(*following), cost], {"cse": True})
    x, start = casadi.MX.sym("x", 3), casadi.MX.sym("start", 10)
    struck = casadi.vertcat(start[0], start[1] + x[0], start[2:4], x[1], start[5:])
    points, costs = step.mapaccum(steps)(struck)
    steers = points[2, :].T
    merit = _SCALE * (casadi.sum2(costs) + STEERING_PENALTY * x[2])
    return {"x": x, "p": start, "f": merit, "g": casadi.vertcat(steers - x[2], -steers - x[2])}


def casadi_solvers(loop: Loop, steps: int) -> dict[str, Solver]:
    """CasADi's likely fastest solvers, each compiled to machine code where there is a compiler."""
    import casadi

    program = _casadi_program(loop, steps)
    common: dict[str, Any] = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
    if shutil.which("gcc"):
        flags = {"flags": ["-O2"], "cleanup": False}
        common |= {"jit": True, "compiler": "shell", "jit_options": flags, "jit_cleanup": False}
    quiet = {"print_header": False, "print_iteration": False, "print_status": False}
    sqp = {
        **quiet,
        "qpsol": "daqp" if casadi.has_conic("daqp") else "qrqp",
        "qpsol_options": {"error_on_fail": False},
        "tol_du": 10 * _TOLERANCE,
        "tol_pr": _TOLERANCE,
        "max_iter": 30,
    }
    ipopt = {"print_level": 0, "sb": "yes", "tol": 10 * _TOLERANCE, "max_iter": 50}
    choices: dict[str, tuple[str, dict[str, Any]]] = {
        "sqpmethod, BFGS": ("sqpmethod", sqp | {"hessian_approximation": "limited-memory"}),
        "sqpmethod, exact": ("sqpmethod", sqp | {"convexify_strategy": "eigen-clip"}),
        "ipopt": ("ipopt", {"ipopt": ipopt}),
    }

    def wrap(solver: Any) -> Solver:
        def solve(problem: Problem, guess: tuple[float, float]) -> tuple[float, float]:
            found = solver(
                x0=(*guess, 0.0),
                p=list(problem.start),
                lbx=(*problem.lowest, 0.0),
                ubx=(*problem.highest, np.inf),
                ubg=problem.loop.model.max_steer,
            )["x"].nonzeros()
            return found[0], found[1]

        return solve

    with _in_scratch_folder():
        return {
            name: wrap(casadi.nlpsol("baseline", plugin, program, common | options))
            for name, (plugin, options) in choices.items()
        }
